/** The `js` device: kernels as plain JavaScript in float64, on the calling thread. */
import { emitJs, jsTarget } from '../../../compiler/emit/js/index.ts'
import type { Kernel } from '../../../compiler/kernel/ir.ts'
import { fail } from '../../../dsl/base/error.ts'
import { cpuDevice, viewClass, type Backend, type CpuDevice } from '../common/cpu.ts'
import type { DeviceOptions } from '../common/device.ts'
import { multiplyOnHost } from '../common/product.ts'

const allocate: Backend['allocate'] = (type, length, precision) => {
  try {
    return { data: new (viewClass(type, precision))(length), release: () => {} }
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

async function load(kernel: Kernel): ReturnType<Backend['load']> {
  const tables = kernel.memories.flatMap((memory) => (memory.kind === 'table' ? [memory.data] : []))
  try {
    return { run: new Function('tables', emitJs(kernel).source)(tables), release: () => {} }
  } catch (error) {
    if (!(error instanceof EvalError)) throw error
    return fail('device', 'The device js may not compile code here', "Allow 'unsafe-eval', or use another device")
  }
}

/** `memory` is the budget, in bytes. */
export async function openJs({ precision }: DeviceOptions, memory: number): Promise<CpuDevice> {
  if (precision === 'f32') fail('usage', 'The device js has no f32', 'Use the precision f64, or the device native')
  return cpuDevice({
    name: 'js',
    description: 'js f64, 1 thread',
    target: jsTarget,
    memory,
    allocate,
    load,
    multiplier: async () => multiplyOnHost,
    release: () => {},
  })
}
