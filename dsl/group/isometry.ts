/** Maps of space r ↦ matrix · r + translation, with an orthogonal matrix, and what they do to the sites of a crystal. */
import {
  cellShift,
  combination,
  coordinatesIn,
  difference,
  dot,
  isPeriod,
  isWhole,
  periodsOf,
  positionsOf,
  siteAt,
  tolerance,
} from '../graph/geometry.ts'
import type { Geometry, Rows, Vector } from '../graph/lattice.ts'

export interface Isometry {
  readonly matrix: Rows
  readonly translation?: Vector
}

export const apply = (matrix: Rows, vector: Vector): number[] => matrix.map((row) => dot(row, vector))

/** The rotations of the plane by multiples of 2π/n. */
export const cyclic = (n: number): Rows[] =>
  Array.from({ length: n }, (_, step) => {
    const [cos, sin] = [Math.cos, Math.sin].map((f) => f((2 * Math.PI * step) / n))
    return [
      [cos, 0 - sin],
      [sin, cos],
    ]
  })

/** The rotations by multiples of 2π/n, and then each followed by a reflection in the line at `angle` to the x axis. */
export function dihedral(n: number, angle = 0): Rows[] {
  const [cos, sin] = [Math.cos(2 * angle), Math.sin(2 * angle)]
  const reflected = (rotation: Rows): Rows => [combination([cos, sin], rotation), combination([sin, -cos], rotation)]
  return [...cyclic(n), ...cyclic(n).map(reflected)]
}

/** Gives the permutation that an isometry makes, if it maps sites to sites and periods of the boundary to periods. */
export function actionOn(geometry: Geometry): (isometry: Isometry) => number[] | undefined {
  const { basisVectors, siteOffsets, extent } = geometry
  const coordinates = coordinatesIn(basisVectors)
  const offsets = siteOffsets.map(coordinates)
  const positions = positionsOf(geometry)
  const zero = extent.map(() => 0)
  const periods = periodsOf(geometry)
  const closes = (cells: Vector): boolean =>
    cells.every((x) => Math.abs(x - Math.round(x)) < tolerance * Math.max(1, Math.hypot(...cells))) &&
    isPeriod(geometry, cells.map(Math.round))
  const siteOf = (position: Vector): number => {
    const point = coordinates(position)
    const s = offsets.findIndex((offset) => offset.every((x, axis) => isWhole(point[axis] - x)))
    return s < 0 ? -1 : siteAt(geometry, zero, cellShift(geometry, difference(point, offsets[s]).map(Math.round)), s)
  }
  return ({ matrix, translation = zero }) => {
    if (!periods.every((period) => closes(coordinates(apply(matrix, period))))) return undefined
    const preimages: number[] = []
    for (const position of positions) {
      const site = siteOf(combination(difference(position, translation), matrix))
      if (site < 0) return undefined
      preimages.push(site)
    }
    return preimages
  }
}
