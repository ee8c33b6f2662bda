/** The WebGPU device: generated kernels on tfjs tensors, in f32, within the limits that every adapter has. */
import { softwareTarget, webGpuTarget } from '../../../compiler/emit/wgsl/index.ts'
import type { Target } from '../../../compiler/kernel/ir.ts'
import { fail } from '../../../dsl/base/error.ts'
import type { Device, DeviceOptions } from '../common/device.ts'
import { ARRAY_LENGTH, Arrays } from './arrays.ts'
import { ITEM_WORK, Kernels } from './kernels.ts'
import { Products } from './products.ts'
import { Queue } from './queue.ts'
import { gpuOfActiveBackend, Tensors } from './tfjs.ts'

interface WebGpuOptions extends DeviceOptions {
  /** Whether to refuse a software adapter. */
  readonly hardwareOnly?: boolean
  /** Overrides the target that suits the adapter. */
  readonly target?: Target
}

/** WebGPU does not tell how much memory a GPU has. Nearly all have this many MiB to spare. */
const DEFAULT_MEMORY = 1024

/** Not every software adapter calls itself a fallback. */
const isSoftware = (info: GPUAdapterInfo): boolean =>
  info.isFallbackAdapter ||
  /swiftshader|llvmpipe|lavapipe|softpipe|basic.render|\bwarp\b/i.test(
    [info.architecture, info.device, info.description].join(' '),
  )

export async function openWebGpu(gpu: GPU, options: WebGpuOptions): Promise<Device> {
  if (options.precision === 'f64') fail('usage', 'WebGPU has no f64', 'Use the precision f32, or the device native')
  const adapter = await gpu.requestAdapter({ powerPreference: 'high-performance' })
  if (!adapter) fail('device', 'WebGPU finds no adapter', "Install your GPU's driver, or use another device")
  const { info } = adapter
  const software = isSoftware(info)
  if (software && options.hardwareOnly)
    fail('device', 'the only WebGPU adapter is a software one', "Install your GPU's driver, or use another device")
  const shared = await gpuOfActiveBackend()
  const device =
    shared ??
    (await adapter
      .requestDevice()
      .catch((error: Error) =>
        fail('device', `the WebGPU adapter does not open (${error.message})`, 'Use another device'),
      ))

  const target = options.target ?? (software ? softwareTarget : webGpuTarget)
  const memory = (options.memory ?? DEFAULT_MEMORY) * 2 ** 20
  const queue = new Queue(device)
  const tensors = await Tensors.open(device, info)
  const arrays = new Arrays(tensors, queue)
  // The arena may take a quarter of the budget, at four bytes a word.
  const kernels = new Kernels(target, queue, arrays, Math.min(ARRAY_LENGTH, memory / 16))
  const products = new Products(kernels, arrays, tensors, queue)
  const adapterName = [info.vendor, info.architecture].join(' ').trim() || 'unnamed adapter'

  return {
    name: 'webgpu',
    description: `webgpu f32, ${adapterName}${software ? ' (software)' : ''}`,
    target,
    limits: { arrayLength: ARRAY_LENGTH, memory, work: ITEM_WORK },
    gpu: {
      device,
      bufferOf: (array) => {
        queue.submit()
        return arrays.storageOf(array).buffer
      },
    },
    counts: queue.counts,
    allocate: (type, length) => arrays.allocate(type, length),
    write: (array, values, offset) => arrays.write(array, values, offset),
    read: (...parts) => arrays.read(parts),
    load: (kernel) => kernels.load(kernel),
    multiply: async (product) => products.multiply(product),
    close: () => {
      queue.close()
      arrays.freeAll()
      tensors.close()
      if (!shared) device.destroy()
    },
  }
}
