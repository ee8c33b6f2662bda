/** The back ends under Node. Each is loaded when it is first asked for. */
import { openCollectives } from '#cluster'
import type { Backends } from './backends.ts'
import type { Device } from './common/device.ts'
import type { HostAlgebra } from './common/host.ts'

/** The factorisations of `native` and of `webgpu` run in native code, if there is a C compiler. */
async function hostAlgebra(device: Device): Promise<HostAlgebra> {
  if (device.name !== 'js') {
    const { nativeBeside } = await import('./native/device.ts')
    const native = await nativeBeside(device, (await openCollectives()).ranksOnNode)
    if (native) return (await import('./native/host.ts')).nativeAlgebra(native)
  }
  return (await import('./common/host.ts')).plainAlgebra
}

export const backends: Backends = {
  openNative: async (options, ranksOnNode) => (await import('./native/device.ts')).openNative(options, ranksOnNode),
  gpu: async (hardwareOnly) => (await import('./webgpu/dawn.ts')).nodeGpu(hardwareOnly),
  hostAlgebra,
}
