/** The platform under Node. Each part is loaded when it is first asked for. */
import { totalmem } from 'node:os'
import type { HostAlgebra } from '../algebra/host.ts'
import type { Device } from '../devices/device.ts'
import { nodeFiles } from '../files/node.ts'
import { nodeTerminal } from './node-terminal.ts'
import type { Platform } from './platform.ts'

/** Half of the machine's memory, or of the limit on this container or job. */
const defaultMemory = (): number => Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2

function note(line: string): void {
  process.stderr.write(`${line}\n`)
}

/** A GPU leaves its float64 work to native code, where there is a C compiler. */
async function hostAlgebra(device: Device): Promise<HostAlgebra> {
  if (device.name !== 'js') {
    const { nativeBeside } = await import('../devices/native/device.ts')
    const native = await nativeBeside(device, (await platform.collectives()).ranksOnNode)
    if (native) return (await import('../devices/native/algebra/host.ts')).nativeAlgebra(native)
  }
  return (await import('../algebra/host.ts')).plainAlgebra
}

export const platform: Platform = {
  openNative: async (options, ranksOnNode) =>
    (await import('../devices/native/device.ts')).openNative(options, ranksOnNode),
  gpu: async (hardwareOnly) => (await import('../devices/webgpu/dawn.ts')).nodeGpu(hardwareOnly),
  hostAlgebra,
  collectives: async () => (await import('../cluster/mpi.ts')).openCollectives(),
  defaultMemory,
  files: nodeFiles,
  terminal: nodeTerminal,
  note,
}
