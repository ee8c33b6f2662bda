/** The Cartesian distance from a site to the nearest periodic image of another: a search for the closest period. */
import { difference, dot, periodsOf, positionsOf } from './geometry.ts'
import type { Geometry, Rows, Vector } from './lattice.ts'

const less = (a: Vector, times: number, b: Vector): number[] => a.map((x, axis) => x - times * b[axis])

/** Shortens each vector by whole multiples of the others, which keeps the search short on a skewed cluster. */
function shortened(given: Rows): Rows {
  const rows = [...given]
  for (let changed = true; changed;) {
    changed = false
    for (const i of rows.keys())
      for (const j of rows.keys()) {
        const overlap = dot(rows[i], rows[j]) / dot(rows[j], rows[j])
        if (i === j || Math.abs(overlap) < 0.51) continue
        rows[i] = less(rows[i], Math.round(overlap), rows[j])
        changed = true
      }
  }
  return rows.sort((a, b) => dot(a, a) - dot(b, b))
}

/** A search calls `spend` at each of its steps. */
export function nearestImageDistance(geometry: Geometry): (i: number, j: number, spend?: () => void) => number {
  const [positions, periods] = [positionsOf(geometry), shortened(periodsOf(geometry))]
  // Each normal is the part of a period that is orthogonal to the periods before it.
  const normals: Vector[] = []
  for (const period of periods) normals.push(normals.reduce((v, n) => less(v, dot(v, n) / dot(n, n), n), period))
  return (i, j, spend) => {
    let [nearest, least] = [Infinity, Infinity]
    const search = (apart: Vector, axis: number, squared: number): void => {
      if (axis < 0) return void ([nearest, least] = [Math.sqrt(dot(apart, apart)), squared])
      const height = dot(normals[axis], normals[axis])
      const centre = dot(apart, normals[axis]) / height
      const side = centre < Math.round(centre) ? -1 : 1
      // The multiples are tried by rising distance from the centre, so the first that is too far ends the search.
      for (let n = 0; ; n++) {
        spend?.()
        const times = Math.round(centre) + side * (n % 2 ? (n + 1) / 2 : -n / 2)
        const total = squared + (centre - times) ** 2 * height
        if (!(total < least)) return
        search(less(apart, times, periods[axis]), axis - 1, total)
      }
    }
    search(difference(positions[j], positions[i]), periods.length - 1, 0)
    return nearest
  }
}
