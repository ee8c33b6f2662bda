/** The memory and the kernels of SR. Each is made when it is first needed and then kept, so later steps allocate none. */
import { algebraKernels, type AlgebraKernel } from '../../compiler/sr/kernels.ts'
import { isCpu } from '../devices/common/cpu.ts'
import type { Device, DeviceArray } from '../devices/common/device.ts'
import type { Cholesky, HostAlgebra, LayerGram } from '../devices/common/host.ts'
import { multiplyPlanar, type Multiplier, type PlanarProduct } from '../devices/common/planar.ts'
import { Launcher, type Matrices, type Scalars } from './launcher.ts'

export class Workspace {
  private readonly arrays = new Map<string, DeviceArray>()
  private readonly vectors = new Map<string, Float64Array>()
  private readonly kernels = new Map<AlgebraKernel, Launcher>()
  private readonly factorisations = new Map<boolean, { readonly size: number; readonly cholesky: Cholesky }>()
  private roughMultiplier: Multiplier | undefined
  private roughGram: ((layer: LayerGram) => void) | undefined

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
    const launcher = this.kernels.get(name) ?? (await this.load(name))
    launcher.launch(rows, columns, matrices, scalars)
  }

  async multiply(product: PlanarProduct, rough = false): Promise<void> {
    const multiplier = rough ? (this.roughMultiplier ?? (await this.loadRough())) : undefined
    multiplyPlanar(multiplier ?? ((real) => this.device.multiply(real)), product)
  }

  /** Where the host has one. */
  async loadRoughGram(): Promise<((layer: LayerGram) => void) | undefined> {
    return (this.roughGram ??= await this.algebra.roughGram?.())
  }

  async loadRough(): Promise<Multiplier | undefined> {
    return (this.roughMultiplier ??= await this.algebra.roughMultiplier?.())
  }

  /** Compiles side by side what would otherwise be compiled in turn. */
  prepare(names: readonly AlgebraKernel[]): Promise<unknown> {
    return Promise.all(names.map((name) => this.kernels.has(name) || this.load(name)))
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

  private async load(name: AlgebraKernel): Promise<Launcher> {
    const launcher = new Launcher(await this.device.load(algebraKernels[name](this.complex)))
    this.kernels.set(name, launcher)
    return launcher
  }
}
