/** An open device with its ranks. Any number of states, of any models, can share one session. */
import { fail } from '../../dsl/base/error.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device } from '../devices/common/device.ts'
import { stopwatch } from '../platform/stopwatch.ts'

export class Session {
  readonly stopwatch = stopwatch()
  private queue: Promise<unknown> = Promise.resolve()
  private closed = false

  constructor(
    readonly device: Device,
    readonly collectives: Collectives,
  ) {}

  /** Runs tasks one at a time, in the order in which they were asked for, so that all ranks communicate in step. */
  exclusively<A>(task: () => Promise<A>): Promise<A> {
    const result = this.queue.then(() =>
      this.closed ? fail('usage', 'this state is closed', 'Close it last, or create a new one') : task(),
    )
    this.queue = result.catch(() => {})
    return result
  }

  close(): void {
    if (!this.closed) this.device.close()
    this.closed = true
  }
}
