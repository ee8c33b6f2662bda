/**
 * Matrix products. tfjs does the large ones, in tiles of 32 × 32, on packed operands. A thinner one, such as a matrix
 * times a vector, would waste most of each tile, and takes a strided kernel. So does every product on a software
 * adapter, where the barriers of tfjs's tiles take nearly all the time.
 *
 * The sum of a product is cut into *slabs*, so that a small result has many threads and no thread has a long sum. A
 * dispatch takes a *stack* of slabs side by side, and a second adds their results in order, so the bits are always the same.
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
import { AMPLE_THREADS, type Kernels } from './kernels.ts'
import { BLOCK, ELEMENTS, productKernels } from './product-kernels.ts'
import { DISPATCH_WORK, type Queue } from './queue.ts'
import type { Operand, Tensors } from './tfjs.ts'

/** The side of tfjs's tile, and the threads that compute it. */
const TILE = { side: 32, threads: 64 }
/** The terms in a slab. A software adapter has few threads to fill, and its slabs only keep a dispatch short. */
const DEPTH = { least: 64, most: 1024, software: 2 ** 16 }
/** The most slabs in a stack, and the most numbers in the operands or the results of a stack of several. */
const STACK = { slabs: 1024, numbers: 2 ** 23 }

/** A product whose k terms lie in `slabs` slabs of `depth` terms. The last slab may be short. */
interface Stack extends MatrixProduct {
  readonly slabs: number
  readonly depth: number
}

const packed = (array: DeviceArray, stride: number): Matrix => ({ array, offset: 0, stride })

/** Slabs are as deep as they can be while the tiles of all of them fill a GPU. */
function depthOfTiles({ m, n, k }: MatrixProduct): number {
  const threads = Math.ceil(m / TILE.side) * Math.ceil(n / TILE.side) * TILE.threads
  const filling = Math.max(DEPTH.least, (k * threads) / AMPLE_THREADS)
  const wanted = Math.min(filling, DEPTH.most, DISPATCH_WORK / (2 * m * n))
  const even = k / Math.ceil(k / wanted)
  return Math.min(k, TILE.side * Math.ceil(even / TILE.side))
}

/** A thin product is cut only if its sum is long, since one slab needs no second dispatch. */
function depthOfThin({ m, n, k }: MatrixProduct, width: number): number {
  if (k <= DEPTH.most) return DEPTH.most
  const filling = (k * m * n * Math.sqrt(width)) / AMPLE_THREADS
  return Math.min(DEPTH.most, 2 * DEPTH.least * Math.ceil(filling / (2 * DEPTH.least)))
}

export class Products {
  private readonly loaded = new Map<keyof typeof productKernels, LoadedKernel>()

  constructor(
    private readonly kernels: Kernels,
    private readonly arrays: Arrays,
    private readonly tensors: Tensors,
    private readonly queue: Queue,
  ) {}

  multiply(product: MatrixProduct): void {
    const { m, n, k, a, b } = product
    if (m === 0 || n === 0) return
    const { gpu, width } = this.kernels.target
    const tiled = gpu && Math.min(m, n) >= TILE.side && k > 0
    const depth = tiled ? depthOfTiles(product) : gpu ? depthOfThin(product, width) : DEPTH.software
    const numbers = Math.max(m * n, tiled ? Math.max(m, n) * depth : 0)
    const fitting = Math.min(STACK.slabs, STACK.numbers / numbers, DISPATCH_WORK / (2 * m * n * depth))
    const mostSlabs = gpu ? Math.max(1, Math.floor(fitting)) : 1
    const allSlabs = Math.max(1, Math.ceil(k / depth))
    const span = depth * Math.ceil(allSlabs / Math.ceil(allSlabs / mostSlabs))
    for (let first = 0; first === 0 || first < k; first += span) {
      const terms = Math.min(span, k - first)
      const stack: Stack = {
        ...product,
        a: { ...a, offset: a.offset + first * columnStep(a) },
        b: { ...b, offset: b.offset + first * rowStep(b) },
        beta: first === 0 ? product.beta : 1,
        k: terms,
        slabs: Math.max(1, Math.ceil(terms / depth)),
        depth: Math.min(depth, terms),
      }
      if (tiled) this.addUp(stack, this.tiled(stack))
      // WebGPU binds no buffer for both reading and writing.
      else if (stack.slabs === 1 && product.c.array !== a.array && product.c.array !== b.array) this.strided(stack)
      else {
        const results = this.temporary(stack.slabs * m * n)
        this.strided({ ...stack, c: packed(results, n), alpha: 1, beta: 0 })
        this.addUp(stack, results)
      }
    }
  }

