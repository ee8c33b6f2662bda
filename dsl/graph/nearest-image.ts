/**
 * The distance to the nearest periodic image. The periods are made orthogonal one after another, so that a squared
 * length is a sum of squares, of which the k-th depends on the multiples of the periods from k on. The search tries the
 * nearest multiples first and drops a branch that is already too long, so it is exact for a cell of any slant.
 */
import { dot } from './geometry.ts'
import type { Geometry, Vector } from './lattice.ts'

/** Gives the shortest length of a displacement. `onTrial` is called for each multiple that is tried. */
export function nearestImage({ basisVectors, extent, pbc }: Geometry): (apart: Vector, onTrial: () => void) => number {
  const periods = basisVectors.flatMap((vector, axis) => (pbc[axis] ? [vector.map((x) => x * extent[axis])] : []))
  const less = (a: Vector, multiple: number, b: Vector): Vector => a.map((x, axis) => x - multiple * b[axis])
  const normals: Vector[] = []
  for (const period of periods)
    normals.push(normals.reduce((rest, n) => less(rest, dot(rest, n) / dot(n, n), n), period))
  return (apart, onTrial) => {
    let least = Infinity
    const search = (rest: Vector, k: number, squared: number): void => {
      if (k < 0) return void (least = Math.min(least, dot(rest, rest)))
      const norm = dot(normals[k], normals[k])
      const centre = dot(rest, normals[k]) / norm
      for (const step of [1, -1])
        for (let n = Math.round(centre) + Math.min(step, 0); ; n += step) {
          const longer = squared + (n - centre) ** 2 * norm
          onTrial()
          if (!(longer < least)) break
          search(less(rest, n, periods[k]), k - 1, longer)
        }
    }
    search(apart, periods.length - 1, 0)
    return Math.sqrt(least)
  }
}
