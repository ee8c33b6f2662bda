/**
 * Owns the scratch arrays, the kernels and the factorisations of SR. Each is made when it is first needed and is then
 * kept, so a step that repeats an earlier one allocates nothing on the device.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import { itemsFor, uniformsOf, type ElementwiseKernel } from '../../compiler/sr/kernels.ts'
import { isCpu, view } from '../devices/common/cpu.ts'
import type { Device, DeviceArray, LoadedKernel } from '../devices/common/device.ts'
import type { Eigensolver } from '../devices/common/eigen.ts'
import type { Cholesky, HostAlgebra, LayerProducts, LayerShape } from '../devices/common/host.ts'
import { Planar, realProducts, type PlanarProduct } from './planar.ts'

type Shape = readonly [rows: number, stride: number, complex: boolean]

/** Everything that the workspace holds in one precision. */
class Store {
  /** The scratch arrays form a stack, of which the first `borrowed` are in use. */
  readonly arrays: DeviceArray[] = []
  borrowed = 0
  readonly kernels = new Map<ElementwiseKernel, LoadedKernel>()
}

export class Workspace {
  private stores = { f64: new Store(), f32: new Store() }
  private readonly kept = new Map<string, { readonly size: number; readonly value: unknown }>()
  private readonly tasks = new Set<string>()

  /** `complex` says whether the kernels may meet a complex matrix. */
  constructor(
    readonly device: Device,
    private readonly algebra: HostAlgebra,
    private readonly complex: boolean,
  ) {}

  /**
   * Lends arrays of at least these lengths, with undefined contents, until `use` ends. Loans may nest, but must not
   * otherwise overlap in time.
   */
  async borrow<A>(
    lengths: readonly number[],
    use: (...arrays: DeviceArray[]) => Promise<A>,
    precision = this.device.target.precision,
  ): Promise<A> {
    const store = this.stores[precision]
    const { arrays, borrowed } = store
    lengths.forEach((length, i) => {
      const old = arrays.at(borrowed + i)
      if (old && old.length >= length) return
      arrays[borrowed + i] = this.device.allocate('real', Math.max(1, length), precision)
      old?.free()
    })
    store.borrowed += lengths.length
    try {
      return await use(...arrays.slice(borrowed, store.borrowed))
    } finally {
      store.borrowed = borrowed
    }
  }

  /** Lends a matrix, in the way that `borrow` lends arrays. */
  borrowMatrix<A>(shape: Shape, use: (matrix: Planar) => Promise<A>, precision?: Precision): Promise<A> {
    const [rows, stride, complex] = shape
    const plane = rows * stride
    const asMatrix = (array: DeviceArray): Planar => new Planar(array, stride, 0, complex ? plane : undefined)
    return this.borrow([complex ? 2 * plane : plane], (array) => use(asMatrix(array)), precision)
  }

  /** Whether this is the first call for a task. */
  isFirst(task: string): boolean {
    return this.tasks.size < this.tasks.add(task).size
  }

  clear(array: DeviceArray, length: number): void {
    if (isCpu(this.device)) view(array).fill(0, 0, length)
    else this.device.write(array, new Float32Array(length))
  }

  /** Copies the start of an array to the host. A CPU reuses `spare`, if it is given, for the copy. */
  async read(array: DeviceArray, length: number, spare?: Float64Array): Promise<Float64Array> {
    if (!spare || !isCpu(this.device)) return (await this.device.read({ array, length }))[0]
    spare.set(view(array).subarray(0, length))
    return spare
  }

  async multiply(product: PlanarProduct): Promise<void> {
    for (const term of realProducts(product)) await this.device.multiply(term)
  }

  async load(kernel: ElementwiseKernel, precision = this.device.target.precision): Promise<LoadedKernel> {
    const { kernels } = this.stores[precision]
    const loaded = kernels.get(kernel) ?? (await this.device.load(kernel(this.complex), precision))
    kernels.set(kernel, loaded)
    return loaded
  }

  /** Runs a kernel over `rows` × `columns` elements of the matrix `out`, in the precision of that matrix. */
  async launch(
    kernel: ElementwiseKernel,
    [rows, columns]: readonly [number, number],
    matrices: { readonly out: Planar; readonly [name: string]: Planar },
    scalars: Readonly<Record<string, number>> = {},
  ): Promise<void> {
    const buffers: Record<string, DeviceArray> = {}
    const uniforms: Record<string, number> = { rows, columns, ...scalars }
    for (const [name, { array, re, im = -1, stride }] of Object.entries(matrices)) {
      const names = uniformsOf(name)
      buffers[name] = array
      uniforms[names.re] = re
      uniforms[names.im] = im
      uniforms[names.stride] = stride
    }
    const loaded = await this.load(kernel, matrices.out.array.precision)
    loaded.launch({ items: itemsFor(rows, columns), buffers, uniforms })
  }

  /** Keeps one value for each name, and makes it anew when the size changes. */
  remember<A>(name: string, make: () => A, size = 0): A {
    if (this.kept.get(name)?.size !== size) this.kept.set(name, { size, value: make() })
    return this.kept.get(name)?.value as A
  }

  /** Gives undefined if the host has no code for these products. */
  layerProducts(shapes: readonly LayerShape[], samples: number): Promise<LayerProducts> | undefined {
    const make = (): Promise<LayerProducts> | undefined =>
      this.algebra.layerProducts?.(shapes, samples, this.device.target.precision)
    return this.remember(`layers ${JSON.stringify(shapes)}`, make, samples)
  }

  /** The matrices of one model are all real or all complex. Factorisations that are needed together differ in `purpose`. */
  cholesky(size: number, complex: boolean, precision: Precision, purpose = 'solve'): Promise<Cholesky> {
    return this.remember(
      `Cholesky ${precision} ${purpose}`,
      () => this.algebra.cholesky(size, complex, precision),
      size,
    )
  }

  eigensolver(size: number, complex: boolean, purpose = 'solve'): Promise<Eigensolver> {
    return this.remember(`eigensolver ${purpose}`, () => this.algebra.eigensolver(size, complex), size)
  }

  free(): void {
    for (const { arrays, kernels } of Object.values(this.stores))
      for (const resource of [...arrays, ...kernels.values()]) resource.free()
    this.stores = { f64: new Store(), f32: new Store() }
    this.kept.clear()
  }
}
