/** The `group` namespace. A group is a list of permutations, which a model can take as its `symmetries`. */
import * as c from '../base/codec.ts'
import { complex, entry, type Complex } from '../base/complex.ts'
import type { Graph } from '../graph/graph.ts'
import type { Lattice, Permutations, Rows, Vector } from '../graph/lattice.ts'
import { latticeOf } from '../graph/resolve.ts'
import * as representations from './irreps.ts'
import * as planar from './isometry.ts'
import * as momentum from './momentum.ts'
import { checkGroupSize } from './permutation.ts'
import { PermutationList, PointGroup, resolveSymmetries } from './symmetries.ts'
import * as tables from './table.ts'

const PointOptions = c.struct({}, { pointGroup: PointGroup })
const TableOptions = c.struct({}, { star: c.boolean })
const RowOptions = c.struct({}, { star: c.boolean, irrep: c.natural })
const Momentum = c.oneOrList(c.number)

const checked = (group: Permutations): Permutations => resolveSymmetries(c.make(PermutationList, group))
const tableOf = (group: Permutations): Int32Array => tables.productTable(checked(group))
const listOf = <A>(length: number, item: (index: number) => A): A[] => Array.from({ length }, (_, i) => item(i))
const sectorOf = (graph: Graph, group: Permutations, k: number | Vector): [Lattice, Permutations, Vector] => [
  latticeOf(graph),
  checked(group),
  [c.make(Momentum, k)].flat(),
]

function planarOrder(n: number): number {
  checkGroupSize(c.make(c.count, n), 1)
  return n
}

/** The translations along the periodic directions, row-major. */
export const translations = (graph: Graph): Permutations => resolveSymmetries('translations', latticeOf(graph))

/** The point symmetries. The option `pointGroup` narrows them to the `rotations`, or to a list of matrices. */
export const pointGroup = (graph: Graph, options: c.TypeOf<typeof PointOptions> = {}): Permutations =>
  resolveSymmetries('pointGroup', latticeOf(graph), c.make(PointOptions, options))

/** Each translation times each point symmetry. With no point group, given or standard, these are the automorphisms. */
export const spaceGroup = (graph: Graph, options: c.TypeOf<typeof PointOptions> = {}): Permutations =>
  resolveSymmetries('spaceGroup', latticeOf(graph), c.make(PointOptions, options))

/** All permutations that keep the edges and their colours, in lexicographic order. */
export const automorphisms = (graph: Graph): Permutations => resolveSymmetries('automorphisms', latticeOf(graph))

/** The point group Cₙ of the plane, as matrices. */
export const cyclic = (n: number): Rows[] => planar.cyclic(planarOrder(n))

/** The point group Dₙ of the plane, as matrices, with a mirror line at `angle` radians to the x axis. */
export const dihedral = (n: number, angle = 0): Rows[] => planar.dihedral(planarOrder(n), c.make(c.number, angle))

/** Entry [g][h] is the index of g⁻¹h. */
export function productTable(group: Permutations): number[][] {
  const table = tableOf(group)
  return listOf(group.length, (g) => Array.from(table.subarray(g * group.length, (g + 1) * group.length)))
}

/** The index of each element's inverse. */
export const inverses = (group: Permutations): number[] => Array.from(tables.inverses(tableOf(group)))

/** Unitary matrices, as [irrep][element][row][column]. They are real wherever the irrep can be. */
export const irreps = (group: Permutations): Complex[][][][] =>
  representations.irreps(tableOf(group)).map((irrep) => {
    const d = irrep.dimension
    return listOf(group.length, (g) => listOf(d, (i) => listOf(d, (j) => entry(irrep, (g * d + i) * d + j))))
  })

/** The characters, as [irrep][element]. The trivial irrep is first. */
export const characterTable = (group: Permutations): Complex[][] =>
  representations.characterTable(tableOf(group)).map(({ re, im }) => listOf(group.length, (g) => complex(re[g], im[g])))

/** The characters of each sector of the Cartesian momentum k, as [irrep of the little group][element]. */
export const momentumTable = (
  graph: Graph,
  group: Permutations,
  k: number | readonly number[],
  options: c.TypeOf<typeof TableOptions> = {},
): Complex[][] => momentum.momentumTable(...sectorOf(graph, group, k), c.make(TableOptions, options))

/** One row of `momentumTable`, by default the first: what a model takes as its `characters`. */
export const momentumCharacters = (
  graph: Graph,
  group: Permutations,
  k: number | readonly number[],
  options: c.TypeOf<typeof RowOptions> = {},
): Complex[] => momentum.momentumCharacters(...sectorOf(graph, group, k), c.make(RowOptions, options))
