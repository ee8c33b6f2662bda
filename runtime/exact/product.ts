/** An operator's product with vectors over the whole basis, on a device. */
import { productKernel, statesPerItem } from '../../compiler/exact/product.ts'
import { packingOf, wordsOf, type Packing } from '../../compiler/exact/words.ts'
import type { DiscreteOperator } from '../../compiler/operator/compile.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'

/** The site values that are listed at once. */
const LISTED = 2 ** 18

export interface Basis {
  readonly dimension: number
  readonly packing: Packing
  readonly words: DeviceArray
}

const mebibytes = (bytes: number): string => `${Math.ceil(bytes / 2 ** 20).toLocaleString('en-US')} MiB`

/** First checks that the device has room for it and for a number of vectors, each of one or two planes. */
export function loadBasis(device: Device, space: DiscreteSpace, vectors: number, planes: number): Basis {
  const dimension = listedDimension(space)
  const packing = packingOf(space)
  const runs = packing.runs.length
  const states = `${dimension.toLocaleString('en-US')} states`
  if (Math.max(runs, planes) * dimension > device.limits.arrayLength) {
    const most = Math.floor(device.limits.arrayLength / Math.max(runs, planes)).toLocaleString('en-US')
    fail(
      'limit',
      `the space has ${states}, and the limit on ${device.name} is ${most}`,
      'Use the device native, or a smaller space',
    )
  }
  const bytes = dimension * (4 * runs + vectors * planes * (device.target.precision === 'f64' ? 8 : 4))
  if (bytes > device.limits.memory)
    fail(
      'limit',
      `${vectors} vectors of ${states} take ${mebibytes(bytes)}, and the memory budget is ${mebibytes(device.limits.memory)}`,
      'Raise the budget, or use a smaller space',
    )
  const words = device.allocate('int', runs * dimension)
  const batch = Math.ceil(LISTED / space.size)
  for (let from = 0; from < dimension; from += batch) {
    const count = Math.min(batch, dimension - from)
    const packed = wordsOf(space, packing, from, count)
    for (let run = 0; run < runs; run++)
      device.write(words, packed.subarray(run * count, (run + 1) * count), run * dimension + from)
  }
  return { dimension, packing, words }
}

export interface DeviceProduct {
  /** Writes rows of O · vector. Both arrays hold the real parts, then any imaginary ones. */
  launch(vector: DeviceArray, product: DeviceArray, first?: number, count?: number): void
  free(): void
}

export async function loadDeviceProduct(
  device: Device,
  basis: Basis,
  op: DiscreteOperator,
  complex: boolean,
): Promise<DeviceProduct> {
  const kernel = await device.load(productKernel(op, basis.packing, complex, device.target))
  return {
    launch: (vector, product, first = 0, count = basis.dimension - first) => {
      const items = Math.ceil(count / statesPerItem(device.target))
      if (items > 0)
        kernel.launch({ items, buffers: { words: basis.words, vector, product }, uniforms: { first, count } })
    },
    free: () => kernel.free(),
  }
}

export interface Product {
  /** `count` rows of O · vector from row `from`; by default, all. */
  apply(vector: Planes, from?: number, count?: number): Promise<Required<Planes>>
  free(): void
}

/** For vectors that the host holds. */
export async function loadProduct(device: Device, op: DiscreteOperator): Promise<Product> {
  const basis = loadBasis(device, op.space, 2, 2)
  const { dimension } = basis
  const product = await loadDeviceProduct(device, basis, op, true)
  const [input, output] = [0, 1].map(() => device.allocate('real', 2 * dimension))
  return {
    apply: async ({ re, im }, from = 0, count = dimension - from) => {
      device.write(input, re)
      device.write(input, im ?? new Float64Array(dimension), dimension)
      product.launch(input, output, from, count)
      const [planes] = await device.read(output)
      return {
        re: planes.subarray(from, from + count),
        im: planes.subarray(dimension + from, dimension + from + count),
      }
    },
    free: () => [product, input, output, basis.words].forEach((resource) => resource.free()),
  }
}
