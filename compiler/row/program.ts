/**
 * The coefficients of a set of operators as tables for a kernel, whose code then depends on the kinds of term and not on
 * their number. A *term* is one move of one operator, with its coefficient. Coefficients are made of *lookups*: lists of
 * values, indexed by the local indices of up to four sites.
 *
 * - Most terms are one lookup, and like terms form a *batch*.
 * - Any other coefficient is a *formula*: a sum of products of lookups and of *slots*, which hold the values of shared
 *   sums. A slot's formula reads only slots of lower levels.
 * - In a set of several operators, each diagonal is a term with the empty move. The diagonal of a single operator is
 *   summed with the batches instead, where a lookup on the sites of a move reuses that move's index.
 */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { chainOf, linksOf } from '../operator/algebra/chain.ts'
import { hasCut, type SumFunction } from '../operator/algebra/functions.ts'
import { term } from '../operator/algebra/polynomial.ts'
import {
  cached,
  type Factor,
  type Monomial,
  type Polynomial,
  type Ring,
  type Shared,
} from '../operator/algebra/ring.ts'
import { fewSites, statesOf, tabulate } from '../operator/algebra/table.ts'
import { isReal, ONE, ZERO, type Weight } from '../operator/algebra/weight.ts'
import type { DiscreteOperator, OffDiagonalMove } from '../operator/discrete.ts'
import {
  batchOf,
  formulasOf,
  listsOf,
  type Batch,
  type Entry,
  type Formulas,
  type Lists,
  type Lookup,
  type Product,
} from './tables.ts'

/** Which terms belong to each move and to each operator, in a set of several. */
export interface Outputs {
  readonly termsOfMove: Lists
  readonly termsOfOutput: Lists
  /** For each term: its operator, and its move, where the empty move comes after all others. */
  readonly outputOf: Int32Array
  readonly moveOf: Int32Array
}

export interface RowProgram {
  readonly kind: 'discrete'
  readonly space: DiscreteSpace
  /** The number of operators. */
  readonly outputs: number
  readonly several?: Outputs
  /** Whether all operators are real, and whether all of `values` and all slots are. */
  readonly real: boolean
  readonly realValues: boolean
  /** The values of all lookups, at the couplings that the operators were compiled with. */
  readonly values: readonly Weight[]
  /** The terms in the kernel's order: first those of the batches, then those with formulas. */
  readonly terms: readonly OffDiagonalMove[]
  /** The first term of each distinct off-diagonal move. A single operator has one move for each term. */
  readonly moves: readonly OffDiagonalMove[]
  /** The most sites in a move, and at least 1. */
  readonly width: number
  readonly batches: readonly Batch[]
  readonly slots: Formulas
  /** For each function that a slot's sum is put through: 1 at those slots, and 0 at the others. */
  readonly functions: ReadonlyMap<SumFunction, Int32Array>
  /** Where each level of slots starts. */
  readonly levels: Int32Array
  /** The slot with the part of a single operator's diagonal that is in no batch. */
  readonly diagonalSlot?: number
  readonly formulas: Formulas
  /** The fermion modes of the terms with formulas. */
  readonly modes: Lists
  /** The sites of each move, and their shifts. */
  readonly sites: Lists
  readonly shifts: Int32Array
}

const MOST_SITES = 4
const MOST_STATES = 256
/** A longer sum is added in parts, which threads can share. */
const MOST_PRODUCTS = 32
/** A monomial tries to join this many earlier lookups on one of its sites. */
const MOST_CANDIDATES = 8

interface Slot {
  readonly level: number
  readonly products: ReadonlyArray<Product<Slot>>
  readonly through?: SumFunction
}

class Layout {
  readonly values: Weight[] = []
  readonly slots: Slot[] = []
  private readonly bases = new Map<number, number>()
  private readonly slotsOfSums = new Map<Shared, Slot>()

  constructor(private readonly ring: Ring) {}

  /** Where a list of values starts. Lists that are equal at all couplings are mostly stored once. */
  base(values: readonly Weight[]): number {
    const hash = values.reduce((sum, { re, im, entry }) => (sum + (entry || re)) * Math.SQRT1_2 + im, values.length)
    const known = this.bases.get(hash) ?? this.values.length
    const isStored = ({ re, im, entry }: Weight, n: number): boolean =>
      re === this.values[known + n]?.re && im === this.values[known + n].im && entry === this.values[known + n].entry
    if (values.every(isStored)) return known
    this.bases.set(hash, this.values.length)
    return this.values.push(...values) - values.length
  }

