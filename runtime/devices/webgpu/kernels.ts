/** Makes pipelines of kernels, and cuts each launch into dispatches that fit the arena and end in good time. */
import { emitWgsl, type Shader } from '../../../compiler/emit/wgsl/index.ts'
import { packTables } from '../../../compiler/emit/wgsl/memory.ts'
import { estimateWork, widestLoop } from '../../../compiler/emit/wgsl/work.ts'
import type { Kernel, Target } from '../../../compiler/kernel/ir.ts'
import { fail } from '../../../dsl/base/error.ts'
import { sayOnce } from '../../platform/say.ts'
import type { DeviceArray, Launch, LoadedKernel } from '../common/device.ts'
import type { Arrays } from './arrays.ts'
import { DISPATCH_WORK, type Queue } from './queue.ts'

const MOST_WORKGROUPS = 65_535
/** A dispatch of fewer workgroups leaves most of a GPU idle. */
const FEWEST_WORKGROUPS = 256
/** A dispatch may take up to twice the usual work to reach this many threads. */
const FEWEST_THREADS = 2 ** 16
/** Items are spread over several workgroups until a dispatch has this many threads. */
export const AMPLE_THREADS = 2 ** 18
/** The most operations in one item for which a dispatch that fills a GPU still ends in time. */
export const ITEM_WORK = DISPATCH_WORK / FEWEST_WORKGROUPS

interface Prepared {
  readonly shader: Shader
  readonly layout: GPUBindGroupLayout
  readonly descriptor: GPUComputePipelineDescriptor
}

export class Kernels {
  /** Scratch that is too large for workgroup memory. Dispatches run in turn, so all kernels share it. */
  private arena: DeviceArray | undefined

  constructor(
    readonly target: Target,
    private readonly queue: Queue,
    private readonly arrays: Arrays,
    private readonly arenaLength: number,
  ) {}

  async load(kernel: Kernel): Promise<LoadedKernel> {
    const { device } = this.queue
    this.queue.check()
    device.pushErrorScope('validation')
    const prepared = this.prepare(kernel)
    const [invalid, pipeline] = await Promise.all([
      device.popErrorScope().catch(() => null),
      device.createComputePipelineAsync(prepared.descriptor).catch((error: Error) => ({ refusal: error.message })),
    ])
    this.queue.check()
    if (!('refusal' in pipeline)) return this.bind(kernel, prepared, pipeline)
    const cause = (invalid?.message ?? pipeline.refusal).split('\n')[0]
    return fail('device', `WebGPU cannot compile the kernel ${kernel.name} (${cause})`, 'Use the device native')
  }

  /** Loads a kernel without waiting for its compilation. The next read-back reports any error. */
  loadNow(kernel: Kernel): LoadedKernel {
    const prepared = this.prepare(kernel)
    return this.bind(kernel, prepared, this.queue.device.createComputePipeline(prepared.descriptor))
  }

  private prepare(kernel: Kernel): Prepared {
    const { device } = this.queue
    const shader = emitWgsl(kernel, this.target)
    const { buffers, tableWords, arenaWords } = shader.placement
    const types: GPUBufferBindingType[] = ['uniform']
    for (const { access } of buffers) types.push(access === 'write' ? 'storage' : 'read-only-storage')
    if (tableWords > 0) types.push('read-only-storage')
    if (arenaWords > 0) types.push('storage')
    const layout = device.createBindGroupLayout({
      entries: types.map((type, binding) => ({ binding, visibility: GPUShaderStage.COMPUTE, buffer: { type } })),
    })
    const descriptor = {
      label: kernel.name,
      layout: device.createPipelineLayout({ bindGroupLayouts: [layout] }),
      compute: { module: device.createShaderModule({ code: shader.source }), entryPoint: 'main' },
    }
    return { shader, layout, descriptor }
  }

  private bind(kernel: Kernel, { shader, layout }: Prepared, pipeline: GPUComputePipeline): LoadedKernel {
    const { placement, itemsPerWorkgroup, width, phases } = shader
    const tables = placement.tableWords > 0 ? [this.arrays.allocate('int', placement.tableWords)] : []
    for (const array of tables) this.arrays.write(array, packTables(kernel, placement))

    const workOf = estimateWork(kernel)
    const widest = phases.map(({ spread }) => widestLoop(kernel, spread))
    const inArena = Math.max(1, Math.floor(this.arenaLength / placement.arenaWords))

    const launch = ({ items, buffers, uniforms = {} }: Launch): void => {
      const work = workOf(uniforms) || 1
      if (work > DISPATCH_WORK && this.target.width > 1)
        sayOnce(
          `warning: one item of the kernel ${kernel.name} takes about ${work.toExponential(0)} operations, and cannot be cut. ` +
            "If the GPU's driver resets it for that, use the device native, or a smaller model.",
        )
      const filling = this.target.gpu ? Math.min(FEWEST_THREADS / width, (2 * DISPATCH_WORK) / work) : 0
      const inTime = Math.floor(Math.max(1, DISPATCH_WORK / work, filling))
      // Dispatches of one size leave no narrow one at the end.
      const most =
        Math.ceil(items / Math.ceil(items / Math.min(MOST_WORKGROUPS * itemsPerWorkgroup, inTime, inArena))) || 1
      const bound = [
        ...placement.buffers.map(({ name }) => given(buffers, name, kernel)),
        ...tables,
        ...(placement.arenaWords > 0 ? [this.arenaOf(placement.arenaWords * Math.min(items, most))] : []),
      ].map((array) => this.arrays.storageOf(array).buffer)
      for (let first = 0; first < items; first += most) {
        const count = Math.min(most, items - first)
        widest.forEach((iterations, phase) => {
          const groups = Math.ceil(Math.min(iterations(uniforms), AMPLE_THREADS / count) / width)
          this.queue.dispatch({
            pipeline,
            layout,
            uniforms: packUniforms(kernel, [first, count, phase, groups], uniforms),
            buffers: bound,
            workgroups: Math.ceil(count / itemsPerWorkgroup),
            groups,
            work: (count * work) / phases.length,
          })
        })
      }
    }
    return { launch, free: () => tables.forEach((array) => array.free()) }
  }

  private arenaOf(length: number): DeviceArray {
    if (this.arena && this.arena.length >= length) return this.arena
    const larger = this.arrays.allocate('int', length)
    this.arena?.free()
    return (this.arena = larger)
  }
}

function given<A>(values: Readonly<Record<string, A>>, name: string, kernel: Kernel): A {
  if (values[name] === undefined) throw new Error(`${kernel.name} is launched without ${name}`)
  return values[name]
}

/** Lays out the shader's struct `Launch`, whose first fields are `head`. */
function packUniforms(
  kernel: Kernel,
  head: readonly number[],
  uniforms: Readonly<Record<string, number>>,
): ArrayBuffer {
  const words = new Int32Array(4 * Math.ceil((head.length + kernel.uniforms.length) / 4))
  const reals = new Float32Array(words.buffer)
  words.set(head)
  kernel.uniforms.forEach(({ name, type }, i) => {
    const view = type === 'real' ? reals : words
    view[head.length + i] = given(uniforms, name, kernel)
  })
  return words.buffer
}