  /** The results of the slabs follow one another in c. */
  private strided(stack: Stack): void {
    const { m, n, a, b, c, slabs } = stack
    const { gpu, width } = this.kernels.target
    if (!gpu && Math.min(m, n) >= BLOCK)
      return this.launch('blocks', Math.ceil(m / BLOCK) * Math.ceil(n / BLOCK), { a, b, c }, numbersOf(stack))
    // Neighbouring threads should read neighbouring elements of the larger operand.
    const alongSum = Number(m > n ? columnStep(a) === 1 : rowStep(b) === 1)
    this.launch('thin', slabs * Math.ceil((m * n) / Math.sqrt(width)), { a, b, c }, { ...numbersOf(stack), alongSum })
  }

  /** Gives the results of the slabs. */
  private tiled(stack: Stack): DeviceArray {
    const temporaries: DeviceArray[] = []
    const left = this.operand(stack, stack.a, stack.m, !stack.a.transposed, temporaries)
    const right = this.operand(stack, stack.b, stack.n, !!stack.b.transposed, temporaries)
    this.queue.submit()
    const results = this.arrays.borrow(this.tensors.matMul(left, right))
    this.queue.counts.dispatches++
    for (const array of temporaries) array.free()
    return results
  }

  /**
   * Packs the slabs of a matrix whose other side has the given length. `inRows` says whether the sum runs within the
   * rows that are stored. A single slab that is already packed is used in place.
   */
  private operand(stack: Stack, x: Matrix, length: number, inRows: boolean, temporaries: DeviceArray[]): Operand {
    const { k, slabs, depth } = stack
    const [rows, columns] = inRows ? [length, depth] : [depth, length]
    let { array } = x
    if (slabs > 1 || x.offset !== 0 || x.stride !== columns) {
      array = this.temporary(slabs * rows * columns)
      temporaries.push(array)
      this.launch(
        'pack',
        Math.ceil(array.length / ELEMENTS),
        { a: { ...x, transposed: false }, c: packed(array, columns) },
        { m: slabs * rows, n: columns, alpha: 1, beta: 0, rows, depth, k, inRows: Number(inRows) },
      )
    }
    return { tensor: this.arrays.storageOf(array).tensor, slabs, rows, columns, transposed: x.transposed ?? false }
  }

  /** Updates c from the results of the slabs, and frees them. */
  private addUp(stack: Stack, results: DeviceArray): void {
    const { m, n, c } = stack
    this.launch('addUp', Math.ceil((m * n) / ELEMENTS), { a: packed(results, n), c }, numbersOf(stack))
    results.free()
  }

  private temporary(length: number): DeviceArray {
    return this.arrays.borrow(this.tensors.allocate('float32', length))
  }

  private launch(
    name: keyof typeof productKernels,
    items: number,
    matrices: Readonly<Record<string, Matrix>>,
    numbers: Readonly<Record<string, number>>,
  ): void {
    const kernel = this.loaded.get(name) ?? this.kernels.loadNow(productKernels[name](this.kernels.target.width))
    this.loaded.set(name, kernel)

    const buffers: Record<string, DeviceArray> = {}
    const uniforms = { ...numbers }
    for (const [x, matrix] of Object.entries(matrices)) {
      buffers[x] = matrix.array
      uniforms[`${x}Offset`] = matrix.offset
      uniforms[`${x}Row`] = rowStep(matrix)
      uniforms[`${x}Column`] = columnStep(matrix)
    }
    kernel.launch({ items, buffers, uniforms })
  }
}

function numbersOf({ m, n, k, alpha, beta, lower = false, slabs, depth }: Stack): Record<string, number> {
  return { m, n, k, alpha, beta, lower: Number(lower), slabs, depth }
}
