/** Merges the samples that repeat into one weighted sample each, so that the gradient and SR work on fewer. */
import type { Planes } from '../../dsl/base/complex.ts'
import { distinctRows, timesDrawn } from '../engine/distinct.ts'
import type { Engine } from '../engine/engine.ts'
import type { Batch } from '../sr/jacobian.ts'

/** The fewest samples that are worth merging. A GPU is not full with few, and would wait for them to be read. */
const FEWEST = { cpu: 512, gpu: 8192 }
/** The most values that are compared to see whether samples repeat. */
const MOST_COMPARED = 1024

/** Equal samples have equal local values, and those are on the host already. */
function halfRepeat(values: Float64Array): boolean {
  const length = Math.min(Math.ceil(values.length / 8), MOST_COMPARED)
  const some = new Float64Array(length).map((_, i) => values[Math.floor((i * values.length) / length)]).sort()
  return 2 * some.reduce((repeats, value, i) => repeats + Number(value === some[i - 1]), 0) >= length
}

/**
 * Gives a batch and values with the same means of the value times any function of the configuration. They are the ones
 * given, unless merging at least halves the samples of all ranks.
 */
export async function withoutRepeats(engine: Engine, batch: Batch, values: Planes): Promise<readonly [Batch, Planes]> {
  const { collectives, device, model } = engine
  const { size, kind } = model.space
  const overRanks = (own: number): number => collectives.gather(Float64Array.of(own)).reduce((a, b) => a + b)
  if (kind !== 'discrete' || batch.weights || batch.total < FEWEST.cpu) return [batch, values]
  const pays = (!device.target.gpu || batch.total >= FEWEST.gpu) && halfRepeat(values.re)
  if (overRanks(Number(pays)) < collectives.size) return [batch, values]

  const [samples] = await device.read({ array: batch.configurations, length: batch.count * size })
  const distinct = distinctRows(samples, size)
  // The solvers keep arrays and kernels for each size, so the count is rounded up with samples of weight zero.
  const count = Math.min(batch.count, 2 ** Math.ceil(Math.log2(Math.max(distinct.count, 16))))
  const total = overRanks(count)
  if (2 * total > batch.total) return [batch, values]

  const rows = new Float64Array(count * size).map((_, i) => distinct.rows[i < distinct.rows.length ? i : i % size])
  const times = timesDrawn(distinct.rowOf, count)
  const meansOf = (plane: Float64Array): Float64Array => {
    const means = new Float64Array(count)
    distinct.rowOf.forEach((row, n) => (means[row] += plane[n] / times[row]))
    return means
  }
  return [
    { ...batch, configurations: engine.holdDistinct(rows), count, total, weights: times.map((n) => n / batch.total) },
    { re: meansOf(values.re), im: values.im && meansOf(values.im) },
  ]
}
