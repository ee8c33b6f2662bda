/** The structure factor of a matrix of correlations: S(q) = (1/N) Σᵢⱼ exp(i q·(rᵢ − rⱼ)) Cᵢⱼ. */
import {
  cellsOf,
  combination,
  difference,
  dot,
  inverted,
  periodsOf,
  positionsOf,
  transposed,
} from '../../dsl/graph/geometry.ts'
import type { Geometry, Vector } from '../../dsl/graph/lattice.ts'
import type { Estimate } from '../statistics/estimate.ts'

export type Matrix = ReadonlyArray<ReadonlyArray<Pick<Estimate, 'mean' | 'meanImag'>>>

/** No component of q exceeds this, over the distance between neighbours. A hexagonal zone has its corners at 4π/3. */
const REACH = { rectangular: Math.PI, other: (4 * Math.PI) / 3 }
/** A lattice with very unequal distances would have more wave vectors than this within reach, so its reach is cut. */
const MOST_PER_SITE = 16

/** The wave vectors that fit the periods. An open direction is taken to have the period of its length. */
export function waveVectors(geometry: Geometry): Vector[] {
  const positions = positionsOf(geometry)
  const periods = periodsOf({ ...geometry, pbc: geometry.pbc.map(() => true) })
  const reciprocal = transposed(inverted(periods)).map((row) => row.map((x) => 2 * Math.PI * x))
  const length = (vector: Vector): number => Math.sqrt(dot(vector, vector))
  const nearest = [...positions.slice(1).map((r) => difference(r, positions[0])), ...periods]
    .map(length)
    .reduce((least, distance) => (distance > 0 ? Math.min(least, distance) : least), Infinity)
  const isRectangular = geometry.family === 'grid' || periods.length === 1
  for (let reach = REACH[isRectangular ? 'rectangular' : 'other'] / nearest; ; reach /= 2) {
    const most = periods.map((period) =>
      Math.ceil((reach * period.reduce((sum, x) => sum + Math.abs(x), 0)) / (2 * Math.PI)),
    )
    const counts = most.map((turns) => 2 * turns + 1)
    if (counts.reduce((a, b) => a * b) > MOST_PER_SITE * (positions.length + 3 ** periods.length * 4)) continue
    return cellsOf(counts)
      .map((turns) => combination(difference(turns, most), reciprocal))
      .filter((q) => q.every((x) => Math.abs(x) <= reach * (1 + 1e-9)))
  }
}

/** The real part of S at each wave vector. S is real if the matrix is Hermitian. */
export function structureFactor(matrix: Matrix, positions: readonly Vector[], qs: readonly Vector[]): number[] {
  return qs.map((q) => {
    const [cos, sin] = [Math.cos, Math.sin].map((f) => positions.map((r) => f(dot(q, r))))
    let sum = 0
    for (let i = 0; i < matrix.length; i++)
      for (let j = 0; j < matrix.length; j++) {
        const { mean, meanImag } = matrix[i][j]
        sum += mean * (cos[i] * cos[j] + sin[i] * sin[j]) - meanImag * (sin[i] * cos[j] - cos[i] * sin[j])
      }
    return sum / matrix.length
  })
}
