/** How states spend the memory budget: a quarter on configurations, in arrays that are reused from step to step. */
import { fail } from '../../dsl/base/error.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'

const MEBIBYTE = 2 ** 20
/** The allowances under even the smallest budget: the numbers in an array, a list of amplitudes, and loaded kernels. */
const LEAST = { numbers: 2 ** 17, listBytes: 64 * MEBIBYTE, kernelBytes: 16 * MEBIBYTE }

/** The number of rows, each of `numbers` numbers, that one array may hold. One row always fits. */
export function rowsThatFit({ limits }: Device, numbers: number): number {
  const room = Math.min(limits.arrayLength, Math.max(LEAST.numbers, limits.memory / 4 / 8))
  return Math.max(1, Math.floor(room / numbers))
}

/** More values than this in one read-back would gain nothing, and would leave the processor's caches. */
const MOST_VALUES = 2 ** 22

/** How many configurations to evaluate at once if each gives so many complex values, which the host then copies. */
export const rowsInChunk = (device: Device, values: number): number =>
  Math.min(rowsThatFit(device, 4 * values), Math.ceil(MOST_VALUES / (2 * values)))

export const roomForKernels = ({ limits }: Device): number => Math.max(LEAST.kernelBytes, limits.memory / 8)

export const showMebibytes = (bytes: number): string => `${Math.ceil(bytes / MEBIBYTE).toLocaleString('en-US')} MiB`

/** The budget under which `rowsThatFit` allows an array of this length. */
export const budgetFor = (numbers: number): number => 4 * 8 * numbers

/** Refuses to keep a few numbers on the host for each basis state, if those numbers would pass the budget. */
export function checkRoomToList({ limits }: Device, states: number, remedy: string): void {
  const bytes = 32 * states
  if (bytes > Math.max(limits.memory, LEAST.listBytes))
    fail(
      'limit',
      `the amplitudes of ${states.toLocaleString('en-US')} states take ${showMebibytes(bytes)}, and the memory budget is ${showMebibytes(limits.memory)}`,
      `Raise the budget, or ${remedy}`,
    )
}

/** An array that grows to the longest use. Growing loses its contents. */
export class GrowingArray {
  private array: DeviceArray | undefined

  constructor(
    private readonly device: Device,
    private readonly type: DeviceArray['type'],
  ) {}

  atLeast(length: number): DeviceArray {
    if (this.array && this.array.length >= length) return this.array
    this.array?.free()
    this.array = undefined
    return (this.array = this.device.allocate(this.type, Math.max(1, length)))
  }

  free(): void {
    this.array?.free()
    this.array = undefined
  }
}

/** A device's copy of a host's array. The host's arrays are never changed in place, so their identity names them. */
export class MirroredArray {
  private readonly array: GrowingArray
  private held: Float64Array | undefined

  constructor(private readonly device: Device) {
    this.array = new GrowingArray(device, 'real')
  }

  holding(values: Float64Array): DeviceArray {
    const array = this.array.atLeast(values.length)
    if (values !== this.held) this.device.write(array, values)
    this.held = values
    return array
  }

  free(): void {
    this.array.free()
    this.held = undefined
  }
}
