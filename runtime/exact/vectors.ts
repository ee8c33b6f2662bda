/** Real vectors of one length on a device. A complex vector is its real parts, then its imaginary ones. */
import { BLOCK, combineKernel, dotKernel } from '../../compiler/exact/vectors.ts'
import type { Random } from '../../dsl/base/random.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'

export interface Vectors {
  readonly length: number
  /** A new vector of zeros, or of the given values, which lives until `free`. */
  create(values?: Float64Array): DeviceArray
  randomise(y: DeviceArray, random: Random): void
  /** Here and in `combine`, x and y must be different arrays. */
  dot(x: DeviceArray, y: DeviceArray): Promise<number>
  /** y ← a x + b y. */
  combine(a: number, x: DeviceArray, b: number, y: DeviceArray): void
  /** The norm of the last result of `combine`. */
  lastNorm(): Promise<number>
  /** A new vector: i times a complex one. */
  timesI(x: DeviceArray): Promise<DeviceArray>
  free(): void
}

export async function loadVectors(device: Device, length: number): Promise<Vectors> {
  const [dot, combine] = await Promise.all([device.load(dotKernel()), device.load(combineKernel())])
  const items = Math.ceil(length / BLOCK)
  const sums = device.allocate('real', items)
  const owned = [dot, combine, sums]
  const total = async (): Promise<number> => (await device.read(sums))[0].reduce((a, b) => a + b)
  const create = (values?: Float64Array): DeviceArray => {
    const array = device.allocate('real', length)
    if (values) device.write(array, values)
    owned.push(array)
    return array
  }
  return {
    length,
    create,
    randomise: (y, random) => {
      const block = new Float64Array(16 * BLOCK)
      for (let from = 0; from < length; from += block.length) {
        const part = block.subarray(0, length - from)
        for (let i = 0; i < part.length; i++) part[i] = random.uniform() - 0.5
        device.write(y, part, from)
      }
    },
    dot: (x, y) => (dot.launch({ items, buffers: { x, y, sums }, uniforms: { length } }), total()),
    combine: (a, x, b, y) => combine.launch({ items, buffers: { x, y, sums }, uniforms: { length, a, b } }),
    lastNorm: async () => Math.sqrt(await total()),
    timesI: async (x) => {
      const [values] = await device.read(x)
      return create(values.map((_, i) => (i < length / 2 ? -values[i + length / 2] : values[i - length / 2])))
    },
    free: () => owned.forEach((resource) => resource.free()),
  }
}
