/**
 * The samples that SR averages over, and their place among those of all ranks.
 *
 * A vector over samples has one plane if the Jacobian is real. Otherwise it has two, one after the other: for the real
 * and the imaginary part of log ψ.
 */
import type { Planes } from '../../dsl/base/complex.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { dot } from '../devices/common/vectors.ts'

export interface Batch {
  readonly parameters: Float64Array
  readonly configurations: DeviceArray
  /** The number of samples on this rank, and on all ranks together. */
  readonly count: number
  readonly total: number
  /** The probabilities of the states in a full sum, or the shares of merged samples. They add up to 1 over the ranks. */
  readonly weights?: Float64Array
}

export class Samples {
  readonly count: number
  readonly total: number
  /** The number of samples on each rank, and on the ranks before this one. */
  readonly counts: readonly number[]
  readonly first: number
  readonly weights: Float64Array

  constructor(
    readonly batch: Batch,
    readonly planes: number,
    readonly collectives: Collectives,
  ) {
    ;({ count: this.count, total: this.total } = batch)
    this.counts = [...collectives.gather(Float64Array.of(batch.count))]
    this.first = this.counts.slice(0, collectives.rank).reduce((a, b) => a + b, 0)
    this.weights = batch.weights ?? new Float64Array(batch.count).fill(1 / batch.total)
  }

  /** The length of a vector over this rank's samples. */
  get length(): number {
    return this.planes * this.count
  }

  /** Lays complex values out as a vector. A real Jacobian has no use for their imaginary parts. */
  vectorOf({ re, im }: Planes): Float64Array {
    const values = new Float64Array(this.length)
    values.set(re.subarray(0, this.count))
    if (im && this.planes > 1) values.set(im.subarray(0, this.count), this.count)
    return values
  }

  /** Subtracts the mean of each plane, in place. A sample of weight 0 may hold anything, and becomes 0. */
  centre(values: Float64Array): Float64Array {
    const { planes, count, weights } = this
    const means = new Float64Array(planes)
    for (let p = 0; p < planes; p++)
      for (let s = 0; s < count; s++) if (weights[s] !== 0) means[p] += weights[s] * values[p * count + s]
    this.collectives.sum(means)
    for (let p = 0; p < planes; p++)
      for (let s = 0; s < count; s++) values[p * count + s] = weights[s] !== 0 ? values[p * count + s] - means[p] : 0
    return values
  }

  /** Multiplies each value by its sample's weight, in place. */
  weigh(values: Float64Array): Float64Array {
    const { planes, count, weights } = this
    for (let p = 0; p < planes; p++) for (let s = 0; s < count; s++) values[p * count + s] *= weights[s]
    return values
  }

  /** The scalar product over the samples of all ranks. */
  dot(x: Float64Array, y: Float64Array): number {
    const product = Float64Array.of(dot(x, y))
    this.collectives.sum(product)
    return product[0]
  }

  /** Joins the ranks' vectors, plane by plane. */
  join(own: Float64Array, planes = this.planes): Float64Array {
    const { count, total, first } = this
    const all = new Float64Array(planes * total)
    for (let p = 0; p < planes; p++) all.set(own.subarray(p * count, (p + 1) * count), p * total + first)
    this.collectives.sum(all)
    return all
  }

  /** This rank's share of a joined vector. */
  share(all: Float64Array): Float64Array {
    const { planes, count, total, first } = this
    const own = new Float64Array(this.length)
    for (let p = 0; p < planes; p++) own.set(all.subarray(p * total + first, p * total + first + count), p * count)
    return own
  }
}
