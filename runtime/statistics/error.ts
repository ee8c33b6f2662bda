/**
 * The error of the mean of correlated chains. With d the deviations from the mean of all n samples,
 *
 *     Var(mean) = Σ dᵢdⱼ / (n² (1 − w)),
 *
 * summed over the pairs that lie in one chain, in the same block or in adjacent ones. w is the fraction of all pairs
 * that these pairs make up. The factor 1 − w undoes the subtraction of the mean, and the sum has about 1/w − 1 degrees of freedom. The blocks
 * double from single samples, which is right for independent ones, to whole chains, which is right for any.
 */
import type { Series } from './chains.ts'
import type { Form } from './forms.ts'

export interface Uncertainty {
  readonly varianceOfMean: number
  readonly degreesOfFreedom: number
}

/** The estimate at each scale that has at least one degree of freedom. */
function estimatesByScale(series: Series, scales: readonly Form[], chains: number, samples: number): Uncertainty[] {
  return scales
    .map(({ starts: { length: groups }, reach }, scale) => {
      const w = (groups + 2 * reach * (groups - 1)) / (chains * groups ** 2)
      return { varianceOfMean: series.scales[scale] / (samples ** 2 * (1 - w)), degreesOfFreedom: 1 / w - 1 }
    })
    .filter(({ degreesOfFreedom }) => degreesOfFreedom >= 1)
}

/** The value that χ²/ν exceeds about once in 30 (Wilson and Hilferty). */
const rarelyExceeded = (nu: number): number => (1 - 2 / (9 * nu) + 1.85 * Math.sqrt(2 / (9 * nu))) ** 3

/**
 * The plateau begins at the first scale that no longer scale exceeds by more than its noise. Some bias may hide in that
 * noise, so the estimate is the largest up to two scales further on, or one if no correlation was seen at all.
 */
export function uncertaintyOf(series: Series, forms: readonly Form[], chains: number, samples: number): Uncertainty {
  const scales = estimatesByScale(series, forms, chains, samples)
  const plateau = scales.findIndex(({ varianceOfMean }, i) =>
    scales.slice(i + 1).every((long) => long.varianceOfMean <= varianceOfMean * rarelyExceeded(long.degreesOfFreedom)),
  )
  return scales
    .slice(plateau, plateau > 0 ? plateau + 3 : 2)
    .reduce((a, b) => (b.varianceOfMean > a.varianceOfMean ? b : a))
}

/**
 * The standard error, widened so that two bars hold 95.4% of Student's distribution, as they do of a Gaussian. The
 * factor is half that quantile, as a series in 1/ν whose last term makes it exact at ν = 1.
 */
export function errorBar({ varianceOfMean, degreesOfFreedom }: Uncertainty): number {
  const series = [1, 1.25, 1.531, 1.43, 0.92, 0.853]
  return Math.sqrt(varianceOfMean) * series.reduceRight((higher, term) => term + higher / degreesOfFreedom)
}