  /** The polynomial as one lookup, if it has few enough sites. */
  whole(p: Polynomial): Lookup | undefined {
    const sites = fewSites(this.ring, p, MOST_STATES)
    return sites && this.fits(sites) ? this.lookup(p, sites) : undefined
  }

  sum(p: Polynomial): Array<Product<Slot>> {
    const lookup = this.whole(p)
    return lookup ? [{ lookups: [lookup], slots: [] }] : this.products(p)
  }

  /** Monomials with the same shared sums join a lookup that has all their sites. */
  products(p: Polynomial): Array<Product<Slot>> {
    const bySums = new Map<Monomial, Array<[Factor[], Weight]>>()
    for (const [monomial, w] of p) {
      const locals: Factor[] = []
      let sums = monomial
      for (; sums?.head.table; sums = sums.rest) locals.push(sums.head)
      cached(bySums, sums, () => []).push([locals, w])
    }
    return [...bySums].flatMap(([sums, terms]) => {
      const slots = linksOf(sums).map((sum) => this.slotOfSum(sum as Shared))
      return this.packed(terms).map((lookups) => ({ lookups, slots }))
    })
  }

  shortened(products: ReadonlyArray<Product<Slot>>): ReadonlyArray<Product<Slot>> {
    if (products.length <= MOST_PRODUCTS) return products
    const parts = Array.from({ length: Math.ceil(products.length / MOST_PRODUCTS) }, (_, n) =>
      this.slot(products.slice(n * MOST_PRODUCTS, (n + 1) * MOST_PRODUCTS)),
    )
    return this.shortened(parts.map((part) => ({ lookups: [this.lookup(term(null), [])], slots: [part] })))
  }

  slot(all: ReadonlyArray<Product<Slot>>, through?: SumFunction): Slot {
    const products = this.shortened(all)
    const level = products.flatMap(({ slots }) => slots).reduce((most, slot) => Math.max(most, slot.level + 1), 0)
    return this.slots[this.slots.push({ level, products, through }) - 1]
  }

  private slotOfSum(sum: Shared): Slot {
    return cached(this.slotsOfSums, sum, () => this.slot(this.products(sum.terms), sum.through))
  }

  private fits(sites: readonly number[]): boolean {
    return sites.length <= 1 || (sites.length <= MOST_SITES && statesOf(this.ring, sites) <= MOST_STATES)
  }

  private lookup(p: Polynomial, sites: readonly number[]): Lookup {
    return { sites, base: this.base(tabulate(this.ring, p, sites)) }
  }

  private packed(terms: Array<[Factor[], Weight]>): Lookup[][] {
    type Group = { sites: number[]; p: Polynomial }
    const sitesOf = (factors: readonly Factor[]): number[] => factors.map(({ position }) => position)
    const all = [...new Set(terms.flatMap(([factors]) => sitesOf(factors)))].sort((a, b) => a - b)
    if (this.fits(all)) return [[this.lookup(new Map(terms.map(([factors, w]) => [chainOf(factors), w])), all)]]
    const [groups, bySite] = [new Map<string, Group>(), new Map<number | undefined, Group[]>()]
    const long: Lookup[][] = []
    for (const [factors, w] of terms.sort(([a], [b]) => b.length - a.length)) {
      const sites = sitesOf(factors)
      if (!this.fits(sites)) {
        long.push(this.cut(factors, w))
        continue
      }
      const covering = bySite.get(sites[0])?.find((group) => sites.every((site) => group.sites.includes(site)))
      const group = covering ?? cached(groups, sites.join(), () => ({ sites, p: new Map() }))
      if (group.p.set(chainOf(factors), w).size > 1) continue
      for (const site of [...sites, undefined]) {
        const candidates = cached(bySite, site, () => [])
        if (candidates.length < MOST_CANDIDATES) candidates.push(group)
      }
    }
    return [...Array.from(groups.values(), ({ sites, p }) => [this.lookup(p, sites)]), ...long]
  }

  /** A monomial on many sites, as a product of lookups. */
  private cut(factors: readonly Factor[], w: Weight): Lookup[] {
    const runs: Factor[][] = [[]]
    for (const factor of factors) {
      const last = runs[runs.length - 1]
      if (this.fits([...last, factor].map(({ position }) => position))) last.push(factor)
      else runs.push([factor])
    }
    return runs.map((run, n) =>
      this.lookup(
        term(chainOf(run), n === 0 ? w : ONE),
        run.map(({ position }) => position),
      ),
    )
  }
}

