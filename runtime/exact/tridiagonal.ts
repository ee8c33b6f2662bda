/**
 * The lowest eigenpair of a symmetric tridiagonal matrix T: bisection on whether T − λ is positive, then inverse
 * iteration.
 */

export interface Eigenpair {
  readonly value: number
  readonly vector: Float64Array
  /** A bound on the largest eigenvalue in magnitude. */
  readonly norm: number
}

/** `offDiagonal[i]` joins rows i and i + 1. */
export function lowestEigenpair(diagonal: readonly number[], offDiagonal: readonly number[]): Eigenpair {
  const n = diagonal.length
  const norm = diagonal.reduce(
    (most, a, i) => Math.max(most, Math.abs(a) + (offDiagonal[i - 1] ?? 0) + (i + 1 < n ? offDiagonal[i] : 0)),
    0,
  )
  if (n === 1) return { value: diagonal[0], vector: Float64Array.of(1), norm }
  const [a, b] = [diagonal, offDiagonal].map((list) => list.map((value) => value / norm))
  const pivots = new Float64Array(n)
  const isPositive = (shift: number): boolean =>
    a.every((value, i) => (pivots[i] = value - shift - (i > 0 ? b[i - 1] ** 2 / pivots[i - 1] : 0)) > 0)
  let [low, high] = [-1.001, 1]
  for (let round = 0; round < 64; round++) {
    const middle = (low + high) / 2
    if (isPositive(middle)) low = middle
    else high = middle
  }
  isPositive(low - 4 * Number.EPSILON)
  // With `offDiagonal` positive, the lowest eigenvector alternates in sign, so it is not orthogonal to this start.
  const vector = Float64Array.from(a, (_, i) => (-1) ** i)
  for (let round = 0; round < 3; round++) {
    for (let i = 1; i < n; i++) vector[i] -= (b[i - 1] / pivots[i - 1]) * vector[i - 1]
    for (let i = n - 1; i >= 0; i--) vector[i] = (vector[i] - (i + 1 < n ? b[i] * vector[i + 1] : 0)) / pivots[i]
    const length = Math.sqrt(vector.reduce((sum, value) => sum + value * value, 0))
    vector.forEach((value, i) => (vector[i] = value / length))
  }
  return { value: low * norm, vector, norm }
}
