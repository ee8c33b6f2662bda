/** Means with their error bars and diagnostics, over all ranks. Every rank gets the same numbers. */
import { concatAll } from 'fp-ts/lib/Monoid.js'
import type { Planes } from '../../dsl/base/complex.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { blockStart, gatherBlocks, type Blocks } from './blocks.ts'
import { errorBar, uncertaintyOf } from './error.ts'
import { moments, momentsOf, type Moments } from './moments.ts'

/** Plain numbers; null where one is undefined. */
export interface Estimate {
  readonly mean: number
  readonly meanImag: number
  readonly errorOfMean: number | null
  readonly variance: number
  readonly tauCorr: number | null
  readonly rHat: number | null
}

const total = <A>(parts: readonly A[], of: (part: A) => number): number => parts.reduce((sum, x) => sum + of(x), 0)

/** The variance of the means of the chains' halves. */
function scatterOfHalves(blocks: Blocks): number {
  const { chains, perChain, deviations } = blocks
  const half = Math.floor(perChain / 2)
  const means = new Float64Array(2 * chains)
  for (let n = 0; n < means.length; n++) {
    const first = (n >> 1) * perChain + (n & 1) * (perChain - half)
    for (let block = first; block < first + half; block++) means[n] += deviations[block]
    means[n] /= blockStart(first + half, blocks) - blockStart(first, blocks)
  }
  return momentsOf(means).squares / (means.length - 1)
}

/** R̂² = 1 − 1/h + Var(means of halves)/Var(samples), for halves of h samples: 1 if they agree, and about 2 if frozen. */
function splitRHat(parts: readonly Blocks[], sampleVariance: number): number | null {
  const half = Math.floor(parts[0].length / 2)
  return half < 2 ? null : Math.sqrt(1 - 1 / half + total(parts, scatterOfHalves) / sampleVariance)
}

/**
 * `values` is [chains, length]: this rank's chains, which may be none. Independent samples are chains of length 1.
 * Of complex values, the variance is ⟨|x − mean|²⟩, and the error bar and τ are those of the less certain part.
 */
export function estimate(values: Planes, chains: number, collectives: Collectives): Estimate {
  const counts = Float64Array.of(chains, values.re.length, values.im ? 1 : 0)
  collectives.sum(counts)
  const [allChains, n, complex] = counts
  const planes = complex ? [values.re, values.im ?? new Float64Array(values.re.length)] : [values.re]
  const parts = planes.map((plane) => gatherBlocks(plane, allChains, n / allChains, collectives))
  const squares = total(parts, (part) => part.squares)
  const known = { mean: parts[0].mean, meanImag: parts.at(1)?.mean ?? 0 }
  const variance = squares / n
  if (n < 2 || squares === 0 || !Number.isFinite(squares))
    return { ...known, errorOfMean: n > 1 && squares === 0 ? 0 : null, variance, tauCorr: null, rHat: null }
  const { error, inefficiency } = parts
    .map((part) => {
      const uncertainty = uncertaintyOf(part)
      return { error: errorBar(uncertainty), inefficiency: (uncertainty.varianceOfMean / part.squares) * n * (n - 1) }
    })
    .reduce((a, b) => (b.error > a.error ? b : a))
  const tauCorr = n > allChains && inefficiency > 1 ? (inefficiency - 1) / 2 : 0
  return { ...known, errorOfMean: error, variance, tauCorr, rHat: splitRHat(parts, squares / (n - 1)) }
}

/** The exact mean and variance under weights, which need not add up to 1. */
export function weightedEstimate(values: Planes, weights: Float64Array, collectives: Collectives): Estimate {
  const [re, im] = [values.re, values.im].map((plane): Moments => {
    const mine = momentsOf(plane ?? new Float64Array(weights.length), weights)
    const all = collectives.gather(Float64Array.of(mine.weight, mine.mean, mine.squares))
    return concatAll(moments)(
      Array.from({ length: all.length / 3 }, (_, r) => ({
        weight: all[3 * r],
        mean: all[3 * r + 1],
        squares: all[3 * r + 2],
      })),
    )
  })
  const variance = (re.squares + im.squares) / re.weight
  return { mean: re.weight > 0 ? re.mean : NaN, meanImag: im.mean, errorOfMean: 0, variance, tauCorr: null, rHat: null }
}
