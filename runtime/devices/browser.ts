/** The back ends of a page or a worker, which has WebGPU but cannot run native code. */
import { fail } from '../../dsl/base/error.ts'
import type { Backends } from './backends.ts'

export const backends: Backends = {
  openNative: async () => fail('device', 'a browser cannot run native code', 'Use the device webgpu or js'),
  gpu: async () =>
    globalThis.navigator?.gpu ??
    fail('device', 'this browser gives no WebGPU', 'Use a browser that has it, on a page from https or localhost'),
  hostAlgebra: async () => (await import('./common/host.ts')).plainAlgebra,
}
