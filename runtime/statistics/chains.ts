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
  /** The next subtree in the same list. */
  before?: Subtree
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

// The loops are small functions of their own, because Node optimises those in a fraction of the time of a large one.

/** Adds the rows from `from` to `to` to the sums of one chain. The first of them is that chain's sample `sample`. */
function accumulate(
  values: Float64Array,
  from: number,
  to: number,
  sample: number,
  blocks: Int32Array,
  origins: Float64Array,
  squares: Float64Array,
  sums: Float64Array,
): void {
  const series = origins.length
  for (let row = from, block = 0; row < to; row += series, sample++) {
    while (sample >= blocks[block + 1]) block++
    for (let n = 0; n < series; n++) {
      if (sample === 0) origins[n] = values[row + n]
      const difference = values[row + n] - origins[n]
      sums[block * series + n] += difference
      squares[n] += difference * difference
    }
  }
}

/**
 * Writes the mean and the squares of series n of a finished chain, and says whether it varies. If so, `before[b]` becomes
 * the sum of its deviations before block b.
 */
function writeMoments(
  n: number,
  blocks: Int32Array,
  origins: Float64Array,
  squares: Float64Array,
  sums: Float64Array,
  before: Float64Array,
  into: Float64Array,
  at: number,
): boolean {
  const series = origins.length
  const count = blocks.length - 1
  into[at] = origins[n]
  if (squares[n] === 0 && sums[(count - 1) * series + n] === 0) return false
  for (let block = 0; block < count; block++) before[block + 1] = before[block] + sums[block * series + n]
  const offset = before[count] / blocks[count]
  into[at] += offset
  into[at + 1] = squares[n] - offset * before[count]
  for (let block = 1; block <= count; block++) before[block] -= offset * blocks[block]
  return true
}

/** Adds the summary b to the summary a. Each is of so many chains. */
function merge(a: Float64Array, ofA: number, b: Float64Array, ofB: number, curvatures: Float64Array): void {
  const share = ofB / (ofA + ofB)
  for (let at = 0; at < a.length; at += 1 + 2 * curvatures.length) {
    // A series of zeros, such as the imaginary part of real values, has nothing to merge.
    if (a[at + 1] === 0 && b[at + 1] === 0 && a[at] === 0 && b[at] === 0) continue
    const mean = a[at] + share * (b[at] - a[at])
    const fromA = a[at] - mean
    const fromB = b[at] - mean
    const linear = ofA * fromA + ofB * fromB
    const quadratic = ofA * fromA * fromA + ofB * fromB * fromB
    a[at] = mean
    for (let form = 0, i = at + 1; form < curvatures.length; form++, i += 2) {
      a[i] += b[i] + fromA * a[i + 1] + fromB * b[i + 1] + curvatures[form] * quadratic
      a[i + 1] += b[i + 1] + 2 * curvatures[form] * linear
    }
  }
}

export class ChainSums {
  private readonly forms: readonly Form[]
  private readonly curvatures: Float64Array
  /** The length of one series' summary. */
  private readonly width: number
  /** The last of the subtrees so far, and the last of those whose memory is free. */
  private last: Subtree | undefined
  private spare: Subtree | undefined
  /** Of the chain in hand: its first sample, and the squares and each block's sum of the differences from that sample. */
  private readonly origins: Float64Array
  private readonly squares: Float64Array
  private readonly sums: Float64Array
  private readonly before: Float64Array
  private sample = 0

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
    const length = blocks[blocks.length - 1]
    for (let from = 0; from < values.length;) {
      const to = Math.min(values.length, from + (length - this.sample) * series)
      accumulate(values, from, to, this.sample, blocks, origins, squares, sums)
      this.sample += (to - from) / series
      from = to
      if (this.sample === length) this.endChain()
    }
  }

  /** Merges the summaries of all ranks, in one collective call. */
  finish(collectives: Collectives): Series[] {
    const { series, width } = this
    const size = 2 + series * width
    const subtrees: Subtree[] = []
    for (; this.last; this.last = this.last.before) subtrees.unshift(this.last)
    const mine = new Float64Array(size * subtrees.length)
    subtrees.forEach(({ first, chains, numbers }, n) => {
      mine.set([first, chains], n * size)
      mine.set(numbers, n * size + 2)
    })
    const all = collectives.gather(mine)
    for (let at = 0; at < all.length; at += size)
      this.push(all[at] | 0, all[at + 1] | 0, all.subarray(at + 2, at + size))
    const { chains, numbers } = this.mergeAll()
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
    const numbers = this.spare?.numbers.fill(0) ?? new Float64Array(series * width)
    this.spare = this.spare?.before
    for (let n = 0; n < series; n++)
      if (writeMoments(n, blocks, origins, squares, sums, before, numbers, n * width))
        for (let form = 0; form < forms.length; form++)
          writeForm(forms[form], before, numbers, n * width + 3 + 2 * form)
    sums.fill(0)
    squares.fill(0)
    this.sample = 0
    this.push(this.chain++, 1, numbers)
  }

  /** Adds a subtree, and merges it with those before it for as long as they are its siblings in the tree. */
  private push(first: number, chains: number, numbers: Float64Array): void {
    let last: Subtree = { first, chains, numbers, before: this.last }
    while (last.before?.chains === last.chains && last.before.first % (2 * last.chains) === 0)
      last = this.join(last.before, last)
    this.last = last
  }

  private mergeAll(): Subtree {
    let last = this.last as Subtree
    while (last.before) last = this.join(last.before, last)
    return last
  }

  private join(left: Subtree, right: Subtree): Subtree {
    merge(left.numbers, left.chains, right.numbers, right.chains, this.curvatures)
    left.chains += right.chains
    right.before = this.spare
    this.spare = right
    return left
  }
}
