/** Draws uniformly among the configurations that have a space's fixed totals. */
import type { Random } from '../base/random.ts'
import type { DiscreteSpace } from './space.ts'

/** Weights ∝ exp(tilt · index), the largest being 1. Bisection finds the tilt at which the index has the given mean. */
function tiltedWeights(d: number, mean: number): number[] {
  let weights: number[] = []
  for (let tilt = 0, stride = 32; stride > 1e-9; stride /= 2) {
    weights = Array.from({ length: d }, (_, x) => Math.exp(tilt * (tilt > 0 ? x - d + 1 : x)))
    tilt += weights.reduce((excess, weight, x) => excess + weight * (x - mean), 0) > 0 ? -stride : stride
  }
  return weights
}

/**
 * Fills `indices` uniformly among the ways that add up to `total`. Independent draws with exponential weights give all
 * such ways the same probability, whatever the tilt. So all sites but the last are drawn freely, and the last takes
 * what is left with the probability of its weight. That needs about √sites tries; two-level sites need none.
 */
function distribute(indices: Int32Array, d: number, total: number, random: Random): void {
  const sites = indices.length
  if (d === 2) {
    for (let i = 0, left = total; i < sites; i++) left -= indices[i] = +(random.below(sites - i) < left)
    return
  }
  const weights = tiltedWeights(d, total / sites)
  const norm = weights.reduce((a, b) => a + b)
  let left: number
  do {
    left = total
    for (let i = 1; i < sites; i++) {
      let x = 0
      for (let rest = random.uniform() * norm; x < d - 1 && rest >= weights[x]; x++) rest -= weights[x]
      left -= indices[i] = x
    }
  } while (!(random.uniform() < (weights[left] ?? 0)))
  indices[0] = left
}

export function drawWithTotals(space: DiscreteSpace, random: Random): Int32Array {
  const indices = Int32Array.from(space.sites, ({ values }) => random.below(values.length))
  for (const { from, to, total } of space.constraints)
    distribute(indices.subarray(from, to), space.sites[from].values.length, total, random)
  return indices
}
