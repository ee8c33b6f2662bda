/** The platform under Node. Each part is loaded when it is first asked for. */
import { totalmem } from 'node:os'
import { nodeFiles } from '../files/node.ts'
import type { Platform } from './platform.ts'

/** Half of the machine's memory, or of the limit on this container or job. */
const defaultMemory = (): number => Math.min(totalmem(), process.constrainedMemory() || Infinity) / 2

function note(line: string): void {
  process.stderr.write(`${line}\n`)
}

export const platform: Platform = {
  openNative: async (options, ranksOnNode) => {
    const { openNative } = await import('../devices/native/device.ts')
    return openNative(options, options.memory * 2 ** 20, ranksOnNode)
  },
  gpu: async (hardwareOnly) => (await import('../devices/webgpu/dawn.ts')).nodeGpu(hardwareOnly),
  hostAlgebra: async (device) => {
    const { isNative } = await import('../devices/native/device.ts')
    if (isNative(device)) return (await import('../devices/native/algebra/host.ts')).nativeAlgebra(device.native)
    return (await import('../algebra/host.ts')).plainAlgebra
  },
  collectives: async () => (await import('../cluster/mpi.ts')).openCollectives(),
  defaultMemory,
  files: nodeFiles,
  note,
}
