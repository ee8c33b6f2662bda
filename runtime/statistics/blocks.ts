/**
 * What the ranks exchange: each chain, cut into a few blocks. A chain's summary depends on that chain alone, and
 * summaries merge by concatenation, so every split of the chains among ranks gives the same bits.
 */
import type { Collectives } from '../cluster/collectives.ts'
import { momentsOf } from './moments.ts'

export interface Blocks {
  readonly chains: number
  /** The samples in a chain. */
  readonly length: number
  readonly perChain: number
  readonly mean: number
  /** Σ (value − mean)² over all samples. */
  readonly squares: number
  /** Σ (value − mean) over each block, as [chains, perChain]. */
  readonly deviations: Float64Array
}

/** About this many blocks in all fix an error bar to a few per cent, and bound what the ranks exchange. */
const enoughBlocks = 4096
const fewestPerChain = 8

/** The first sample of a block. Block sizes differ by at most one. */
export const blockStart = (block: number, { length, perChain }: Pick<Blocks, 'length' | 'perChain'>): number =>
  Math.floor((block * length) / perChain)

/** `values` holds this rank's chains, and `chains` counts those of all ranks. */
export function gatherBlocks(values: Float64Array, chains: number, length: number, collectives: Collectives): Blocks {
  const perChain = Math.min(length, Math.max(fewestPerChain, 2 * Math.ceil(enoughBlocks / 2 / chains)))
  const cut = { length, perChain }
  if (perChain === length) {
    const all = collectives.gather(values)
    const { mean, squares } = momentsOf(all)
    const deviations = new Float64Array(all.length)
    for (let i = 0; i < all.length; i++) deviations[i] = all[i] - mean
    return { chains, length, perChain, mean, squares, deviations }
  }
  const mine = new Float64Array((values.length / length) * perChain * 2)
  for (let at = 0; at < mine.length; at += 2) {
    const { mean, squares } = momentsOf(values.subarray(blockStart(at / 2, cut), blockStart(at / 2 + 1, cut)))
    mine[at] = mean
    mine[at + 1] = squares
  }
  const all = collectives.gather(mine)
  const means = new Float64Array(chains * perChain).map((_, block) => all[2 * block])
  const sizes = means.map((_, block) => blockStart(block + 1, cut) - blockStart(block, cut))
  const { mean, squares: between } = momentsOf(means, sizes)
  const squares = means.reduce((sum, _, block) => sum + all[2 * block + 1], between)
  return { chains, length, perChain, mean, squares, deviations: means.map((x, block) => sizes[block] * (x - mean)) }
}
