/** A model's parameters on a device, with the weights that each routine derives from those parameters. */
import { platform } from '#platform'
import type { ModelGraph } from '../../compiler/frontend/types.ts'
import type { Routine } from '../../compiler/routines/routine.ts'
import type { Device, DeviceArray, Launch } from '../devices/common/device.ts'

export interface LoadedRoutine {
  readonly perItem: number
  /** Runs on `count` configurations or chains, which the kernel sees as the uniform `count`. */
  launch(count: number, buffers: Launch['buffers'], uniforms?: Launch['uniforms']): void
  free(): void
}

export class Network {
  private readonly parameters: DeviceArray
  private current: Float64Array | undefined

  constructor(
    readonly device: Device,
    readonly model: ModelGraph,
  ) {
    this.parameters = device.allocate('real', Math.max(1, model.layout.length))
  }

  /** Makes these the parameters of later launches. Vectors never change in place, so the same vector is not sent twice. */
  use(parameters: Float64Array): void {
    if (parameters === this.current) return
    this.device.write(this.parameters, parameters)
    this.current = parameters
  }

  async load(routine: Routine): Promise<LoadedRoutine> {
    const [kernel, prepare] = await Promise.all([this.device.load(routine.kernel), this.device.load(routine.prepare)])
    // The graph nodes of earlier compilations are held weakly, and can be freed only once the event loop has turned.
    await platform.terminal.pause()
    const weights = this.device.allocate('real', Math.max(1, routine.weightsLength))
    let prepared: Float64Array | undefined
    return {
      perItem: routine.perItem,
      launch: (count, buffers, uniforms) => {
        if (prepared !== this.current) prepare.launch({ items: 1, buffers: { parameters: this.parameters, weights } })
        prepared = this.current
        const items = Math.ceil(count / routine.perItem)
        if (items > 0) kernel.launch({ items, buffers: { ...buffers, weights }, uniforms: { ...uniforms, count } })
      },
      free: () => [kernel, prepare, weights].forEach((resource) => resource.free()),
    }
  }
}
