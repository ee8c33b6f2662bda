/**
 * The error of the mean of correlated chains. With d the deviations from the mean of all n samples,
 *
 *     Var(mean) = Σ dᵢdⱼ / (n² (1 − w)),
 *
 * summed over the pairs that lie in one chain, in the same block or in adjacent ones. w is the fraction of all pairs
 * that these are: 1 − w undoes the subtraction of the mean, and the sum has about 1/w − 1 degrees of freedom. The blocks
 * double from single samples, which is right for independent ones, to whole chains, which is right for any.
 */
import { blockStart, type Blocks } from './blocks.ts'

export interface Uncertainty {
  readonly varianceOfMean: number
  readonly degreesOfFreedom: number
}

/** The estimate with each chain in `perChain` blocks, each paired with itself and, if `reach` is 1, its neighbours. */
function atScale(blocks: Blocks, perChain: number, reach: 0 | 1): Uncertainty {
  const { chains, deviations } = blocks
  const cut = { length: blocks.perChain, perChain }
  const ends = new Int32Array(perChain)
  for (let block = 0; block < perChain; block++) ends[block] = blockStart(block + 1, cut)
  let products = 0
  for (let start = 0; start < deviations.length; start += cut.length)
    for (let block = 0, i = 0, previous = 0; block < perChain; block++) {
      let sum = 0
      for (; i < ends[block]; i++) sum += deviations[start + i]
      products += sum * (sum + 2 * reach * previous)
      previous = sum
    }
  const w = (perChain + 2 * reach * (perChain - 1)) / (chains * perChain ** 2)
  return { varianceOfMean: products / ((chains * blocks.length) ** 2 * (1 - w)), degreesOfFreedom: 1 / w - 1 }
}

function ladder(blocks: Blocks): Uncertainty[] {
  const scales = [atScale(blocks, blocks.perChain, 0)]
  for (let perChain = blocks.perChain; perChain > 2; perChain = Math.ceil(perChain / 2))
    scales.push(atScale(blocks, perChain, 1))
  if (blocks.perChain > 1) scales.push(atScale(blocks, 1, 0))
  return scales.filter(({ degreesOfFreedom }) => degreesOfFreedom >= 1)
}

/** The value that χ²/ν exceeds about once in 30 (Wilson and Hilferty). */
const rarelyExceeded = (nu: number): number => (1 - 2 / (9 * nu) + 1.85 * Math.sqrt(2 / (9 * nu))) ** 3

/**
 * The plateau begins at the first scale that no longer one exceeds beyond its noise. What bias is left there hides in
 * that noise, so the estimate is the largest up to two scales further on, or one if no correlation was seen at all.
 */
export function uncertaintyOf(blocks: Blocks): Uncertainty {
  const scales = ladder(blocks)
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
