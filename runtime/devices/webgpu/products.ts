/**
 * Matrix products. tfjs does the large ones, in tiles of 32 × 32, on packed operands. A thinner one, such as a matrix
 * times a vector, would waste most of each tile, and is one dispatch of a strided kernel. So is every product on a
 * software adapter, where the barriers of tfjs's tiles take nearly all the time.
 */
import {
  columnStep,
  rowStep,
  type DeviceArray,
  type LoadedKernel,
  type Matrix,
  type MatrixProduct,
} from '../common/device.ts'
import type { Arrays } from './arrays.ts'
import type { Kernels } from './kernels.ts'
import { BLOCK, productKernels } from './product-kernels.ts'
import { DISPATCH_WORK, type Queue } from './queue.ts'
import type { Operand, Tensors } from './tfjs.ts'

const TILE = 32
/** The most terms that one thread adds in a dispatch. Each waits for memory, however idle the rest of the GPU is. */
const TERMS_PER_THREAD = 2 ** 16

/** The part of a product that describes how its result is stored. */
type Update = Pick<MatrixProduct, 'm' | 'n' | 'c' | 'alpha' | 'beta' | 'lower'>

const packed = (array: DeviceArray, stride: number): Matrix => ({ array, offset: 0, stride })

/** The operands of a product whose sum starts at the term `first`. */
const fromTerm = ({ a, b }: MatrixProduct, first: number): Record<'a' | 'b', Matrix> => ({
  a: { ...a, offset: a.offset + first * columnStep(a) },
  b: { ...b, offset: b.offset + first * rowStep(b) },
})

export class Products {
  private readonly loaded = new Map<keyof typeof productKernels, LoadedKernel>()

  constructor(
    private readonly kernels: Kernels,
    private readonly arrays: Arrays,
    private readonly tensors: Tensors,
    private readonly queue: Queue,
  ) {}

  multiply(product: MatrixProduct): void {
    const { m, n, k, a, b, c } = product
    if (m === 0 || n === 0) return
    if (Math.min(m, n) >= TILE && k > 0 && this.kernels.target.width > 1) return this.tiled(product)
    if (c.array !== a.array && c.array !== b.array) return this.strided(product)
    // WebGPU binds no buffer for both reading and writing.
    const apart = packed(this.temporary(m * n), n)
    this.strided({ ...product, c: apart, alpha: 1, beta: 0 })
    this.launch('copy', product, { a: apart })
    apart.array.free()
  }

  /** Neighbouring threads should read neighbouring elements of the larger operand. */
  private strided(product: MatrixProduct): void {
    const { m, n, k, a, b } = product
    const { width } = this.kernels.target
    const contiguousSum = m > n ? columnStep(a) === 1 : rowStep(b) === 1
    const shared = k >= width && (contiguousSum || m * n < width)
    const name = width === 1 && Math.min(m, n) >= BLOCK ? 'byBlocks' : shared ? 'byItems' : 'byThreads'
    const slab = TERMS_PER_THREAD * (name === 'byItems' ? width : 1)
    for (let first = 0; first === 0 || first < k; first += slab)
      this.launch(
        name,
        first === 0 ? product : { ...product, beta: 1 },
        fromTerm(product, first),
        Math.min(slab, k - first),
      )
  }

  /** The sum is cut into slabs, so that no dispatch runs too long. */
  private tiled(product: MatrixProduct): void {
    const { m, n, k } = product
    const slab = Math.min(TERMS_PER_THREAD, TILE * Math.ceil(DISPATCH_WORK / (2 * m * n * TILE)))
    for (let first = 0; first < k; first += slab) {
      const depth = Math.min(slab, k - first)
      const temporaries: DeviceArray[] = []
      const { a, b } = fromTerm(product, first)
      const [left, right] = [this.operand(a, m, depth, temporaries), this.operand(b, depth, n, temporaries)]
      this.queue.submit()
      const result = this.arrays.borrow(this.tensors.matMul(left, right))
      this.queue.counts.dispatches++
      this.launch('copy', first === 0 ? product : { ...product, beta: 1 }, { a: packed(result, n) })
      for (const array of [...temporaries, result]) array.free()
    }
  }

  /** Packs a matrix that is m × n after any transposition. A matrix that is already packed is used in place. */
  private operand(x: Matrix, m: number, n: number, temporaries: DeviceArray[]): Operand {
    const transposed = x.transposed ?? false
    const [rows, columns] = transposed ? [n, m] : [m, n]
    let { array } = x
    if (x.offset !== 0 || x.stride !== columns) {
      array = this.temporary(rows * columns)
      temporaries.push(array)
      const update: Update = { m: rows, n: columns, c: packed(array, columns), alpha: 1, beta: 0 }
      this.launch('copy', update, { a: { ...x, transposed: false } })
    }
    return { tensor: this.arrays.storageOf(array).tensor, rows, columns, transposed }
  }

  private temporary(length: number): DeviceArray {
    return this.arrays.borrow(this.tensors.allocate('float32', length))
  }

  private launch(
    name: keyof typeof productKernels,
    { m, n, c, alpha, beta, lower = false }: Update,
    operands: Readonly<Record<string, Matrix>>,
    k = 0,
  ): void {
    const { width } = this.kernels.target
    const kernel = this.loaded.get(name) ?? this.kernels.loadNow(productKernels[name](width))
    this.loaded.set(name, kernel)

    const buffers: Record<string, DeviceArray> = {}
    const uniforms: Record<string, number> = { m, n, k, alpha, beta, lower: Number(lower) }
    for (const [x, matrix] of Object.entries({ ...operands, c })) {
      buffers[x] = matrix.array
      uniforms[`${x}Offset`] = matrix.offset
      uniforms[`${x}Row`] = rowStep(matrix)
      uniforms[`${x}Column`] = columnStep(matrix)
    }
    const byWidth = Math.ceil((m * n) / width)
    const byBlocks = Math.ceil(m / BLOCK) * Math.ceil(n / BLOCK)
    kernel.launch({ items: { copy: byWidth, byThreads: byWidth, byItems: m * n, byBlocks }[name], buffers, uniforms })
  }
}
