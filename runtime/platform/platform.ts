/** What differs between Node and a browser. The import `#platform` gives one or the other, by the `node` condition. */
import type { HostAlgebra } from '../algebra/host.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device, DeviceOptions } from '../devices/device.ts'
import type { FileSystem } from '../files/file-system.ts'
import type { Terminal } from './terminal.ts'

export interface Platform {
  /** Rejects with a `device` error that says what is missing and how to get it. */
  openNative(options: DeviceOptions & { readonly memory: number }, ranksOnNode: number): Promise<Device>
  /** The WebGPU entry point, set up if need be. Rejects as `openNative` does. */
  gpu(hardwareOnly?: boolean): Promise<GPU>
  /** The fastest float64 linear algebra to be had beside a device. */
  hostAlgebra(device: Device): Promise<HostAlgebra>
  /** The other ranks under an MPI launcher, and otherwise this process alone. */
  collectives(): Promise<Collectives>
  /** The memory budget, in bytes, when the user gives none. */
  defaultMemory(): number
  readonly files: FileSystem
  readonly terminal: Terminal
  /** A line for people, on standard error or the console. */
  note(line: string): void
}
