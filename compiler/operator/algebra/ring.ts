/**
 * The interned parts from which the operators on one space are made. A coefficient is a polynomial in two kinds of
 * factor: a table of one site's local index, and a shared sum, which is a polynomial kept whole under a name.
 */
import { checkLimit } from '../../../dsl/base/limits.ts'
import { constraintsBySite, type Constraint, type DiscreteSpace } from '../../../dsl/hilbert/space.ts'
import { linksOf, type Chain, type Link } from './chain.ts'
import { hasCut, type SumFunction } from './functions.ts'
import {
  asNoisyAs,
  assumeEqual,
  cleaned,
  conjugated,
  envelope,
  isReal,
  isZero,
  minus,
  ONE,
  over,
  size,
  times,
  ZERO,
  type Weight,
} from './weight.ts'

/** A function of a local index that is not constant. Its first value that is not zero is 1. */
export interface Table {
  readonly id: number
  readonly values: readonly Weight[]
  readonly real: boolean
  /** The factor that this table gives on each site. */
  readonly factors: Map<number, Local>
  /** A cache of the table's products (by the other table), its shifts (by their distance) and its conjugate. */
  readonly derived: Map<Table | number | 'conjugate', Scaled>
}

/** Any function of a local index. A constant has no table. */
export interface Scaled {
  readonly weight: Weight
  readonly table?: Table
}

/** A table on one site. The position is the number of the site. */
export interface Local extends Link<Factor> {
  readonly table: Table
}

/** A shared sum, or a function of one. Its position comes after all sites, and after the positions of the sums inside it. */
export interface Shared extends Link<Factor> {
  readonly table?: undefined
  readonly terms: Polynomial
  readonly through?: SumFunction
  readonly real: boolean
  readonly depth: number
}

export type Factor = Local | Shared
export type Monomial = Chain<Factor>
export type Polynomial = Map<Monomial, Weight>

/** The change of one site, whose number is the position. */
export interface Step extends Link<Step> {
  /** The number that is added to the local index. On a two-level site the shift is 0, which stands for the flip. */
  readonly shift: number
  readonly fermion: boolean
}

export type Move = Chain<Step>

export const stepped = (index: number, shift: number): number => (shift === 0 ? 1 - index : index + shift)

export function cached<K, V>(
  known: { get(key: K): V | undefined; set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = known.get(key)
  if (value === undefined) known.set(key, (value = make()))
  return value
}

export function isRealTerm(monomial: Monomial, w: Weight): boolean {
  for (; monomial; monomial = monomial.rest) if (!(monomial.head.table ?? monomial.head).real) return false
  return isReal(w)
}

const keyOf = (w: Weight): string | number => (w.im === 0 ? w.re : `${w.re}_${w.im}`)

/** A ratio of ±1 or ±i, as in a Pauli matrix, is taken to be structure, so that its table depends on no coupling. */
function ratioOf(value: Weight, first: Weight): Weight {
  const ratio = cleaned(over(value, first))
  return size(ratio) === 1 && ratio.re * ratio.im === 0 ? { ...ratio, entry: 0 } : ratio
}

export class Ring {
  private readonly tables = new Map<string, Table>()
  private readonly sums = new Map<string, Shared>()
  private readonly steps = new Map<number, Step>()
  private work = 0
  /** The number of terms made so far by writing out shared sums. */
  unfolded = 0
  /** The constraint that each site is under, if any. */
  readonly constraints: ReadonlyArray<Constraint | undefined>
  /** The number of distinct moves that the space allows. */
  readonly mostMoves: number

  constructor(readonly space: DiscreteSpace) {
    this.constraints = constraintsBySite(space)
    this.mostMoves = space.sites.reduce(
      (count, { values: { length } }) => count * (length === 2 ? 2 : 2 * length - 1),
      1,
    )
  }

  levels(site: number): number {
    return this.space.sites[site].values.length
  }

  /** Starts the count of work anew, for the next operator of a set. */
  restart(): void {
    this.work = this.unfolded = 0
  }

  /** Counts terms that are about to be made, so that no expression keeps the compiler busy for ever. */
  spend(terms: number): void {
    const remedy = 'Write the operator with fewer or shorter products of sums'
    checkLimit('operatorWork', (this.work += terms), 'the number of terms to add and multiply', remedy)
  }

  /** Writes values, which have no residue, as a multiple of a table. */
  scaled(values: readonly Weight[]): Scaled {
    const first = values.find((value) => !isZero(value))
    if (!first) return { weight: ZERO }
    const lead = asNoisyAs(first, values.reduce(envelope))
    if (values.every((value) => value === first || isZero(minus(value, first)))) return { weight: lead }
    const ratios = values.map((value) => (value === first ? ONE : isZero(value) ? ZERO : ratioOf(value, first)))
    const table = cached(this.tables, ratios.map(keyOf).join(), () => ({
      id: this.tables.size,
      values: ratios,
      real: ratios.every(isReal),
      factors: new Map(),
      derived: new Map(),
    }))
    values.forEach((value, x) => assumeEqual(value, times(first, table.values[x])))
    return { weight: !lead.entry && lead.re === 1 && lead.im === 0 && lead.noise <= 4 ? ONE : lead, table }
  }

  product(a: Table, b: Table): Scaled {
    return cached(a.derived, b, () => this.scaled(a.values.map((value, x) => cleaned(times(value, b.values[x])))))
  }

  /** x ↦ table(x after the shift), and zero where that leaves the site's range. */
  shifted(table: Table, shift: number): Scaled {
    const { values } = table
    return cached(table.derived, shift, () => this.scaled(values.map((_, x) => values[stepped(x, shift)] ?? ZERO)))
  }

  conjugate(table: Table): Table {
    return cached(table.derived, 'conjugate', () => this.scaled(table.values.map(conjugated))).table as Table
  }

  local(site: number, table: Table): Local {
    return cached(table.factors, site, () => ({ position: site, table, chains: new Map() }))
  }

  /** The step that adds a number, not zero, to a site's local index. */
  step(site: number, difference: number): Step {
    const shift = this.levels(site) === 2 ? 0 : difference
    const fermion = this.space.sites[site].kind === 'fermion'
    const key = shift * this.space.size + site
    return cached(this.steps, key, () => ({ position: site, shift, fermion, chains: new Map() }))
  }

  shared(terms: Polynomial, through?: SumFunction): Shared {
    this.spend(terms.size)
    let [depth, real] = [1, true]
    const keys = Array.from(terms, ([monomial, w]) => {
      const factors = linksOf(monomial)
      for (const factor of factors) if (!factor.table) depth = Math.max(depth, factor.depth + 1)
      real &&= isRealTerm(monomial, w)
      return `${keyOf(w)}*${factors.map(({ position, table }) => `${position}:${table?.id ?? ''}`).join()}`
    })
    checkLimit('sharedNesting', depth, 'the depth of sums within products within sums', 'Write the operator flatter')
    const sum = cached(this.sums, `${through ?? ''} ${keys.sort().join(' ')}`, () => ({
      position: this.space.size + this.sums.size,
      terms,
      through,
      real: through === 'abs' || (real && !hasCut(through)),
      depth,
      chains: new Map(),
    }))
    if (sum.terms !== terms) terms.forEach((w, monomial) => assumeEqual(w, sum.terms.get(monomial) as Weight))
    return sum
  }
}
