/** The values of the diagonal operators in a constraint: as one table on few sites, or as a sum of products of tables. */
import { toComplex, type Scalar } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { isLogic, type Logic } from '../../dsl/formula/conditions.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { termAt, type Lookup, type Term } from '../../dsl/hilbert/condition.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { childrenOf, isScalar, type Expression, type OperatorNode } from '../../dsl/operator/operator.ts'
import { linksOf } from './algebra/chain.ts'
import { addForm } from './algebra/form.ts'
import { expanded } from './algebra/polynomial.ts'
import { cached, Ring, type Polynomial } from './algebra/ring.ts'
import { fewSites, someState, statesOf, tabulate } from './algebra/table.ts'
import { verdictOn } from './algebra/vanishing.ts'
import { Lowering } from './lower.ts'
import { readingOf, structureOf } from './structure.ts'
import { showMove } from './text.ts'
import { relates, TOLERANCE } from './whole-sum.ts'

const MOST_STATES = 1024
const MOST_TERMS = 1_000_000

export interface Summand {
  readonly weight: number
  readonly node: OperatorNode
}

export function realOf(value: Expression): number {
  const { re, im } = toComplex(value as Scalar)
  if (Math.abs(im) > TOLERANCE * Math.abs(re) || !Number.isFinite(re))
    fail('space', 'the constraint has a value that is complex or not finite', 'Compare real, diagonal operators')
  return re
}

function applyLogic(word: Logic['word'], values: readonly number[]): number {
  const [a, b] = values
  if (word === 'and' || word === 'or') return +values[word === 'and' ? 'every' : 'some'](Boolean)
  if (word === 'not') return +!a
  if (word !== '%') return +relates(a, word, b)
  const rest = a - b * Math.floor(a / b + TOLERANCE)
  return Math.abs(rest) <= TOLERANCE * Math.max(b, Math.abs(a)) ? 0 : rest
}

const tooWide = (): never =>
  fail(
    'space',
    'a function, a remainder or a comparison of many sites stands inside a larger expression',
    'Compare it with a number by itself, as in sum(…) % 2 == 0, and join the comparisons with and, or and not',
  )

export class Diagonals {
  private readonly ring: Ring
  private readonly lowering: Lowering
  private readonly levels: Int32Array
  private readonly tables = new Map<Expression, Lookup | null>()
  private readonly logical = new Map<Expression, boolean>()

  constructor(space: DiscreteSpace, lattice?: Lattice) {
    this.ring = new Ring(space)
    this.lowering = new Lowering(this.ring, lattice, readingOf(structureOf([])))
    this.levels = Int32Array.from(space.sites, ({ values }) => values.length)
  }

  /** Opens sums and multiples, so that each term is tabulated as it was written, and keeps its sign. */
  summandsOf(root: Expression): { summands: Summand[]; offset: number } {
    const [summands, pending] = [Array<Summand>(), [{ weight: 1, node: root }]]
    let offset = 0
    for (const { weight, node } of pending) {
      if (isScalar(node)) offset += weight * realOf(node)
      else if (node.kind === 'sum') for (const term of node.terms) pending.push({ weight, node: term })
      else if (node.kind === 'product' && node.factors.length === 2 && typeof node.factors[0] === 'number')
        pending.push({ weight: weight * node.factors[0], node: node.factors[1] })
      else if (node.kind === 'product' && node.factors.length === 1) pending.push({ weight, node: node.factors[0] })
      else if (weight !== 0) summands.push({ weight, node })
      this.ring.spend(1)
    }
    return { summands, offset }
  }

  /** The operand of abs(…), if the node is that. */
  underAbs(node: OperatorNode): Expression | undefined {
    return (node.kind as string) === 'abs' ? childrenOf(node)[0] : undefined
  }

