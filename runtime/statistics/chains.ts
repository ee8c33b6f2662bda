/**
 * Summarises any number of real series over Markov chains, from samples that arrive in chunks. Summaries merge along one
 * binary tree over the numbers of the chains, so every split of the chains among ranks, or into chunks, gives the same
 * bits. A rank holds and sends only the roots of its complete subtrees.
 */
import type { Collectives } from '../cluster/collectives.ts'
import { writeForm, type Form, type Forms } from './forms.ts'

/** The summary of a run of chains. For each series: the mean, then the value and slope of the squares and of each form. */
interface Subtree {
  readonly first: number
  chains: number
  readonly numbers: Float64Array
}

/** What all chains give for one series. */
export interface Series {
  readonly mean: number
  /** Σ (value − mean)² over all samples. */
  readonly squares: number
  /** The value of each of the scales' forms. */
  readonly scales: readonly number[]
  /** Σ (mean of a half − mean of all halves)² over the halves of all chains. */
  readonly halves: number
}

export class ChainSums {
  private readonly forms: readonly Form[]
  private readonly curvatures: Float64Array
  /** The length of one series' summary. */
  private readonly width: number
  private subtrees: Subtree[] = []
  private readonly spare: Float64Array[] = []
  /** Of the chain in hand: its first sample, and the squares and each block's sum of the differences from that sample. */
  private readonly origins: Float64Array
  private readonly squares: Float64Array
  private readonly sums: Float64Array
  private readonly before: Float64Array
  private sample = 0
  private block = 0

  /** `chain` is the number of this rank's first chain. */
  constructor(
    private readonly series: number,
    private readonly cuts: Forms,
    private chain: number,
  ) {
    const { blocks, scales, halves } = cuts
    this.forms = halves ? [...scales, halves] : scales
    this.curvatures = Float64Array.of(blocks[blocks.length - 1], ...this.forms.map(({ curvature }) => curvature))
    this.width = 1 + 2 * this.curvatures.length
    this.origins = new Float64Array(series)
    this.squares = new Float64Array(series)
    this.sums = new Float64Array((blocks.length - 1) * series)
    this.before = new Float64Array(blocks.length)
  }

  /** Takes the next samples of this rank, chain after chain, as [samples, series]. */
  add(values: Float64Array): void {
    const { series, origins, squares, sums } = this
    const { blocks } = this.cuts
    for (let row = 0; row < values.length; row += series) {
      if (this.sample === 0) for (let n = 0; n < series; n++) origins[n] = values[row + n]
      for (let n = 0, at = this.block * series; n < series; n++) {
        const difference = values[row + n] - origins[n]
        sums[at + n] += difference
        squares[n] += difference * difference
      }
      if (++this.sample === blocks[this.block + 1] && ++this.block === blocks.length - 1) this.endChain()
    }
  }

  /** Merges the summaries of all ranks, in one collective call. */
  finish(collectives: Collectives): Series[] {
    const { series, width } = this
    const size = 2 + series * width
    const mine = new Float64Array(size * this.subtrees.length)
    this.subtrees.forEach(({ first, chains, numbers }, n) => {
      mine.set([first, chains], n * size)
      mine.set(numbers, n * size + 2)
    })
    const all = collectives.gather(mine)
    this.subtrees = []
    for (let at = 0; at < all.length; at += size)
      this.push({ first: all[at], chains: all[at + 1], numbers: all.subarray(at + 2, at + size) })
    while (this.subtrees.length > 1) this.mergeLast()
    const [{ chains, numbers }] = this.subtrees
    return Array.from({ length: series }, (_, n) => {
      const [at, last] = [n * width, (n + 1) * width - 2]
      return {
        mean: numbers[at],
        squares: numbers[at + 1],
        scales: this.cuts.scales.map((_, scale) => numbers[at + 3 + 2 * scale]),
        halves: numbers[last] - numbers[last + 1] ** 2 / (8 * chains),
      }
    })
  }

  private endChain(): void {
    const { series, forms, width, origins, squares, sums, before } = this
    const { blocks } = this.cuts
    const count = blocks.length - 1
    const numbers = this.spare.pop()?.fill(0) ?? new Float64Array(series * width)
    for (let n = 0, at = 0; n < series; n++, at += width) {
      numbers[at] = origins[n]
      if (squares[n] === 0 && sums[(count - 1) * series + n] === 0) continue
      for (let block = 0; block < count; block++) before[block + 1] = before[block] + sums[block * series + n]
      const offset = before[count] / blocks[count]
      numbers[at] += offset
      numbers[at + 1] = squares[n] - offset * before[count]
      for (let block = 1; block <= count; block++) before[block] -= offset * blocks[block]
      for (let form = 0; form < forms.length; form++) writeForm(forms[form], before, numbers, at + 3 + 2 * form)
    }
    sums.fill(0)
    squares.fill(0)
    this.sample = this.block = 0
    this.push({ first: this.chain++, chains: 1, numbers })
  }

  private push(subtree: Subtree): void {
    const { subtrees } = this
    for (subtrees.push(subtree); subtrees.length > 1; this.mergeLast()) {
      const { first, chains } = subtrees[subtrees.length - 2]
      if (chains !== subtrees[subtrees.length - 1].chains || first % (2 * chains) !== 0) return
    }
  }

  private mergeLast(): void {
    const { curvatures, width } = this
    const right = this.subtrees.pop() as Subtree
    const left = this.subtrees[this.subtrees.length - 1]
    const [a, b, share] = [left.numbers, right.numbers, right.chains / (left.chains + right.chains)]
    for (let at = 0; at < a.length; at += width) {
      // A series of zeros, such as the imaginary part of real values, has nothing to merge.
      if (a[at + 1] === 0 && b[at + 1] === 0 && a[at] === 0 && b[at] === 0) continue
      const mean = a[at] + share * (b[at] - a[at])
      const fromA = a[at] - mean
      const fromB = b[at] - mean
      const linear = left.chains * fromA + right.chains * fromB
      const quadratic = left.chains * fromA * fromA + right.chains * fromB * fromB
      a[at] = mean
      for (let form = 0, i = at + 1; form < curvatures.length; form++, i += 2) {
        a[i] += b[i] + fromA * a[i + 1] + fromB * b[i + 1] + curvatures[form] * quadratic
        a[i + 1] += b[i + 1] + 2 * curvatures[form] * linear
      }
    }
    left.chains += right.chains
    this.spare.push(b)
  }
}
