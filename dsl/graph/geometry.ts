/** Where the sites of a crystal are. Vectors are rows, so a position is (cell coordinates) · basis + offset. */
import { inverse, Matrix } from 'ml-matrix'
import { sizeOf } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import type { Geometry, Lattice, Rows, Vector } from './lattice.ts'

/** Lengths that agree to this fraction are equal. */
export const tolerance = 1e-6

export const dot = (a: Vector, b: Vector): number => a.reduce((sum, x, i) => sum + x * b[i], 0)
export const difference = (a: Vector, b: Vector): number[] => a.map((x, i) => x - b[i])
export const isWhole = (x: number): boolean => Math.abs(x - Math.round(x)) < tolerance
export const modulo = (x: number, n: number): number => ((x % n) + n) % n
export const transposed = (rows: Rows): number[][] => rows[0].map((_, axis) => rows.map((row) => row[axis]))
export const inverted = (rows: Rows): number[][] => inverse(new Matrix(rows as number[][])).to2DArray()

/** Σ coefficients[i] · rows[i]. */
export const combination = (coefficients: Vector, rows: Rows): number[] =>
  rows[0].map((_, axis) => coefficients.reduce((sum, x, i) => sum + x * rows[i][axis], 0))

/** The map from a vector to its coefficients in a basis. */
export function coordinatesIn(basis: Rows): (vector: Vector) => number[] {
  const dual = inverted(basis)
  return (vector) => combination(vector, dual)
}

/** The coordinates of each cell, row-major. */
export function cellsOf(extent: Vector): number[][] {
  const strides = extent.map((_, axis) => sizeOf(extent.slice(axis + 1)))
  return Array.from({ length: sizeOf(extent) }, (_, n) => strides.map((s, axis) => Math.floor(n / s) % extent[axis]))
}

/** The site of a sublattice in the cell at `cell + shift`, wrapped where periodic; −1 beyond an open boundary. */
export function siteAt(geometry: Geometry, cell: Vector, shift: Vector, sublattice: number): number {
  const { extent, pbc, siteOffsets } = geometry
  let index = 0
  for (let axis = 0; axis < extent.length; axis++) {
    const x = cell[axis] + shift[axis]
    const inside = x >= 0 && x < extent[axis]
    if (!inside && !pbc[axis]) return -1
    index = index * extent[axis] + (inside ? x : modulo(x, extent[axis]))
  }
  return index * siteOffsets.length + sublattice
}

/** The change of a cell's coordinates along a lattice vector, which is given in units of the basis vectors. */
export const cellShift = ({ tilt }: Geometry, vector: Vector): Vector =>
  tilt ? combination(vector, tilt.steps) : vector

/** Whether a lattice vector, in units of the basis vectors, leads from each site round the boundaries to itself. */
export const isPeriod = (geometry: Geometry, vector: Vector): boolean =>
  cellShift(geometry, vector).every((x, axis) => (geometry.pbc[axis] ? x % geometry.extent[axis] : x) === 0)

/** The Cartesian periods: one for each periodic direction. */
export const periodsOf = ({ extent, pbc, basisVectors, tilt }: Geometry): number[][] =>
  tilt
    ? tilt.periods.map((period) => combination(period, basisVectors))
    : basisVectors.map((a, axis) => a.map((x) => x * extent[axis])).filter((_, axis) => pbc[axis])

/** The corner of each cell, in units of the basis vectors. A tilted cluster fills the parallelepiped of its periods. */
export function cornersOf({ extent, tilt }: Geometry): number[][] {
  const cells = cellsOf(extent)
  if (!tilt) return cells
  const inPeriods = coordinatesIn(tilt.periods)
  return cells.map((cell) => {
    const corner = combination(cell, tilt.generators)
    const turns = inPeriods(corner).map((x) => Math.floor(x + 0.5 / cells.length))
    return difference(corner, combination(turns, tilt.periods))
  })
}

export const positionsOf = (geometry: Geometry): number[][] =>
  cornersOf(geometry).flatMap((cell) => {
    const corner = combination(cell, geometry.basisVectors)
    return geometry.siteOffsets.map((offset) => offset.map((x, axis) => x + corner[axis]))
  })

/** The geometry of a lattice that must have one. `wanted` names what it is needed for, such as "positions". */
export const geometryOf = (lattice: Lattice, wanted: string): Geometry =>
  lattice.geometry ??
  fail('graph', `a graph given by its edges has no ${wanted}`, 'Use a kind of graph with a unit cell, such as lattice')
