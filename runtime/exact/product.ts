/** The products of operators with vectors over the whole basis, on a device. */
import { packPaths } from '../../compiler/exact/paths.ts'
import { productKernel, statesPerItem } from '../../compiler/exact/product.ts'
import { packingOf, wordsOf, type Packing } from '../../compiler/exact/words.ts'
import type { RowProgram } from '../../compiler/row/program.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'
import { GrowingArray, MirroredArray, rowsInChunk, showMebibytes } from '../network/memory.ts'

/** This many site values are listed at once. */
const LISTED = 2 ** 18

export interface Basis {
  readonly dimension: number
  /** A space with a condition has no packing. */
  readonly packing?: Packing
  readonly words: DeviceArray
}

/** Loads the packed basis, if the device has room for it and for a number of vectors, each of one or two planes. */
export function loadBasis(device: Device, space: DiscreteSpace, vectors: number, planes: number): Basis {
  const dimension = listedDimension(space)
  const packing = space.condition ? undefined : packingOf(space)
  const runs = packing?.runs.length ?? 0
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
      `${vectors} vectors of ${states} take ${showMebibytes(bytes)}, and the memory budget is ${showMebibytes(device.limits.memory)}`,
      'Raise the budget, or use a smaller space',
    )
  if (!packing) {
    const paths = packPaths(space)
    const words = device.allocate('int', paths.length)
    device.write(words, paths)
    return { dimension, words }
  }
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
  readonly outputs: number
  /** Writes `count` rows of each O · vector from row `first`; by default, all. `compiler/exact/product.ts` has the layout. */
  launch(vector: DeviceArray, product: DeviceArray, first?: number, count?: number): void
}

export interface ProductKernel {
  at(couplings: Float64Array): DeviceProduct
  free(): void
}

export async function loadProduct(
  device: Device,
  basis: Basis,
  program: RowProgram,
  complex: boolean,
): Promise<ProductKernel> {
  const kernel = await device.load(productKernel(program, basis.packing, complex, device.target))
  const buffer = new MirroredArray(device)
  return {
    at: (values) => ({
      outputs: program.outputs,
      launch(vector, product, first = 0, count = basis.dimension - first) {
        const buffers = { words: basis.words, couplings: buffer.holding(values), vector, product }
        const items = Math.ceil(count / statesPerItem(device.target))
        if (items > 0) kernel.launch({ items, buffers, uniforms: { first, count } })
      },
    }),
    free: () => [kernel, buffer].forEach((resource) => resource.free()),
  }
}

/** Takes some rows of one operator's product, which come `offset` rows after the first that was asked for. */
export type UseRows = (output: number, offset: number, image: Planes) => void

/** Applies operators to vectors that the host holds, and hands back the products in chunks that fit the budget. */
export class HostVectors {
  private readonly input: GrowingArray
  private readonly output: GrowingArray

  /** The products must have been loaded with the same `complex`. */
  constructor(
    private readonly device: Device,
    private readonly complex: boolean,
  ) {
    this.input = new GrowingArray(device, 'real')
    this.output = new GrowingArray(device, 'real')
  }

  async apply(
    product: DeviceProduct,
    { re, im }: Planes,
    rows: { first: number; count: number },
    use: UseRows,
  ): Promise<void> {
    const { device, complex } = this
    const [planes, most] = [complex ? 2 : 1, rowsInChunk(device, product.outputs)]
    const vector = this.input.atLeast(planes * re.length)
    device.write(vector, re)
    if (complex) device.write(vector, im ?? new Float64Array(re.length), re.length)
    for (let offset = 0; offset < rows.count; offset += most) {
      const count = Math.min(most, rows.count - offset)
      const length = product.outputs * planes * count
      const array = this.output.atLeast(length)
      product.launch(vector, array, rows.first + offset, count)
      const [images] = await device.read({ array, length })
      const plane = (n: number): Float64Array => images.subarray(n * count, (n + 1) * count)
      for (let output = 0; output < product.outputs; output++)
        use(output, offset, { re: plane(planes * output), im: complex ? plane(2 * output + 1) : undefined })
    }
  }

  free(): void {
    this.input.free()
    this.output.free()
  }
}
