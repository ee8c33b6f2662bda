/** Weighted means and spreads. Merging adds no large squares (Chan, Golub and LeVeque), so nothing cancels. */

export interface Moments {
  readonly weight: number
  readonly mean: number
  /** Σ weight · (value − mean)². */
  readonly squares: number
}

export const NO_MOMENTS: Moments = { weight: 0, mean: 0, squares: 0 }

export function mergeMoments(a: Moments, b: Moments): Moments {
  if (a.weight === 0 || b.weight === 0) return a.weight === 0 ? b : a
  const weight = a.weight + b.weight
  const apart = b.mean - a.mean
  return {
    weight,
    mean: a.mean + apart * (b.weight / weight),
    squares: a.squares + b.squares + apart * apart * a.weight * (b.weight / weight),
  }
}

/** Equal values give exactly their value and no spread. A value of weight 0 does not count, even if it is not finite. */
export function momentsOf(values: Float64Array, weights: Float64Array): Moments {
  let heaviest = 0
  for (let i = 1; i < values.length; i++) if (weights[i] > weights[heaviest]) heaviest = i
  const origin = values[heaviest]
  let weight = 0
  let sum = 0
  for (let i = 0; i < values.length; i++) {
    const w = weights[i]
    weight += w
    if (w !== 0) sum += w * (values[i] - origin)
  }
  if (weight === 0) return NO_MOMENTS
  const mean = origin + sum / weight
  let squares = 0
  for (let i = 0; i < values.length; i++) {
    const w = weights[i]
    if (w !== 0) squares += w * (values[i] - mean) ** 2
  }
  return { weight, mean, squares }
}
