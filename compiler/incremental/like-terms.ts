/**
 * Takes Σ w exp a apart into series of like terms. The terms of a series are one function, each at its own permutation
 * of the sites, as in a projection, or with its own row of some arrays, as in a sum of determinants.
 */
import { localSize, type DiscreteSpace } from '../../dsl/hilbert/space.ts'
import * as g from '../graph/build.ts'
import { perConfiguration, size, varies, workOf } from '../graph/facts.ts'
import { internArray } from '../graph/intern.ts'
import { topological, type Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { unbatch } from '../graph/unbatch.ts'
import { LARGEST_TABLE } from './slope.ts'
import { exponentOfSign, operandsOf, type WeightedSum } from './weighted-sum.ts'

export interface Series {
  readonly count: number
  /** One term is (−1)^q exp `exponent`, where q is the sum of `signs`, a whole number. */
  readonly exponent: Node
  readonly signs: readonly Node[]
  /** [count, sites]: term t reads, as its site i, the site in place [t, i]. It is absent if no term permutes. */
  readonly permutations?: Int32Array
  /** The space of the permuted configurations. */
  readonly space: DiscreteSpace
  /** The parameters that stand for one term's row of a stack, each with its stack. */
  readonly stacks: ReadonlyMap<Node, Node>
}

export interface LikeTerms {
  readonly series: readonly Series[]
  /** For each term of all series in turn, the logarithm of the factors that no rule updates. */
  readonly rest: Node
}

const rowsOf = (table: Int32Array, length: number): Int32Array[] =>
  g.range(table.length / length).map((row) => table.subarray(row * length, (row + 1) * length))

const permutesLikeSites = (row: Int32Array, { sites }: DiscreteSpace): boolean =>
  new Set(row).size === row.length && row.every((site, i) => site >= 0 && g.same(sites[site].values, sites[i].values))

/** The space with the constraints that every permuted configuration meets too. */
function permutedSpace(space: DiscreteSpace, table: Int32Array): DiscreteSpace {
  const constraints = space.constraints.filter(({ from, to, total }) =>
    rowsOf(table, space.size).every((row) =>
      space.constraints.some(
        (image) =>
          image.total === total &&
          image.to - image.from === to - from &&
          row.subarray(from, to).every((site) => site >= image.from && site < image.to),
      ),
    ),
  )
  return { ...space, constraints }
}

/** Whether rules update all of a scalar. */
export type IsUpdated = (exponent: Node, space: DiscreteSpace) => boolean

function seriesOf(
  summands: readonly Node[],
  signs: readonly Node[],
  counted: Int32Array,
  space: DiscreteSpace,
  isUpdated: IsUpdated,
): { series: Series; rest: Node } {
  const [count] = summands[0].shape
  const identity = internArray(new Int32Array(count * space.size).map((_, i) => i % space.size))
  const stacks = new Map<Node, Node>()
  // In a sum within a sum, the rows of the outer sum are parameters already, and their names must differ.
  const outer = topological([...summands, ...signs]).filter((node) => node.op === 'parameter')
  const prefix = `${'/'.repeat(Math.max(0, ...outer.map(({ path }) => path.search(/[^/]/))) + 1)}row`
  let table: Int32Array | undefined

  /** One term's entry of a vector, if rules update it and it agrees with the entries so far on the permutations. */
  const entryOf = (vector: Node): Node | undefined => {
    let own = table
    const agrees = (wanted: Int32Array): boolean => (own ??= wanted) === wanted
    const entry = unbatch(vector, {
      common: (node) => (!varies(node) || agrees(identity) ? node : undefined),
      gathered: (input, rows) =>
        agrees(rows) && rowsOf(rows, space.size).every((row) => permutesLikeSites(row, space)) ? input : undefined,
      fixed: (stack) => {
        const picked = g.gather(stack, 0, counted)
        const known = [...stacks.keys()].find((row) => stacks.get(row) === picked)
        const row = known ?? g.parameter(`${prefix}${stacks.size}`, stack.shape.slice(1), stack.complex)
        stacks.set(row, picked)
        return row
      },
    })
    if (!entry || !isUpdated(entry, permutedSpace(space, own ?? identity))) return undefined
    const hasOwnTables = topological([entry]).some((node) => stacks.has(node))
    const widest = Math.max(0, ...perConfiguration([entry]).map((node) => (workOf(node) > 0 ? size(node) : 0)))
    if (hasOwnTables && counted.length * space.size * localSize(space) ** 2 * widest > 4 * LARGEST_TABLE)
      return undefined
    table = own
    return entry
  }

  const [entries, powers] = [summands, signs].map((vectors) => vectors.map(entryOf))
  const left = [
    ...summands.filter((_, i) => !entries[i]),
    ...signs.filter((_, i) => !powers[i]).map((q) => g.map('complex', 0, g.mul(Math.PI, q))),
  ]
  const rows = table && table !== identity ? rowsOf(table, space.size) : undefined
  return {
    series: {
      count: counted.length,
      exponent: simplify(entries.reduce((a: Node, b) => (b ? g.add(a, b) : a), g.scalar(0))),
      signs: powers.filter((q) => q !== undefined),
      permutations: rows && Int32Array.from([...counted].flatMap((term) => [...rows[term]])),
      space: permutedSpace(space, table ?? identity),
      stacks,
    },
    rest: g.gather(left.reduce(g.add, g.filled([count], 0)), 0, counted),
  }
}

export function likeTermsOf(sum: WeightedSum, space: DiscreteSpace, isUpdated: IsUpdated): LikeTerms {
  const { exponents, weights, counted } = sum
  const pieces = exponents.op === 'concat' ? exponents.args : [exponents]
  let end = 0
  const found = pieces.flatMap((piece) => {
    const [from, to] = [end, (end += size(piece))]
    const terms = Int32Array.from(counted.filter((term) => term >= from && term < to).map((term) => term - from))
    const factors = weights.map((weight) => g.slice(weight, 0, from, to))
    const powers = factors.map((factor) => exponentOfSign(factor, space))
    const logarithms = factors.filter((_, i) => !powers[i]).map((factor) => g.map('log', g.asComplex(factor)))
    const [summands, signs] = [[...operandsOf('add', piece), ...logarithms], powers.filter((q) => q !== undefined)]
    return terms.length > 0 ? [seriesOf(summands, signs, terms, space, isUpdated)] : []
  })
  const rests = found.map(({ rest }) => rest)
  return {
    series: found.map(({ series }) => series),
    rest: simplify(rests.length > 0 ? g.concat(rests, 0) : g.scalar(0)),
  }
}
