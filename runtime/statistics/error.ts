/**
 * The error of the mean of correlated chains. With d the deviations from the mean of all n samples,
 *
 *     Var(mean) = Σ dᵢdⱼ / (n² (1 − w)),
 *
 * summed over the pairs that lie in one chain and within a window. w is the fraction of all pairs that these are:
 * 1 − w undoes the subtraction of the mean, and the sum has about 1/w − 1 degrees of freedom. A window of no width
 * gives the formula for independent samples, and one as long as a chain gives the scatter of the chains' means.
 */
import type { Blocks } from './blocks.ts'

export interface Uncertainty {
  readonly varianceOfMean: number
  readonly degreesOfFreedom: number
}

/** Σ dᵢ dᵢ₊lag within the chains. */
function lagged({ deviations, perChain }: Blocks, lag: number): number {
  let sum = 0
  for (let start = 0; start < deviations.length; start += perChain)
    for (let i = start, end = start + perChain - lag; i < end; i++) sum += deviations[i] * deviations[i + lag]
  return sum
}

const pairFraction = ({ chains, perChain }: Blocks, window: number): number =>
  (perChain + window * (2 * perChain - window - 1)) / (chains * perChain ** 2)

function uncertainty(blocks: Blocks, products: number, window: number): Uncertainty {
  const w = pairFraction(blocks, window)
  return { varianceOfMean: products / ((blocks.chains * blocks.length) ** 2 * (1 - w)), degreesOfFreedom: 1 / w - 1 }
}

/** The window grows by two lags while they add something positive, as they do in a reversible chain (Geyer). */
function windowed(blocks: Blocks): Uncertainty {
  const own = lagged(blocks, 0)
  let products = own
  let window = 0
  for (let last = 1; window < blocks.perChain - 1; last += 2) {
    const next = Math.min(last, blocks.perChain - 1)
    if (pairFraction(blocks, next) > 1 / 2) break
    const added = lagged(blocks, last) + (last > 1 ? lagged(blocks, last - 1) : 0)
    if (last > 1 && added <= 0) break
    products += 2 * added
    window = next
  }
  // A negative correlation is believed only as far as it stands out from the noise.
  const noise = Math.sqrt(2 * pairFraction(blocks, window))
  return uncertainty(blocks, Math.max(products, own * Math.min(1, 2 * noise)), window)
}

function betweenChains(blocks: Blocks): Uncertainty {
  const { deviations, perChain } = blocks
  let products = 0
  for (let start = 0; start < deviations.length; start += perChain) {
    let sum = 0
    for (let i = start; i < start + perChain; i++) sum += deviations[i]
    products += sum * sum
  }
  return uncertainty(blocks, products, perChain - 1)
}

/** The value that χ²/ν exceeds once in 50 (Wilson and Hilferty). */
const rarelyExceeded = (nu: number): number => (1 - 2 / (9 * nu) + 2.05 * Math.sqrt(2 / (9 * nu))) ** 3

/** A slow, weak mode can hide in the noise of each lag. It shows in chains that scatter more than the window allows. */
export function uncertaintyOf(blocks: Blocks): Uncertainty {
  const within = windowed(blocks)
  if (blocks.chains === 1) return within
  const between = betweenChains(blocks)
  return between.varianceOfMean > within.varianceOfMean * rarelyExceeded(between.degreesOfFreedom) ? between : within
}

/**
 * The standard error, widened so that two bars hold 95.4% of Student's distribution, as they do of a Gaussian. The
 * factor is half that quantile, as a series in 1/ν whose last term makes it exact at ν = 1.
 */
export function errorBar({ varianceOfMean, degreesOfFreedom }: Uncertainty): number {
  const series = [1, 1.25, 1.531, 1.43, 0.92, 0.853]
  return Math.sqrt(varianceOfMean) * series.reduceRight((higher, term) => term + higher / degreesOfFreedom)
}
