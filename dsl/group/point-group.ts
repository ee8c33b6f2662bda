/** Point groups. The named lattices have standard point groups, whose elements are in NetKet's order. */
import { determinant } from 'ml-matrix'
import * as c from '../base/codec.ts'
import { sizeOf } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { cellsOf, difference, dot, geometryOf, tolerance } from '../graph/geometry.ts'
import type { Geometry, Lattice, Permutations, Rows } from '../graph/lattice.ts'
import { diamond, octahedral } from './cubic.ts'
import { holohedry } from './holohedry.ts'
import { actionOn, apply, cyclic, dihedral, type Isometry } from './isometry.ts'
import { checkGroupSize } from './permutation.ts'

const matrix = c.list(c.list(c.number, 1), 1)
const isometry = c.union(
  'a matrix, or {matrix, translation}',
  matrix,
  c.struct({ matrix }, { translation: c.list(c.number) }),
)

/** All of the lattice's point symmetries, its proper rotations, or a list of maps r ↦ matrix · r + translation. */
export const PointGroup = c.union(
  'full, rotations or a list of matrices',
  c.oneOf('full', 'rotations'),
  c.list(isometry, 1),
)
export type PointGroup = c.TypeOf<typeof PointGroup>

/** Each permutation of equivalent axes, times each set of reflections. An open axis is reflected about its middle. */
function gridPointGroup({ extent, pbc }: Geometry): Isometry[] {
  const axes = extent.map((_, axis) => axis)
  const equivalentTo = (a: number): number[] => axes.filter((b) => extent[a] === extent[b] && pbc[a] === pbc[b])
  checkGroupSize(sizeOf(axes.map((a) => 2 * (equivalentTo(a).indexOf(a) + 1))), sizeOf(extent))
  const exchanges = axes.reduce<number[][]>(
    (starts, a) =>
      starts.flatMap((start) => equivalentTo(a).flatMap((b) => (start.includes(b) ? [] : [[...start, b]]))),
    [[]],
  )
  const centre = extent.map((n, axis) => (pbc[axis] ? 0 : (n - 1) / 2))
  return exchanges.flatMap((exchange) =>
    cellsOf(axes.map(() => 2)).map((flips) => {
      const matrix = exchange.map((from) => axes.map((axis) => (axis === from ? 1 - 2 * flips[axis] : 0)))
      return { matrix, translation: difference(centre, apply(matrix, centre)) }
    }),
  )
}

/** NetKet's point group of a named lattice, where it has one. */
function namedPointGroup(geometry: Geometry): (() => Isometry[]) | undefined {
  const { family, extent, pbc, tilt } = geometry
  const planar = (matrices: Rows[]) => () => matrices.map((matrix) => ({ matrix }))
  if (tilt || !family) return undefined
  if (family === 'grid') return () => gridPointGroup(geometry)
  if (pbc.includes(false)) return undefined
  if (family === 'kitaev') return planar(cyclic(2))
  if (extent.some((n) => n !== extent[0])) return undefined
  return { hexagonal: planar(dihedral(6)), cubic: () => octahedral, diamond: () => diamond }[family]
}

/** The standard point group of a tilted cluster holds all of its isometries. */
export const hasStandardPointGroup = ({ geometry }: Lattice): boolean =>
  !!geometry && !!(geometry.tilt ?? namedPointGroup(geometry))

function fullPointGroup({ edges }: Lattice, geometry: Geometry): Isometry[] {
  const all = namedPointGroup(geometry)?.() ?? holohedry(geometry)
  if (!geometry.hasCustomEdges) return all
  const action = actionOn(geometry)
  const edgesUnder = (site: (i: number) => number): string =>
    edges
      .map(([i, j, color]) => `${Math.min(site(i), site(j))} ${Math.max(site(i), site(j))} ${color}`)
      .sort()
      .join()
  const own = edgesUnder((i) => i)
  return all.filter((isometry) => {
    const permutation = action(isometry)
    return permutation && edgesUnder((i) => permutation[i]) === own
  })
}

const isRotation = ({ matrix }: Isometry): boolean => determinant(matrix as number[][]) > 0

function checkedIsometry(given: Rows | Isometry, axes: number, n: number): Isometry {
  const { matrix, translation } = 'matrix' in given ? given : { matrix: given, translation: undefined }
  const refuse = (problem: string, remedy: string): never => fail('graph', problem, remedy, ['pointGroup', n])
  if ([matrix, ...matrix, translation ?? matrix].some(({ length }) => length !== axes))
    refuse(`this map does not act in ${axes} dimensions`, `Give a ${axes}×${axes} matrix and ${axes} components`)
  if (matrix.some((u, i) => matrix.some((v, j) => Math.abs(dot(u, v) - +(i === j)) > tolerance)))
    refuse('this matrix is not orthogonal', 'Give a rotation or reflection in Cartesian axes, to 8 digits')
  return { matrix, translation }
}

export function pointPermutations(lattice: Lattice, pointGroup: PointGroup = 'full'): Permutations {
  const geometry = geometryOf(lattice, 'point group')
  const isometries =
    typeof pointGroup === 'string'
      ? fullPointGroup(lattice, geometry).filter((g) => pointGroup === 'full' || isRotation(g))
      : pointGroup.map((given, n) => checkedIsometry(given, geometry.extent.length, n))
  checkGroupSize(isometries.length, lattice.nSites)
  const action = actionOn(geometry)
  return isometries.map(
    (isometry, n) =>
      action(isometry) ??
      fail(
        'graph',
        'this map does not take the lattice, with its boundaries, to itself',
        'Remove it, or give it a translation so that it turns about another point',
        ['pointGroup', n],
      ),
  )
}
