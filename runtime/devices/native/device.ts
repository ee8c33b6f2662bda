/** The `native` device: kernels as C, compiled for this CPU and run on a pool of threads. */
import { emitC } from '../../../compiler/emit/c/index.ts'
import { cTarget } from '../../../compiler/emit/c/target.ts'
import { KetgraphError, fail } from '../../../dsl/base/error.ts'
import { usableCores } from '../../toolchain/cores.ts'
import { buildLibrary, releaseLibrary } from '../../toolchain/library.ts'
import { cpuDevice, viewClass, type Backend, type CpuDevice, type View } from '../common/cpu.ts'
import type { Device, DeviceOptions } from '../common/device.ts'
import { multipliers } from './multiply.ts'
import { startNative, type Native } from './native.ts'
import { prelude } from './sources.ts'

export interface NativeDevice extends CpuDevice {
  readonly native: Native
}

const isNative = (device: Device): device is NativeDevice => 'native' in device

/** Gives a native device's own threads, or starts threads beside another device. Undefined without a C compiler. */
export async function nativeBeside(device: Device, ranksOnNode: number): Promise<Native | undefined> {
  try {
    return isNative(device) ? device.native : (await startNative(usableCores(ranksOnNode))).native
  } catch (error) {
    if (error instanceof KetgraphError && error.kind === 'device') return undefined
    throw error
  }
}

export async function openNative(
  options: DeviceOptions & { readonly memory: number },
  ranksOnNode: number,
): Promise<NativeDevice> {
  const { precision = 'f64', threads = usableCores(ranksOnNode) } = options
  const { native, pool, toolchain } = await startNative(threads)
  const { vectors } = toolchain

  const addresses = new WeakMap<View, bigint>()
  const allocate: Backend['allocate'] = (type, length, precision) => {
    const Typed = viewClass(type, precision)
    const block = pool.allocate(length * Typed.BYTES_PER_ELEMENT)
    if (!block) return undefined
    const data = new Typed(block.bytes, 0, length)
    addresses.set(data, block.address)
    return { data, release: block.release }
  }

  const load: Backend['load'] = async (kernel, precision) => {
    const { source, scratchBytes } = emitC(kernel, cTarget(vectors, precision))
    const library = await buildLibrary(kernel.name, prelude(vectors, precision) + source, toolchain)
    const task: bigint = library.symbol('kernel')
    const outOfMemory = (): never =>
      fail('device', `The kernel ${kernel.name} does not fit in memory`, 'Use a smaller model, or fewer threads')
    if (!pool.reserve(scratchBytes)) outOfMemory()
    const tables = kernel.memories.flatMap((memory) => {
      if (memory.kind !== 'table') return []
      const table = allocate(memory.type, memory.data.length, precision) ?? outOfMemory()
      table.data.set(memory.data)
      return [table]
    })
    const bound = kernel.memories.filter(({ kind }) => kind !== 'scratch').length
    const context = new BigUint64Array(bound + kernel.uniforms.length)
    const numbers = new Float64Array(context.buffer)
    const bind = (data: View, slot: number): void => {
      context[slot] = addresses.get(data) ?? fail('usage', 'An array belongs to another device', 'Copy it to this one')
    }
    tables.forEach(({ data }, i) => bind(data, bound - tables.length + i))
    return {
      run: (items, buffers, uniforms) => {
        buffers.forEach(bind)
        numbers.set(uniforms, bound)
        pool.run(task, context, items, scratchBytes)
      },
      release: () => {
        tables.forEach((table) => table.release())
        releaseLibrary(library)
      },
    }
  }

  const device = cpuDevice({
    name: 'native',
    description: `native ${precision}, ${threads} thread${threads === 1 ? '' : 's'}, ${vectors.name}`,
    target: cTarget(vectors, precision),
    memory: options.memory * 2 ** 20,
    allocate,
    load,
    multiplier: multipliers(native),
    release: pool.releaseScratch,
  })
  return { ...device, native }
}
