/**
 * Explicit Runge-Kutta methods. Stage i takes the slope kᵢ at y + h Σ aᵢⱼ kⱼ and at the time t + cᵢ h, and the step ends
 * at y + h Σ bᵢ kᵢ. Its distance from a method of lower order, h Σ eᵢ kᵢ, estimates the error.
 */
import { addTo } from '../devices/common/vectors.ts'

export interface Tableau {
  /** A row for each stage after the first. */
  readonly a: ReadonlyArray<readonly number[]>
  readonly c: readonly number[]
  /** If the weights are the last row of `a`, the last stage is also the first of the next step. */
  readonly b: readonly number[]
  readonly e: readonly number[]
  /** The power of h in the estimate of the error. */
  readonly power: number
}

const bogackiShampine = [2 / 9, 1 / 3, 4 / 9]
const dormandPrince = [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84]

export const tableaus = {
  euler: { a: [], c: [0], b: [1], e: [0], power: 2 },
  midpoint: { a: [[1 / 2]], c: [0, 1 / 2], b: [0, 1], e: [-1, 1], power: 2 },
  heun: { a: [[1]], c: [0, 1], b: [1 / 2, 1 / 2], e: [-1 / 2, 1 / 2], power: 2 },
  rk4: {
    a: [[1 / 2], [0, 1 / 2], [0, 0, 1]],
    c: [0, 1 / 2, 1 / 2, 1],
    b: [1 / 6, 1 / 3, 1 / 3, 1 / 6],
    e: [1 / 6, -2 / 3, 1 / 3, 1 / 6],
    power: 3,
  },
  rk23: {
    a: [[1 / 2], [0, 3 / 4], bogackiShampine],
    c: [0, 1 / 2, 3 / 4, 1],
    b: bogackiShampine,
    e: [-5 / 72, 1 / 12, 1 / 9, -1 / 8],
    power: 3,
  },
  rk45: {
    a: [
      [1 / 5],
      [3 / 40, 9 / 40],
      [44 / 45, -56 / 15, 32 / 9],
      [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
      [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
      dormandPrince,
    ],
    c: [0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1],
    b: dormandPrince,
    e: [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
    power: 5,
  },
} satisfies Record<string, Tableau>

/** start + h Σ weightᵢ slopeᵢ, as a new vector. The slopes may be shorter than the start. */
export function combine(
  start: Float64Array,
  h: number,
  weights: readonly number[],
  slopes: readonly Float64Array[],
): Float64Array {
  const result = start.slice()
  weights.forEach((weight, i) => weight && addTo(result.subarray(0, slopes[i].length), h * weight, slopes[i]))
  return result
}

/** The factor from one step to the next, where the error is `ratio` times what is allowed. */
export const stepFactor = ({ power }: Tableau, ratio: number): number =>
  Math.min(3, Math.max(0.2, 0.9 * ratio ** (-1 / power) || 0))