  /** The exponent of (−1)**…, if the node is that. A formula writes this power as exp(iπ …). */
  signExponent(node: OperatorNode): Expression | undefined {
    const [of] = (node.kind as string) === 'exp' ? childrenOf(node) : []
    if (of === undefined || isScalar(of) || of.kind !== 'product' || !isScalar(of.factors[0])) return undefined
    const { re, im } = toComplex(of.factors[0])
    return re === 0 && Math.abs(im) === Math.PI ? { kind: 'product', factors: of.factors.slice(1) } : undefined
  }

  /** All values of a node, unless its sites have too many states. */
  table(node: Expression): Lookup | undefined {
    if (isScalar(node)) return { sites: [], values: [realOf(node)] }
    return (
      cached(
        this.tables,
        node,
        () => (this.hasLogic(node) ? this.combined(node) : this.tabulated(this.diagonal(node))) ?? null,
      ) ?? undefined
    )
  }

  termsOf({ weight, node }: Summand): Term[] {
    const weighted = ({ sites, values }: Lookup, factor: number): Lookup => ({
      sites,
      values: values.map((x) => x * factor),
    })
    const table = this.table(node)
    if (table) return [[weighted(table, weight)]]
    const terms = this.hasLogic(node) ? tooWide() : expanded(this.ring, this.diagonal(node), MOST_TERMS)
    if (!terms) fail('limit', 'the constraint has too many terms once it is multiplied out', 'Multiply fewer sums')
    return Array.from(terms, ([monomial, w]): Term => {
      const whole = this.tabulated(new Map([[monomial, w]]))
      if (whole) return [weighted(whole, weight)]
      return linksOf(monomial).map(({ position, table: own }, n) =>
        weighted(
          { sites: [position], values: (own ?? tooWide()).values.map(realOf) },
          n === 0 ? weight * realOf(w) : 1,
        ),
      )
    })
  }

  private hasLogic(node: Expression): boolean {
    if (isScalar(node)) return false
    return cached(
      this.logical,
      node,
      () => isLogic(node) || childrenOf<never>(node as OperatorNode).some((child) => this.hasLogic(child)),
    )
  }

  private diagonal(node: OperatorNode): Polynomial {
    const { ring } = this
    const { palindromes, rest } = this.lowering.lower(node)
    const { moves } = addForm(ring, rest, palindromes)
    for (const [move, p] of moves)
      if (move && verdictOn(ring, p) !== 'zero')
        fail(
          'space',
          `the constraint has the term ${showMove(ring, move, p)}, which is not diagonal`,
          'Compare diagonal operators, such as Z and n',
        )
    return moves.get(null) ?? new Map()
  }

  private tabulated(p: Polynomial): Lookup | undefined {
    const sites = fewSites(this.ring, p, MOST_STATES)
    return sites && { sites, values: tabulate(this.ring, p, sites).map(realOf) }
  }

  /** The table of a node that holds a comparison or a remainder, from the tables of its children. */
  private combined(node: OperatorNode): Lookup | undefined {
    const [parts, all] = [Array<Lookup>(), new Set<number>()]
    for (const child of childrenOf(node)) {
      const part = this.table(child)
      part?.sites.forEach((site) => all.add(site))
      if (!part || statesOf(this.ring, [...all]) > MOST_STATES) return undefined
      parts.push(part)
    }
    const apply = (values: number[]): number => {
      const written = node as OperatorNode | Logic
      if (isLogic(written)) return applyLogic(written.word, values)
      if (node.kind === 'product') return values.reduce((a, b) => a * b, 1)
      if (node.kind === 'power') return values[0] ** node.exponent
      if (this.underAbs(node)) return Math.abs(values[0])
      if (node.kind !== 'sum')
        fail('space', 'only sums, products and powers may hold a comparison or a remainder', 'Write it more simply')
      const sum = values.reduce((a, b) => a + b, 0)
      return values.some((value) => Math.abs(sum) <= TOLERANCE * Math.abs(value)) ? 0 : sum
    }
    const [sites, values] = [[...all].sort((a, b) => a - b), Array<number>()]
    someState(this.ring, sites, (indices) => {
      values.push(apply(parts.map((part) => termAt([part], this.levels, indices))))
      return false
    })
    return { sites, values }
  }
}
