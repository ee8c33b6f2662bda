/** Exact counts of the ways to put `total` quanta on `sites` sites that each hold fewer than `d`. */
import type { Constraint, DiscreteSpace } from './space.ts'

/** low · (low + 1) ⋯ (high − 1), by binary splitting, so that large numbers are multiplied only at the end. */
function productOfRange(low: number, high: number): bigint {
  if (high - low < 2) return high > low ? BigInt(low) : 1n
  const middle = Math.floor((low + high) / 2)
  return productOfRange(low, middle) * productOfRange(middle, high)
}

export function binomial(n: number, k: number): bigint {
  const fewer = Math.min(k, n - k)
  return productOfRange(n - fewer + 1, n + 1) / productOfRange(1, fewer + 1)
}

/**
 * By inclusion and exclusion, Σₖ (−1)ᵏ C(sites, k) C(total − kd + sites − 1, sites − 1). The ratio of two terms is a
 * small fraction, so the sum is taken by binary splitting.
 */
export function arrangements(sites: number, d: number, total: number): bigint {
  if (d === 2) return binomial(sites, total)
  const quanta = Math.min(total, (d - 1) * sites - total)
  /** Over the terms low < k ≤ high, relative to term `low`: the last is p/q, and their sum is sum/q. */
  const split = (low: number, high: number): { p: bigint; q: bigint; sum: bigint } => {
    if (high === low) return { p: 1n, q: 1n, sum: 0n }
    if (high === low + 1) {
      const left = quanta - low * d
      const p = BigInt(low - sites) * productOfRange(left - d + 1, left + 1)
      return { p, q: BigInt(high) * productOfRange(left + sites - d, left + sites), sum: p }
    }
    const middle = Math.floor((low + high) / 2)
    const [a, b] = [split(low, middle), split(middle, high)]
    return { p: a.p * b.p, q: a.q * b.q, sum: a.sum * b.q + a.p * b.sum }
  }
  const { q, sum } = split(0, Math.floor(quanta / d))
  return (binomial(quanta + sites - 1, sites - 1) * (q + sum)) / q
}

/** Whether NetKet lists the sites of a constraint by value, and so from the last local index to the first. */
export function runsDownwards(space: DiscreteSpace, { from, to, total }: Constraint): boolean {
  const { values } = space.sites[from]
  const sortedByValue = (): boolean =>
    binomial((values.length - 1) * (to - from), total) < BigInt(values.length) ** BigInt(to - from)
  return values[0] > values[1] && sortedByValue()
}
