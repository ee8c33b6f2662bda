/** Launches a kernel of the algebra on matrices. It keeps its arguments' records: making them anew outlasts a small kernel. */
import { itemsFor, uniformsOf, type MatrixUniforms } from '../../compiler/sr/kernels.ts'
import type { DeviceArray, LoadedKernel } from '../devices/common/device.ts'
import type { Planar } from '../devices/common/planar.ts'

export type Matrices = Readonly<Record<string, Planar>>
export type Scalars = Readonly<Record<string, number>>

export class Launcher {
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
