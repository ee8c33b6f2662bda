/**
 * The commands of a device, in order. They gather in one command buffer until something must follow them. WebGPU
 * reports errors late, so they surface at the next read-back; after one, every read-back fails.
 */
import { KetgraphError } from '../../../dsl/base/error.ts'

/** The most operations in a dispatch or a submission: under a second on a laptop. Windows resets a GPU after two. */
export const DISPATCH_WORK = 2 ** 36

/** The default alignment of a uniform binding, and how many such slots one submission has. */
const SLOT_BYTES = 256
const SLOTS = 256

const FILTERS = ['validation', 'out-of-memory', 'internal'] as const

interface Dispatch {
  readonly pipeline: GPUComputePipeline
  readonly layout: GPUBindGroupLayout
  /** The uniforms take binding 0, and the buffers follow. */
  readonly uniforms: ArrayBuffer
  readonly buffers: readonly GPUBuffer[]
  /** The workgroups along the first axis, and how many along the second share the work of each. */
  readonly workgroups: number
  readonly groups: number
  /** An estimate of the dispatch's operations. */
  readonly work: number
}

export class Queue {
  readonly counts = { dispatches: 0, readBacks: 0 }
  private readonly uniforms: GPUBuffer
  private uniformBytes = 0
  private work = 0
  private closed = false
  private encoder: GPUCommandEncoder | undefined
  /** The buffers that the gathered commands use. */
  private readonly used = new Set<GPUBuffer>()
  private failure: KetgraphError | undefined

  constructor(readonly device: GPUDevice) {
    for (const filter of FILTERS) device.pushErrorScope(filter)
    this.uniforms = device.createBuffer({
      size: SLOTS * SLOT_BYTES,
      usage: GPUBufferUsage.UNIFORM | GPUBufferUsage.COPY_DST,
    })
    void device.lost.then(({ message }) => this.lose(message))
  }

  dispatch({ pipeline, layout, uniforms, buffers, workgroups, groups, work }: Dispatch): void {
    if (this.uniformBytes + uniforms.byteLength > this.uniforms.size || this.work + work > DISPATCH_WORK) this.submit()
    this.work += work
    const slot = { buffer: this.uniforms, offset: this.uniformBytes, size: uniforms.byteLength }
    this.device.queue.writeBuffer(slot.buffer, slot.offset, uniforms)
    this.uniformBytes += SLOT_BYTES * Math.ceil(slot.size / SLOT_BYTES)

    const entries = [slot, ...buffers.map((buffer) => ({ buffer }))].map((resource, binding) => ({ binding, resource }))
    const pass = this.encode(buffers).beginComputePass()
    pass.setPipeline(pipeline)
    pass.setBindGroup(0, this.device.createBindGroup({ layout, entries }))
    pass.dispatchWorkgroups(workgroups, groups)
    pass.end()
    this.counts.dispatches++
  }

  clear(buffer: GPUBuffer): void {
    this.encode([buffer]).clearBuffer(buffer)
  }

  write(buffer: GPUBuffer, byteOffset: number, values: Float32Array<ArrayBuffer> | Int32Array<ArrayBuffer>): void {
    this.submitUsesOf(buffer)
    if (values.length > 0) this.device.queue.writeBuffer(buffer, byteOffset, values)
  }

  /** Reads the first bytes of each buffer, and joins them. */
  async read(parts: ReadonlyArray<{ readonly buffer: GPUBuffer; readonly bytes: number }>): Promise<ArrayBuffer> {
    const size = parts.reduce((sum, { bytes }) => sum + bytes, 0)
    const staging = this.device.createBuffer({ size, usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST })
    let offset = 0
    for (const { buffer, bytes } of parts) {
      this.encode([buffer]).copyBufferToBuffer(buffer, 0, staging, offset, bytes)
      offset += bytes
    }
    this.submit()
    this.counts.readBacks++
    try {
      const mapping = staging.mapAsync(GPUMapMode.READ).catch((error: Error) => error)
      const [refusal] = await Promise.all([mapping, this.collectErrors()])
      if (refusal) this.lose(refusal.message)
      this.check()
      return staging.getMappedRange().slice(0)
    } finally {
      staging.destroy()
    }
  }

  /** Throws if the device has failed. */
  check(): void {
    if (this.failure) throw this.failure
  }

  submit(): void {
    if (this.encoder) this.device.queue.submit([this.encoder.finish()])
    this.encoder = undefined
    this.uniformBytes = this.work = 0
    this.used.clear()
  }

  submitUsesOf(buffer: GPUBuffer): void {
    if (this.used.has(buffer)) this.submit()
  }

  close(): void {
    if (this.closed) return
    this.closed = true
    this.failure = new KetgraphError('usage', 'the device is closed', 'Create a new state')
    this.encoder = undefined
    this.uniforms.destroy()
    FILTERS.forEach(() => this.device.popErrorScope().catch(() => {}))
  }

  private encode(buffers: readonly GPUBuffer[]): GPUCommandEncoder {
    for (const buffer of buffers) this.used.add(buffer)
    return (this.encoder ??= this.device.createCommandEncoder())
  }

  /** Scopes pop in reverse, so a lack of memory is seen before the invalid commands that follow from it. */
  private async collectErrors(): Promise<void> {
    const popped = FILTERS.map(() => this.device.popErrorScope().catch(() => null))
    for (const filter of FILTERS) this.device.pushErrorScope(filter)
    const error = (await Promise.all(popped)).find((error) => error !== null)
    if (!error) return
    const cause = error.message.split('\n')[0]
    this.failure ??=
      error instanceof GPUOutOfMemoryError
        ? new KetgraphError(
            'device',
            `the GPU is out of memory (${cause})`,
            'Lower the memory budget, or use the device native',
          )
        : new KetgraphError('device', `WebGPU refused a command (${cause})`, 'Use the device native, and report this')
  }

  private lose(message: string): void {
    this.failure ??= new KetgraphError(
      'device',
      `the GPU was lost (${message.split('\n')[0]})`,
      'Resume from the last checkpoint, on this device or another',
    )
  }
}
