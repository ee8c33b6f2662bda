/** The memory and the kernels of SR. Each is made when it is first needed and then kept, so later steps allocate none. */
import { algebraKernels, itemsFor, uniformsOf } from '../../compiler/algebra/kernels.ts'
import type { AlgebraKernel, MatrixUniforms } from '../../compiler/algebra/kernels.ts'
import { isCpu } from '../devices/cpu.ts'
import type { Device, DeviceArray, LoadedKernel } from '../devices/device.ts'
import type { Cholesky, HostAlgebra } from './host.ts'
import { multiplyPlanar } from './planar.ts'
import type { Multiplier, Planar, PlanarProduct } from './planar.ts'

type Matrices = Readonly<Record<string, Planar>>
type Scalars = Readonly<Record<string, number>>

/** Keeps its arguments' records and names between launches: making them anew takes longer than a small kernel runs. */
class Launcher {
  private readonly buffers: Record<string, DeviceArray> = {}
  private readonly uniforms: Record<string, number> = {}
  private readonly names: Record<string, MatrixUniforms> = {}

  constructor(private readonly kernel: LoadedKernel) {}

  launch(rows: number, columns: number, matrices: Matrices, scalars: Scalars): void {
    const { buffers, uniforms } = this
    Object.assign(uniforms, scalars, { rows, columns })
    for (const x in matrices) {
      const names = (this.names[x] ??= uniformsOf(x))
      buffers[x] = matrices[x].array
      uniforms[names.re] = matrices[x].re
      uniforms[names.im] = matrices[x].im ?? -1
      uniforms[names.stride] = matrices[x].stride
    }
    this.kernel.launch({ items: itemsFor(rows, columns), buffers, uniforms })
  }

  free(): void {
    this.kernel.free()
  }
}

export class Workspace {
  private readonly arrays = new Map<string, DeviceArray>()
  private readonly vectors = new Map<string, Float64Array>()
  private readonly kernels = new Map<AlgebraKernel, Launcher>()
  private readonly factorisations = new Map<boolean, { readonly size: number; readonly cholesky: Cholesky }>()
  private roughMultiplier: Multiplier | undefined

  /** `complex` says whether the kernels may meet a complex matrix. */
  constructor(
    readonly device: Device,
    readonly algebra: HostAlgebra,
    private readonly complex: boolean,
  ) {}

  /** At least `length` reals on the device. They hold anything. */
  array(name: string, length: number): DeviceArray {
    const known = this.arrays.get(name)
    if (known && known.length >= length) return known
    known?.free()
    this.arrays.delete(name)
    const array = this.device.allocate('real', Math.max(1, length))
    this.arrays.set(name, array)
    return array
  }

  /** Exactly `length` reals on the host. They hold anything. */
  vector(name: string, length: number): Float64Array {
    const known = this.vectors.get(name)
    const vector = known && known.length >= length ? known : new Float64Array(length)
    this.vectors.set(name, vector)
    return vector.length === length ? vector : vector.subarray(0, length)
  }

  upload(name: string, values: Float64Array): DeviceArray {
    const array = this.array(name, values.length)
    this.device.write(array, values)
    return array
  }

  /** The start of a named array, with no copy where none is needed. It is good until the array is next used. */
  async fetch(name: string, length: number): Promise<Float64Array> {
    const array = this.array(name, length)
    if (!isCpu(this.device)) return (await this.device.read({ array, length }))[0]
    const view = this.device.view(array).subarray(0, length)
    if (view instanceof Float64Array) return view
    const copy = this.vector(`fetched ${name}`, length)
    copy.set(view)
    return copy
  }

  async launch(
    name: AlgebraKernel,
    rows: number,
    columns: number,
    matrices: Matrices,
    scalars: Scalars = {},
  ): Promise<void> {
    const launcher = this.kernels.get(name) ?? new Launcher(await this.device.load(algebraKernels[name](this.complex)))
    this.kernels.set(name, launcher)
    launcher.launch(rows, columns, matrices, scalars)
  }

  async multiply(product: PlanarProduct, rough = false): Promise<void> {
    if (rough) this.roughMultiplier ??= await this.algebra.roughMultiplier?.()
    multiplyPlanar((rough && this.roughMultiplier) || ((real) => this.device.multiply(real)), product)
  }

  /** A model's matrices are all real or all complex. */
  async cholesky(size: number, complex: boolean, rough: boolean): Promise<Cholesky> {
    const known = this.factorisations.get(rough)
    const cholesky = known?.size === size ? known.cholesky : await this.algebra.cholesky(size, complex, rough)
    this.factorisations.set(rough, { size, cholesky })
    return cholesky
  }

  free(): void {
    for (const resource of [...this.arrays.values(), ...this.kernels.values()]) resource.free()
    for (const kept of [this.arrays, this.vectors, this.kernels, this.factorisations]) kept.clear()
  }
}
