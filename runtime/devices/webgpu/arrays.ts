/** The arrays of a WebGPU device. Each is a tfjs tensor, whose buffer the kernels read and write in place. */
import type { ElementType } from '../../../compiler/kernel/ir.ts'
import { fail } from '../../../dsl/base/error.ts'
import type { DeviceArray } from '../common/device.ts'
import type { Queue } from './queue.ts'
import type { Storage, Tensors } from './tfjs.ts'

/** The 32-bit words in the largest binding that every adapter allows, 128 MiB. */
export const ARRAY_LENGTH = 2 ** 25

interface Span {
  readonly array: DeviceArray
  readonly length: number
}

const views = { real: Float32Array, int: Int32Array }

export class Arrays {
  private readonly live = new Map<DeviceArray, Storage>()

  constructor(
    private readonly tensors: Tensors,
    private readonly queue: Queue,
  ) {}

  allocate(type: ElementType, length: number): DeviceArray {
    if (length > ARRAY_LENGTH)
      fail(
        'device',
        `an array of ${length.toLocaleString('en-US')} numbers is needed, and WebGPU allows ${ARRAY_LENGTH.toLocaleString('en-US')}`,
        'Use the device native, or a smaller problem',
      )
    const storage = this.tensors.allocate(type === 'real' ? 'float32' : 'int32', Math.max(1, length))
    this.queue.clear(storage.buffer)
    return this.hold(storage, type, length, () => this.tensors.destroy(storage))
  }

  /** Wraps a temporary tensor of reals. Freeing the array returns its buffer to tfjs's pool. */
  borrow(storage: Storage): DeviceArray {
    return this.hold(storage, 'real', storage.tensor.size, () => this.tensors.recycle(storage))
  }

  storageOf(array: DeviceArray): Storage {
    const storage = this.live.get(array)
    if (storage) return storage
    this.queue.check()
    throw new Error('an array is used after it was freed, or on another device')
  }

  write(array: DeviceArray, values: ArrayLike<number>, offset = 0): void {
    if (offset + values.length > array.length) throw new RangeError('a write passes the end of its array')
    this.queue.write(this.storageOf(array).buffer, 4 * offset, new views[array.type](values))
  }

  async read(parts: ReadonlyArray<DeviceArray | Span>): Promise<Float64Array[]> {
    const spans = parts.map((part) => ('array' in part ? part : { array: part, length: part.length }))
    const bytes = await this.queue.read(
      spans.map(({ array, length }) => ({ buffer: this.storageOf(array).buffer, bytes: 4 * length })),
    )
    let offset = 0
    return spans.map(({ array, length }) => {
      const values = new Float64Array(new views[array.type](bytes, offset, length))
      offset += 4 * length
      return values
    })
  }

  freeAll(): void {
    for (const array of this.live.keys()) array.free()
  }

  private hold(storage: Storage, type: ElementType, length: number, release: () => void): DeviceArray {
    const array: DeviceArray = {
      type,
      precision: 'f32',
      length,
      free: () => {
        if (!this.live.delete(array)) return
        this.queue.submitUsesOf(storage.buffer)
        release()
      },
    }
    this.live.set(array, storage)
    return array
  }
}
