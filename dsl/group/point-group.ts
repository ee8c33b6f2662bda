/** Point groups. Grids and the hexagonal lattices have standard point groups, whose elements are in NetKet's order. */
import { determinant } from 'ml-matrix'
import * as c from '../base/codec.ts'
import { sizeOf } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { cellsOf, difference, dot, geometryOf, tolerance } from '../graph/geometry.ts'
import type { Geometry, Lattice, Permutations, Rows } from '../graph/lattice.ts'
import { holohedry } from './holohedry.ts'
import { actionOn, apply, dihedral, type Isometry } from './isometry.ts'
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

export const hasStandardPointGroup = ({ geometry }: Lattice): boolean =>
  geometry?.family === 'grid' ||
  (geometry?.family === 'hexagonal' && !geometry.pbc.includes(false) && geometry.extent[0] === geometry.extent[1])

function fullPointGroup(lattice: Lattice, geometry: Geometry): Isometry[] {
  if (!hasStandardPointGroup(lattice)) return holohedry(geometry)
  return geometry.family === 'grid' ? gridPointGroup(geometry) : dihedral(6).map((matrix) => ({ matrix }))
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
