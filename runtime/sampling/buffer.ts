/**
 * The one array that holds configurations on the device. This rank's units pass through it in as few chunks as the
 * budget allows, and every rank has the same number of chunks. Usually one chunk holds all, for the whole step.
 */
import { fail } from '../../dsl/base/error.ts'
import { shareOf } from '../cluster/collectives.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import type { Engine } from '../engine/engine.ts'
import { budgetFor, rowsThatFit, showMebibytes, GrowingArray } from '../network/memory.ts'
import type { Draw, SampleSource } from './source.ts'

/** `count` configurations on the device, which come after `offset` others of this rank. */
export interface Chunk {
  readonly configurations: DeviceArray
  readonly offset: number
  readonly count: number
}

export class SampleBuffer {
  /** The range of units that this rank draws. */
  readonly share: { readonly first: number; readonly count: number }
  readonly chunks: number
  private readonly array: GrowingArray
  private readonly numbersInUnit: number
  /** The draw that the array holds whole, if there is one. */
  private resident: Draw | undefined

  constructor(
    readonly engine: Engine,
    readonly source: SampleSource,
  ) {
    const { device, collectives, model } = engine
    this.share = shareOf(collectives, source.units)
    this.array = new GrowingArray(device, engine.elementType)
    this.numbersInUnit = source.length * (model.space.size + 2)
    const own = Math.ceil(this.share.count / rowsThatFit(device, this.numbersInUnit))
    this.chunks = collectives.gather(Float64Array.of(own)).reduce((a, b) => Math.max(a, b), 1)
    const bytes = 4 * this.numbersInUnit
    if (this.numbersInUnit > device.limits.arrayLength || bytes > Math.max(device.limits.memory, 2 ** 26))
      fail(
        'limit',
        `the samples of one chain take ${showMebibytes(bytes)}, which do not fit at once`,
        'Raise nChains',
        ['state', 'sampler'],
      )
  }

  /** Refuses a task that needs all samples at once, unless they fit. */
  requireOneChunk(what: string): void {
    if (this.chunks === 1) return
    const numbers = this.numbersInUnit * Math.ceil(this.source.units / this.engine.collectives.size)
    const room =
      numbers > this.engine.device.limits.arrayLength
        ? 'Use more ranks or the device native'
        : `Raise the memory budget to ${showMebibytes(budgetFor(numbers))}`
    fail(
      'limit',
      `${what} needs all samples on the device at once, and they do not fit`,
      `${room}, or take fewer samples`,
    )
  }

  async visit(draw: Draw, use: (chunk: Chunk) => Promise<void> | void): Promise<void> {
    const { engine, source, share, chunks } = this
    const rows = Math.ceil(share.count / chunks) * source.length
    const configurations = this.array.atLeast(rows * engine.model.space.size)
    for (let chunk = 0; chunk < chunks; chunk++) {
      const { first, count } = shareOf({ rank: chunk, size: chunks }, share.count)
      if (this.resident !== draw) {
        this.resident = undefined
        if (count > 0)
          await engine.stopwatch.measure('sampling', () => draw.fill(configurations, share.first + first, count))
        if (chunks === 1) this.resident = draw
      }
      await use({ configurations, offset: first * source.length, count: count * source.length })
    }
  }
}
