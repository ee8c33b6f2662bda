/** The platform of a page or a worker: WebGPU or JavaScript, one process, no files. */
import { fail } from '../../dsl/error.ts'
import { alone } from '../cluster/collectives.ts'
import { noFiles } from '../files/file-system.ts'
import type { Platform } from './platform.ts'
import { noTerminal } from './terminal.ts'

export const platform: Platform = {
  openNative: async () => fail('device', 'a browser cannot run native code', 'Use the device webgpu or js'),
  gpu: async () =>
    globalThis.navigator?.gpu ??
    fail('device', 'this browser gives no WebGPU', 'Use a browser that has it, on a page from https or localhost'),
  hostAlgebra: async () => (await import('../algebra/host.ts')).plainAlgebra,
  collectives: async () => alone,
  defaultMemory: () => 2 ** 30,
  files: noFiles,
  terminal: noTerminal,
  note: (line) => console.info(line),
}
