/**
 * The one array that holds configurations on the device. This rank's units pass through it in as few parts as the
 * budget allows, and every rank has the same number of parts. Nearly always there is one, and it stays for the whole step.
 */
import { fail } from '../../dsl/base/error.ts'
import { shareOf } from '../cluster/collectives.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import type { Engine } from '../engine/engine.ts'
import { budgetFor, rowsThatFit, showMebibytes, GrowingArray } from '../network/memory.ts'
import type { Draw, Source } from './source.ts'

/** `count` configurations on the device, which come after `offset` others of this rank. */
export interface Part {
  readonly configurations: DeviceArray
  readonly offset: number
  readonly count: number
}

export class Stage {
  /** This rank's units. */
  readonly share: { readonly first: number; readonly count: number }
  readonly parts: number
  private readonly array: GrowingArray
  private readonly numbersInUnit: number
  /** The draw whose only part the array holds. */
  private holder: Draw | undefined

  constructor(
    readonly engine: Engine,
    readonly source: Source,
  ) {
    const { device, collectives, model } = engine
    this.share = shareOf(collectives, source.units)
    this.array = new GrowingArray(device, engine.elementType)
    this.numbersInUnit = source.length * (model.space.size + 2)
    const own = Math.ceil(this.share.count / rowsThatFit(device, this.numbersInUnit))
    this.parts = collectives.gather(Float64Array.of(own)).reduce((a, b) => Math.max(a, b), 1)
    const bytes = 4 * this.numbersInUnit
    if (this.numbersInUnit > device.limits.arrayLength || bytes > Math.max(device.limits.memory, 2 ** 26))
      fail(
        'limit',
        `the samples of one chain take ${showMebibytes(bytes)}, which do not fit at once`,
        'Raise nChains',
        ['state', 'sampler'],
      )
  }

  /** Refuses what needs all samples at once, unless they fit. */
  checkWhole(what: string): void {
    if (this.parts === 1) return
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

  async visit(draw: Draw, use: (part: Part) => Promise<void> | void): Promise<void> {
    const { engine, source, share, parts } = this
    const rows = Math.ceil(share.count / parts) * source.length
    const configurations = this.array.atLeast(rows * engine.model.space.size)
    for (let part = 0; part < parts; part++) {
      const { first, count } = shareOf({ rank: part, size: parts }, share.count)
      if (this.holder !== draw) {
        this.holder = undefined
        if (count > 0)
          await engine.stopwatch.measure('sampling', () => draw.fill(configurations, share.first + first, count))
        if (parts === 1) this.holder = draw
      }
      await use({ configurations, offset: first * source.length, count: count * source.length })
    }
  }
}