/** The moves that the terms make, each once, and the tables that lead from the terms to the moves and the outputs. */
function shareMoves(
  terms: readonly OffDiagonalMove[],
  outputOf: Int32Array,
  outputs: number,
): [OffDiagonalMove[], Outputs] {
  const byMove = new Map<string, number[]>()
  const byOutput = Array.from({ length: outputs }, (): number[] => [])
  terms.forEach(({ sites, shifts }, n) => {
    if (sites.length > 0) cached(byMove, `${sites} ${shifts}`, () => []).push(n)
    byOutput[outputOf[n]].push(n)
  })
  const lists = [...byMove.values()]
  const moveOf = new Int32Array(terms.length).fill(lists.length)
  lists.forEach((list, move) => list.forEach((n) => (moveOf[n] = move)))
  const tables = { termsOfMove: listsOf(lists), termsOfOutput: listsOf(byOutput), outputOf, moveOf }
  return [lists.map(([first]) => terms[first]), tables]
}

/** Lays out operators that were compiled as one set. */
export function rowProgram(operators: readonly DiscreteOperator[]): RowProgram {
  const [{ ring, space }] = operators
  const layout = new Layout(ring)
  const single = operators.length === 1
  const outputs = new Map<OffDiagonalMove, number>()
  operators.forEach(({ moves, hasDiagonal, diagonal }, output) => {
    if (hasDiagonal && !single) outputs.set({ sites: [], shifts: [], modes: [], coefficient: diagonal }, output)
    for (const move of moves) outputs.set(move, output)
  })

  const diagonalLookups = new Map<string, Lookup>()
  const rest = (single && operators[0].hasDiagonal ? layout.sum(operators[0].diagonal) : []).filter(
    ({ lookups, slots }) => {
      if (lookups.length === 1 && slots.length === 0) diagonalLookups.set(lookups[0].sites.join(), lookups[0])
      return lookups.length > 1 || slots.length > 0
    },
  )

  const entries = new Map<string, Entry[]>()
  const enter = (entry: Entry): number =>
    cached(entries, [entry.sites.length, entry.move?.modes.length].join(), () => []).push(entry)
  const others = [...outputs.keys()].filter((move) => {
    const lookup = move.modes.length <= MOST_SITES ? layout.whole(move.coefficient) : undefined
    if (!lookup) return true
    const key = lookup.sites.join()
    enter({ sites: lookup.sites, move, element: lookup.base, diagonal: diagonalLookups.get(key)?.base })
    diagonalLookups.delete(key)
    return false
  })
  for (const { sites, base } of diagonalLookups.values()) enter({ sites, diagonal: base })

  const terms: OffDiagonalMove[] = []
  const batches = Array.from(entries.values(), (like) => {
    const zeros = (): number =>
      layout.base(Array<Weight>(like.reduce((most, { sites }) => Math.max(most, statesOf(ring, sites)), 1)).fill(ZERO))
    const batch = batchOf(ring, like, terms.length, zeros)
    for (const { move } of like) if (move) terms.push(move)
    return batch
  })
  for (const move of others) terms.push(move)
  const outputOf = (move: OffDiagonalMove): number => outputs.get(move) as number
  const [moves, several] = single ? [terms] : shareMoves(terms, Int32Array.from(terms, outputOf), operators.length)

  const formulas = others.map(({ coefficient }) => layout.shortened(layout.products(coefficient)))
  const diagonalSlot = rest.length > 0 ? layout.slot(rest) : undefined
  const slots = layout.slots.toSorted((a, b) => a.level - b.level)
  const numbers = new Map(slots.map((slot, n) => [slot, n]))
  const numberOf = (slot: Slot): number => numbers.get(slot) as number
  const functions = [...new Set(slots.flatMap(({ through }) => through ?? []))]
  return {
    kind: 'discrete',
    space,
    outputs: operators.length,
    several,
    real: operators.every(({ real }) => real),
    realValues: layout.values.every(isReal) && !functions.some(hasCut),
    values: layout.values,
    terms,
    moves,
    width: operators.reduce((most, { width }) => Math.max(most, width), 1),
    batches,
    slots: formulasOf(
      ring,
      slots.map(({ products }) => products),
      numberOf,
    ),
    functions: new Map(
      functions.map((name) => [name, Int32Array.from(slots, ({ through }) => Number(through === name))]),
    ),
    levels: Int32Array.from([
      ...slots.flatMap(({ level }, n) => (level === slots[n - 1]?.level ? [] : n)),
      slots.length,
    ]),
    diagonalSlot: diagonalSlot && numberOf(diagonalSlot),
    formulas: formulasOf(ring, formulas, numberOf),
    modes: listsOf(others.map(({ modes }) => modes)),
    sites: listsOf(moves.map(({ sites }) => sites)),
    shifts: Int32Array.from(moves.flatMap(({ shifts }) => shifts)),
  }
}
