/** Point groups. Those of grids and of the hexagonal lattices are standard: their order is NetKet's. */
import { determinant } from 'ml-matrix'
import * as c from '../base/codec.ts'
import { sizeOf } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { cellsOf, difference, dot, geometryOf, tolerance, type Rows } from '../graph/geometry.ts'
import type { Geometry, Lattice, Permutations } from '../graph/lattice.ts'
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

/** Exchanges of like axes in lexicographic order, each times every set of reflections. An open axis turns on its middle. */
function gridPointGroup({ extent, pbc }: Geometry): Isometry[] {
  const axes = extent.map((_, axis) => axis)
  const like = (a: number): number[] => axes.filter((b) => extent[a] === extent[b] && pbc[a] === pbc[b])
  checkGroupSize(sizeOf(axes.map((a) => 2 * (like(a).indexOf(a) + 1))), sizeOf(extent))
  const exchanges = axes.reduce<number[][]>(
    (starts, a) => starts.flatMap((start) => like(a).flatMap((b) => (start.includes(b) ? [] : [[...start, b]]))),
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

function checked(given: Rows | Isometry, axes: number, n: number): Isometry {
  const { matrix, translation } = 'matrix' in given ? given : { matrix: given, translation: undefined }
  const path = ['pointGroup', n]
  if ([matrix, ...matrix, translation ?? matrix].some(({ length }) => length !== axes))
    fail(
      'graph',
      `this map does not act in ${axes} dimensions`,
      `Give a ${axes}×${axes} matrix and ${axes} components`,
      path,
    )
  if (matrix.some((u, i) => matrix.some((v, j) => Math.abs(dot(u, v) - +(i === j)) > tolerance)))
    fail('graph', 'this matrix is not orthogonal', 'Give a rotation or reflection in Cartesian axes, to 8 digits', path)
  return { matrix, translation }
}

export function pointPermutations(lattice: Lattice, pointGroup: PointGroup = 'full'): Permutations {
  const geometry = geometryOf(lattice, 'point group')
  const isometries =
    typeof pointGroup === 'string'
      ? fullPointGroup(lattice, geometry).filter(
          (g) => pointGroup === 'full' || determinant(g.matrix as number[][]) > 0,
        )
      : pointGroup.map((given, n) => checked(given, geometry.extent.length, n))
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
