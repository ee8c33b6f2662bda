/**
 * Means with their error bars and diagnostics, over all ranks. Every rank gets the same numbers. Any number of operators
 * is estimated together, in one collective call, from values that arrive in chunks.
 */
import { isRecord } from '../../dsl/base/codec.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { ChainSums, type Series } from './chains.ts'
import { errorBar, uncertaintyOf } from './error.ts'
import { formsOf, type Forms } from './forms.ts'
import { mergeMoments, momentsOf, NO_MOMENTS, type Moments } from './moments.ts'

/** An estimate holds plain numbers, with null for any that is undefined. */
export interface Estimate {
  readonly mean: number
  readonly meanImag: number
  readonly errorOfMean: number | null
  readonly variance: number
  readonly tauCorr: number | null
  readonly rHat: number | null
}

export const isEstimate = (value: unknown): value is Estimate =>
  isRecord(value) && typeof value.mean === 'number' && 'errorOfMean' in value

/** The key of the standard deviation, in an estimate whose variance is too small or too large for a number. */
const DEVIATION = Symbol('deviation')

/** √variance, which keeps its digits where the variance has underflowed or overflowed. */
export const deviationOf = (estimate: Pick<Estimate, 'variance'> & { readonly [DEVIATION]?: number }): number =>
  estimate[DEVIATION] ?? Math.sqrt(estimate.variance)

/** The estimate of values that were divided by a unit. */
export function timesUnit(estimate: Estimate, unit = 1): Estimate {
  if (unit === 1) return estimate
  const { mean, meanImag, errorOfMean } = estimate
  const variance = estimate.variance * unit * unit
  const isLost = estimate.variance > 0 && !(variance > 1e-300 && variance < Infinity)
  return {
    ...estimate,
    mean: mean * unit,
    meanImag: meanImag * unit,
    errorOfMean: errorOfMean && errorOfMean * unit,
    variance,
    ...(isLost && { [DEVIATION]: deviationOf(estimate) * unit }),
  }
}

export interface LocalValues extends Planes {
  /** Σ |(Oψ)(x)|² over the x at which ψ is zero: a part of the variance that no local value shows. */
  readonly unseen?: number
}

/** The chains of all ranks. Independent samples are chains of length 1. */
export interface Sampling {
  readonly chains: number
  readonly length: number
  /** The number of this rank's first chain. */
  readonly first: number
}

/** Of complex values, the variance is ⟨|x − mean|²⟩, and the error bar and τ are those of the less certain part. */
function estimateOf(re: Series, im: Series, { chains, length }: Sampling, { scales, halves }: Forms): Estimate {
  const [n, squares] = [chains * length, re.squares + im.squares]
  const known = { mean: re.mean, meanImag: im.mean }
  const variance = squares / n
  if (n < 2 || squares === 0 || !Number.isFinite(squares))
    return { ...known, errorOfMean: n > 1 && squares === 0 ? 0 : null, variance, tauCorr: null, rHat: null }
  const { error, inefficiency } = [re, im]
    .filter((part) => part.squares > 0)
    .map((part) => {
      const uncertainty = uncertaintyOf(part, scales, chains, n)
      return { error: errorBar(uncertainty), inefficiency: (uncertainty.varianceOfMean / part.squares) * n * (n - 1) }
    })
    .reduce((a, b) => (b.error > a.error ? b : a))
  const tauCorr = length > 1 && inefficiency > 1 ? (inefficiency - 1) / 2 : 0
  // R̂² = 1 − 1/h + Var(means of halves)/Var(samples), for halves of h samples: 1 if they agree, and about 2 if frozen.
  const scatter = (re.halves + im.halves) / (2 * chains - 1)
  const rHat = halves ? Math.sqrt(1 - 1 / Math.floor(length / 2) + (scatter * (n - 1)) / squares) : null
  return { ...known, errorOfMean: error, variance, tauCorr, rHat }
}

/** Estimates from Markov chains. */
export class SampledEstimates {
  private readonly forms: Forms
  private readonly sums: ChainSums

  constructor(
    private readonly outputs: number,
    private readonly sampling: Sampling,
  ) {
    this.forms = formsOf(sampling.chains, sampling.length)
    this.sums = new ChainSums(2 * outputs, this.forms, sampling.first)
  }

  /** Takes this rank's next samples, as [samples, outputs, real and imaginary part]. */
  add(pairs: Float64Array): void {
    this.sums.add(pairs)
  }

  finish(collectives: Collectives): Estimate[] {
    const series = this.sums.finish(collectives)
    return Array.from({ length: this.outputs }, (_, n) =>
      estimateOf(series[2 * n], series[2 * n + 1], this.sampling, this.forms),
    )
  }
}

/** One estimate. `values` is [chains, length], for this rank's chains, which may be none. */
export function estimate({ re, im }: Planes, sampling: Sampling, collectives: Collectives): Estimate {
  const pairs = new Float64Array(2 * re.length)
  for (let i = 0; i < re.length; i++) {
    pairs[2 * i] = re[i]
    if (im) pairs[2 * i + 1] = im[i]
  }
  const estimates = new SampledEstimates(1, sampling)
  estimates.add(pairs)
  return estimates.finish(collectives)[0]
}

/** Exact means and variances under weights, which need not add up to 1. */
export class WeightedEstimates {
  /** The moments of each output's real and imaginary part, and each output's unseen variance. */
  private readonly moments: Moments[]
  private readonly unseen: Float64Array

  constructor(private readonly outputs: number) {
    this.moments = Array<Moments>(2 * outputs).fill(NO_MOMENTS)
    this.unseen = new Float64Array(outputs)
  }

  add(output: number, { re, im, unseen = 0 }: LocalValues, weights: Float64Array): void {
    const real = momentsOf(re, weights)
    this.merge(output, real, im ? momentsOf(im, weights) : { ...NO_MOMENTS, weight: real.weight }, unseen)
  }

  finish(collectives: Collectives): Estimate[] {
    const mine = Array.from(this.unseen).flatMap((unseen, n) => {
      const [re, im] = this.moments.slice(2 * n, 2 * n + 2)
      return [re.weight, re.mean, re.squares, im.mean, im.squares, unseen]
    })
    const [all, total] = [collectives.gather(Float64Array.from(mine)), new WeightedEstimates(this.outputs)]
    for (let n = 0; 6 * n < all.length; n++) {
      const [weight, mean, squares, meanImag, squaresImag, unseen] = all.subarray(6 * n, 6 * n + 6)
      total.merge(n % this.outputs, { weight, mean, squares }, { weight, mean: meanImag, squares: squaresImag }, unseen)
    }
    return Array.from(total.unseen, (unseen, n) => {
      const [re, im] = total.moments.slice(2 * n, 2 * n + 2)
      const [mean, variance] = [re.weight > 0 ? re.mean : NaN, (re.squares + im.squares) / re.weight + unseen]
      return { mean, meanImag: im.mean, errorOfMean: 0, variance, tauCorr: null, rHat: null }
    })
  }

  private merge(output: number, re: Moments, im: Moments, unseen: number): void {
    this.moments[2 * output] = mergeMoments(this.moments[2 * output], re)
    this.moments[2 * output + 1] = mergeMoments(this.moments[2 * output + 1], im)
    this.unseen[output] += unseen
  }
}

export function weightedEstimate(values: LocalValues, weights: Float64Array, collectives: Collectives): Estimate {
  const estimates = new WeightedEstimates(1)
  estimates.add(0, values, weights)
  return estimates.finish(collectives)[0]
}
