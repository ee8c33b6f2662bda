/**
 * The jackknife: the error of any function θ of some means, from its values θⱼ with each block of the samples left out.
 * Blocks may differ in size. With hⱼ = n/nⱼ and the pseudo-values τⱼ = θ + (hⱼ − 1)(θ − θⱼ), whose mean is τ̄ = Σ τⱼ/hⱼ,
 *
 *     Var(θ) = (1/B) Σ (τⱼ − τ̄)²/(hⱼ − 1)
 */
import type { Complex } from '../../dsl/base/complex.ts'
import { largestIn, unitFor } from '../../dsl/base/unit.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { errorBar } from './error.ts'
import type { Sampling } from './estimate.ts'

/** Fewer chains than this are cut into stretches, and more chains than that are merged. */
const [FEWEST_BLOCKS, MOST_BLOCKS] = [16, 64]

export interface Blocks {
  readonly count: number
  /** The block of a sample, by its number over all ranks. */
  of(sample: number): number
}

/** A block never parts `width` adjacent chains at equal times, since one value may be made from all of them. */
export function blocksOf({ chains, length }: Omit<Sampling, 'first'>, width = 1): Blocks {
  const units = Math.max(1, Math.floor(chains / width))
  const [groups, stretches] = [Math.min(units, MOST_BLOCKS), Math.min(length, Math.ceil(FEWEST_BLOCKS / units))]
  return {
    count: groups * stretches,
    of(sample) {
      const unit = Math.min(units - 1, Math.floor(sample / (length * width)))
      return Math.floor((unit * groups) / units) * stretches + Math.floor(((sample % length) * stretches) / length)
    },
  }
}

/** The sums of some real series over each block. */
export class BlockSums {
  /** For each block, and then for all of them: the sum of each series, and the number of samples. */
  private readonly sums: Float64Array

  constructor(
    private readonly blocks: Blocks,
    private readonly series: number,
  ) {
    this.sums = new Float64Array((blocks.count + 1) * (series + 1))
  }

  /** Takes [samples, series], for the samples from number `first` on. */
  add(values: Float64Array, first: number): void {
    const { series, sums } = this
    for (let row = 0, sample = first; row < values.length; row += series) {
      const at = this.blocks.of(sample++) * (series + 1)
      for (let n = 0; n < series; n++) sums[at + n] += values[row + n]
      sums[at + series]++
    }
  }

  finish(collectives: Collectives): this {
    const { series, sums } = this
    collectives.sum(sums)
    const total = this.blocks.count * (series + 1)
    for (let at = 0; at < total; at++) sums[total + (at % (series + 1))] += sums[at]
    return this
  }

  /** The mean of a series without one block. */
  without(block: number, n: number): number {
    const { series, sums } = this
    const [own, total] = [block * (series + 1), this.blocks.count * (series + 1)]
    return (sums[total + n] - sums[own + n]) / (sums[total + series] - sums[own + series])
  }
}

/** The share of all samples that each block has. */
export function sharesOf(blocks: Blocks, samples: number): Float64Array {
  const sizes = new Float64Array(blocks.count)
  for (let sample = 0; sample < samples; sample++) sizes[blocks.of(sample)]++
  return sizes.map((size) => size / samples)
}

/** The error bar of the less certain part of θ, widened for the number of blocks. Null if some θⱼ is not finite. */
export function jackknifeError(whole: Complex, without: readonly Complex[], shares: Float64Array): number | null {
  const unit = unitFor(
    largestIn(
      [whole.re, whole.im],
      without.flatMap(({ re, im }) => [re, im]),
    ),
  )
  const variances = (['re', 'im'] as const).map((part) => {
    const pseudo = shares.map((share, j) => ((1 / share - 1) * (whole[part] - without[j][part])) / unit)
    const mean = pseudo.reduce((sum, value, j) => sum + shares[j] * value, 0)
    return pseudo.reduce((sum, value, j) => sum + (value - mean) ** 2 / (1 / shares[j] - 1), 0) / shares.length
  })
  const error = unit * errorBar({ varianceOfMean: Math.max(...variances), degreesOfFreedom: shares.length - 1 })
  return Number.isFinite(error) ? error : null
}
