/**
 * All that is estimated from chains is a sum over the chains of a quadratic form in the deviations from the overall mean.
 * A chain is cut into a few *blocks*, and a form sums over *groups* of adjacent blocks. With D the summed deviations of a
 * group, and D′ those of the group before it, the form is Σ D (D + 2 · reach · D′).
 *
 * Lowering the mean by δ adds δ · slope + δ² · curvature to a form. So a chain is summarised about its own mean, and
 * summaries merge without the samples, which need never be held all at once.
 */

/** About this many blocks in all fix an error bar to a few per cent. */
const ENOUGH_BLOCKS = 4096
const FEWEST_BLOCKS = 8

export interface Form {
  /** The first block of each group, and the block after its last. */
  readonly starts: Int32Array
  readonly ends: Int32Array
  /** What each group's sum is multiplied by, and what that product gains if every sample grows by 1. */
  readonly factors: Float64Array
  readonly gains: Float64Array
  readonly reach: 0 | 1
  /** The curvature for one chain. */
  readonly curvature: number
}

export interface Forms {
  /** The first sample of each block, and then the length of a chain. Block sizes differ by at most one. */
  readonly blocks: Int32Array
  /** The forms from which the error is estimated, from single blocks to whole chains. */
  readonly scales: readonly Form[]
  /** The squares of the means of a chain's two halves, if each half has at least two samples. */
  readonly halves?: Form
}

/** The boundaries that cut so many things into nearly equal parts. */
const cut = (things: number, parts: number): Int32Array =>
  Int32Array.from({ length: parts + 1 }, (_, part) => Math.floor((part * things) / parts))

/** Each step of a run asks for the same forms, so the last ones are kept. */
let last: { readonly chains: number; readonly length: number; readonly forms: Forms } | undefined

export function formsOf(chains: number, length: number): Forms {
  if (last?.chains !== chains || last.length !== length) last = { chains, length, forms: buildForms(chains, length) }
  return last.forms
}

function buildForms(chains: number, length: number): Forms {
  const count = Math.min(length, Math.max(FEWEST_BLOCKS, 2 * Math.ceil(ENOUGH_BLOCKS / 2 / chains)))
  const blocks = cut(length, count)
  function form(starts: Int32Array, ends: Int32Array, reach: 0 | 1, ofMeans = false): Form {
    const sizes = Float64Array.from(starts, (start, group) => blocks[ends[group]] - blocks[start])
    const factors = sizes.map((size) => (ofMeans ? 1 / size : 1))
    const gains = sizes.map((size) => (ofMeans ? 1 : size))
    const curvature = gains.reduce((sum, gain, group) => sum + gain * (gain + 2 * reach * (gains[group - 1] ?? 0)), 0)
    return { starts, ends, factors, gains, reach, curvature }
  }
  const scale = (groups: number, reach: 0 | 1): Form => {
    const bounds = cut(count, groups)
    return form(bounds.subarray(0, groups), bounds.subarray(1), reach)
  }
  const scales = [scale(count, 0)]
  for (let groups = count; groups > 2; groups = Math.ceil(groups / 2)) scales.push(scale(groups, 1))
  if (count > 1) scales.push(scale(1, 0))
  const half = Math.floor(count / 2)
  const halves = length < 4 ? undefined : form(Int32Array.of(0, count - half), Int32Array.of(half, count), 0, true)
  return { blocks, scales, halves }
}

/** Writes a form's value and slope for one chain. `before[b]` is the sum of the deviations before block b. */
export function writeForm(form: Form, before: Float64Array, into: Float64Array, at: number): void {
  const { starts, ends, factors, gains, reach } = form
  let value = 0
  let slope = 0
  for (let group = 0, lastSum = 0, lastGain = 0; group < starts.length; group++) {
    const sum = factors[group] * (before[ends[group]] - before[starts[group]])
    value += sum * (sum + 2 * lastSum)
    slope += sum * (gains[group] + lastGain) + gains[group] * lastSum
    lastSum = reach * sum
    lastGain = reach * gains[group]
  }
  into[at] = value
  into[at + 1] = 2 * slope
}
