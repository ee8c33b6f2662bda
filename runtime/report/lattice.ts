/** Lays a graph out in the plane. A chain lies on a line, a crystal in space is seen obliquely, and a bare graph is a circle. */
import { difference, dot, periodsOf, positionsOf } from '../../dsl/graph/geometry.ts'
import type { Lattice, Vector } from '../../dsl/graph/lattice.ts'
import type { LatticeMap, Segment, Spot } from './figure.ts'

/** How far a unit of depth moves a site to the right and upwards. */
const OBLIQUE = [0.36, 0.27]
/** The share of an edge that is drawn at each of its ends, if it wraps around. */
const STUB = 0.4

const inPlane = ([x, y = 0, z = 0]: Vector): [number, number] => [x + OBLIQUE[0] * z, y + OBLIQUE[1] * z]
const moved = (from: Vector, share: number, by: Vector): number[] => from.map((x, axis) => x + share * by[axis])

/** The shortest of a vector's images under at most one step along each period. A tie goes to the vector itself. */
function shortestImage(vector: Vector, periods: readonly Vector[]): Vector {
  const images = periods.reduce<Vector[]>(
    (some, period) => some.flatMap((image) => [image, moved(image, 1, period), moved(image, -1, period)]),
    [vector],
  )
  return images.reduce((best, image) => (dot(image, image) < dot(best, best) - 1e-9 ? image : best))
}

export function latticeMap(
  title: string,
  { nSites, edges, geometry }: Lattice,
  values: ReadonlyArray<Pick<Spot, 'value' | 'error'>> = [],
): LatticeMap {
  const onCircle = (site: number): Vector => [Math.sin, Math.cos].map((f) => f((2 * Math.PI * site) / nSites))
  const crystal = geometry && geometry.basisVectors.length <= 3 ? geometry : undefined
  const positions = crystal ? positionsOf(crystal) : Array.from({ length: nSites }, (_, site) => onCircle(site))
  const periods = crystal ? periodsOf(crystal) : []
  const segments = edges.flatMap(([i, j, color]): Segment[] => {
    const direct = difference(positions[j], positions[i])
    const shortest = shortestImage(direct, periods)
    const wraps = dot(shortest, shortest) < dot(direct, direct)
    const piece = (site: number, share: number): Segment => ({
      from: inPlane(positions[site]),
      to: inPlane(moved(positions[site], share, shortest)),
      color,
      wraps,
    })
    return wraps ? [piece(i, STUB), piece(j, -STUB)] : [piece(i, 1)]
  })
  const spots = positions.map(inPlane).map(([x, y], site) => ({ x, y, ...(values[site] ?? { value: null }) }))
  return { kind: 'lattice', title, spots, segments }
}
