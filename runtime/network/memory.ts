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
}
