/** The devices that need more than JavaScript. The import `#backends` gives those of Node or those of a browser. */
import type { Device, DeviceOptions } from './common/device.ts'
import type { HostAlgebra } from './common/host.ts'

export interface Backends {
  /** Rejects with a `device` error that says what is missing and how to get it. */
  openNative(options: DeviceOptions & { readonly memory: number }, ranksOnNode: number): Promise<Device>
  /** The WebGPU entry point, set up if need be. Rejects as `openNative` does. */
  gpu(hardwareOnly?: boolean): Promise<GPU>
  /** Gives the fastest factorisations that the host can offer beside a device. */
  hostAlgebra(device: Device): Promise<HostAlgebra>
}
