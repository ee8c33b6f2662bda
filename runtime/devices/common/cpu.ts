/** The code that the `js` and `native` devices share. Their arrays are typed arrays, and they do queued work at once. */
import type { ElementType, Kernel, Precision, Target } from '../../../compiler/kernel/ir.ts'
import { fail } from '../../../dsl/base/error.ts'
import type { Device, DeviceArray, DeviceName, LoadedKernel, MatrixProduct } from './device.ts'

export type Reals = Float64Array | Float32Array
export type View = Reals | Int32Array

export const viewClass = (
  type: ElementType,
  precision: Precision,
): Float64ArrayConstructor | Float32ArrayConstructor | Int32ArrayConstructor =>
  type === 'int' ? Int32Array : precision === 'f64' ? Float64Array : Float32Array

export type Multiplier = (product: MatrixProduct) => void

interface Timing {
  launches: number
  items: number
  seconds: number
}

export interface CpuDevice extends Device {
  /** The time spent so far, by the kernel's name. Matrix products count under `multiply`, with multiply-adds as their items. */
  readonly timings: ReadonlyMap<string, Readonly<Timing>>
  /** The array's own memory, which must not be touched once the array is freed. */
  view(array: DeviceArray): View
}

export const isCpu = (device: Device): device is CpuDevice => 'view' in device

export interface Backend {
  readonly name: DeviceName
  readonly description: string
  readonly target: Target
  /** The budget, in bytes. */
  readonly memory: number
  /** Gives an array of zeros, or undefined if memory has run out. */
  allocate(
    type: ElementType,
    length: number,
    precision: Precision,
  ): { readonly data: View; release(): void } | undefined
  /** Buffers and uniforms come in the kernel's order. */
  load(
    kernel: Kernel,
    precision: Precision,
  ): Promise<{
    run(items: number, buffers: readonly View[], uniforms: readonly number[]): void
    release(): void
  }>
  /** Gives the code for products with operands, results and sums of these precisions. */
  multiplier(operands: Precision, result: Precision, sums?: Precision): Promise<Multiplier>
  release(): void
}

/** Kernels index with 32-bit integers. */
const ARRAY_LENGTH = 2 ** 31 - 1

class CpuArray implements DeviceArray {
  readonly length: number

  constructor(
    readonly type: ElementType,
    readonly precision: Precision,
    public data: View | undefined,
    private readonly release: () => void,
  ) {
    this.length = data?.length ?? 0
  }

  free(): void {
    this.data = undefined
    this.release()
  }
}

export function view(array: DeviceArray): View {
  if (array instanceof CpuArray && array.data) return array.data
  throw new Error('The array was freed, or belongs to another device')
}

export function cpuDevice(backend: Backend): CpuDevice {
  const counts = { dispatches: 0, readBacks: 0 }
  const live = new Set<{ free(): void }>()
  const timings = new Map<string, Timing>()
  let closed = false

  const dispatch = (name: string, items: number, run: () => void): void => {
    const start = performance.now()
    run()
    const timing = timings.get(name) ?? { launches: 0, items: 0, seconds: 0 }
    timing.seconds += (performance.now() - start) / 1000
    timing.items += items
    timing.launches++
    timings.set(name, timing)
    counts.dispatches++
  }

  const checkOpen = (): void => {
    if (closed) fail('usage', 'The device is closed', 'Create a new state')
  }

  const allocate = (type: ElementType, length: number, precision = backend.target.precision): DeviceArray => {
    checkOpen()
    const remedy = 'Use fewer samples or a smaller model, or set a smaller memory budget'
    const shown = `An array of ${length.toLocaleString('en-US')} numbers`
    if (length > ARRAY_LENGTH) fail('limit', `${shown} is longer than a device can index`, remedy)
    const block = backend.allocate(type, length, precision) ?? fail('device', `${shown} does not fit in memory`, remedy)
    const array: CpuArray = new CpuArray(type, precision, block.data, () => live.delete(array) && block.release())
    live.add(array)
    return array
  }

  const load = async (kernel: Kernel, precision = backend.target.precision): Promise<LoadedKernel> => {
    checkOpen()
    const program = await backend.load(kernel, precision)
    if (closed) program.release()
    checkOpen()
    const bound = kernel.memories.filter(({ kind }) => kind === 'buffer')
    const missing = (name: string): never => {
      throw new Error(`${kernel.name} is launched without a fitting ${name}`)
    }
    const loaded: LoadedKernel = {
      launch: ({ items, buffers, uniforms }) => {
        checkOpen()
        if (!live.has(loaded)) throw new Error(`${kernel.name} was freed`)
        const views = bound.map(({ name, type }) => {
          const fits = buffers[name]?.type === type && (type === 'int' || buffers[name].precision === precision)
          return fits ? view(buffers[name]) : missing(name)
        })
        const numbers = kernel.uniforms.map(({ name }) => uniforms?.[name] ?? missing(name))
        dispatch(kernel.name, items, () => program.run(items, views, numbers))
      },
      free: () => live.delete(loaded) && program.release(),
    }
    live.add(loaded)
    return loaded
  }

  return {
    name: backend.name,
    description: backend.description,
    target: backend.target,
    limits: { arrayLength: ARRAY_LENGTH, memory: backend.memory, work: Infinity },
    counts,
    timings,
    view,
    allocate,
    load,
    write: (array, values, offset) => {
      checkOpen()
      view(array).set(values, offset)
    },
    read: async (...parts) => {
      checkOpen()
      counts.readBacks++
      return parts.map((part) => new Float64Array(view('array' in part ? part.array : part).subarray(0, part.length)))
    },
    multiply: async (product) => {
      const { m, n, k, a, b, c, lower, sums } = product
      if (a.array.precision !== b.array.precision) throw new Error('The operands of a product differ in precision')
      const multiply = await backend.multiplier(a.array.precision, c.array.precision, sums)
      checkOpen()
      dispatch('multiply', (m * n * k) / (lower ? 2 : 1), () => multiply(product))
    },
    close: () => {
      if (closed) return
      closed = true
      live.forEach((resource) => resource.free())
      backend.release()
    },
  }
}
