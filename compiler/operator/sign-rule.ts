/**
 * The sign rule of `heisenberg` turns one sublattice by π about z. It leaves the spectrum as it is, but any other operator
 * is then read in the turned basis, where a move changes sign if it shifts that sublattice by an odd amount.
 */
import { isBipartite } from '../../dsl/graph/distances.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import { childrenOf, isScalar, type Expression, type OperatorNode } from '../../dsl/operator/operator.ts'
import { cached } from './algebra/ring.ts'
import { ZERO } from './algebra/weight.ts'
import { compileSet, type DiscreteOperator } from './compile.ts'
import { readingOf, structureOf, type Structure } from './structure.ts'

export interface Rotation {
  /** For each site: twice the number of its connected part, plus 1 on that part's second sublattice; −1 if it has no edge. */
  readonly sides: Int32Array
  /** False if no choice of sublattices gives the signs that were asked for. */
  readonly exists: boolean
}

const bipartite = new WeakMap<Lattice, boolean>()

/** For a node with a sign rule: whether it turns an edge of some colour, or undefined where the edge has no coupling. */
function ruleOf(node: OperatorNode, lattice: Lattice): ((color: number) => boolean | undefined) | undefined {
  if (node.kind !== 'heisenberg') return undefined
  const { J = 1, signRule = typeof J === 'number' && cached(bipartite, lattice, () => isBipartite(lattice)) } = node
  const entry = <A>(given: A | readonly A[], color: number): A => (Array.isArray(given) ? given[color] : (given as A))
  if (![signRule].flat().includes(true)) return undefined
  return (color) => (entry(J, color) === 0 ? undefined : entry(signRule, color))
}

export const hasSignRule = ({ starts }: Structure, lattice?: Lattice): boolean =>
  !!lattice && [...starts.keys()].some((node) => ruleOf(node, lattice))

/** The rotation that an operator's sign rules stand for, if it has any. */
export function rotationOf({ starts }: Structure, lattice?: Lattice): Rotation | undefined {
  const rules = lattice ? [...starts.keys()].flatMap((node) => ruleOf(node, lattice) ?? []) : []
  if (!lattice || rules.length === 0) return undefined
  const neighbours = Array.from({ length: lattice.nSites }, (): Array<[site: number, turned: number]> => [])
  for (const [i, j, color] of lattice.edges)
    for (const turned of new Set(rules.map((rule) => rule(color)))) {
      if (turned === undefined) continue
      neighbours[i].push([j, Number(turned)])
      neighbours[j].push([i, Number(turned)])
    }
  const sides = new Int32Array(lattice.nSites).fill(-1)
  let exists = true
  for (let root = 0; root < sides.length; root++) {
    if (sides[root] >= 0 || neighbours[root].length === 0) continue
    sides[root] = 2 * root
    for (const part = [root]; part.length > 0;) {
      const site = part.pop() as number
      for (const [next, turned] of neighbours[site]) {
        if (sides[next] < 0) sides[part[part.push(next) - 1]] = sides[site] ^ turned
        exists &&= sides[next] === (sides[site] ^ turned)
      }
    }
  }
  return { sides, exists }
}

const isDiagonal = ({ kind }: OperatorNode): boolean => kind === 'sigmaz' || kind === 'number'

/** The first of some operators that the rotation changes, apart from its terms that have a sign rule of their own. */
export function firstChanged(operators: readonly Expression[], { sides }: Rotation, on: Setting): number | undefined {
  const isTurned = (node: OperatorNode): boolean => !!ruleOf(node, on.lattice as Lattice)
  const mayMove = (node: Expression): boolean =>
    !isScalar(node) && childrenOf(node).length === 0 && !isDiagonal(node) && !isTurned(node)
  const isOdd = ({ sites, shifts }: DiscreteOperator['moves'][number]): boolean => {
    const odd = new Set<number>()
    sites.forEach((site, n) => {
      // A shift of 0 is the flip of a two-level site.
      if (sides[site] >= 0 && (shifts[n] || 1) % 2 !== 0 && !odd.delete(sides[site])) odd.add(sides[site])
    })
    return odd.size > 0
  }
  // The batches grow, so that a long list costs little if one of its first entries is changed.
  for (let from = 0, count = 4; from < operators.length; from += count, count *= 4) {
    const structure = structureOf(operators.slice(from, from + count))
    if (![...structure.starts.keys()].some((node) => childrenOf(node).some(mayMove))) continue
    const whole = readingOf(structure)
    const reading = {
      ...whole,
      couplings: (node: OperatorNode) => whole.couplings(node).map((w) => (isTurned(node) ? ZERO : w)),
    }
    const changed = compileSet(reading, on, 'observable').findIndex(
      (op) => op.kind === 'discrete' && op.moves.some(isOdd),
    )
    if (changed >= 0) return from + changed
  }
  return undefined
}
