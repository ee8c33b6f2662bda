/** The factors of a batch's Jacobian on the device, in chunks of samples. Chunks that do not all fit are recomputed. */
import type { Factor, JacobianPlan } from '../../compiler/routines/jacobian.ts'
import { mask } from '../../compiler/sr/kernels.ts'
import { planChunks, type Chunking, type Resources } from '../../compiler/sr/memory.ts'
import { partsOf } from '../../compiler/sr/sizes.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { Planar } from './planar.ts'
import { Samples, type Batch } from './samples.ts'
import type { Workspace } from './workspace.ts'

/** Computes the factors of a model's Jacobian. */
export interface FactorSource {
  readonly plan: JacobianPlan
  readonly trainedLength: number
  /** The most samples that the kernel writes at once, and roughly its operations for each. */
  readonly perItem: number
  readonly work: number
  /** Writes the factors of `count` samples from `first` on, at `row · stride + part · partStride + sample`. */
  compute(batch: Batch, first: number, count: number, factors: DeviceArray, strides: Chunking): void
}

/** Consecutive samples of one rank. `first` counts over all ranks, and `index` over the chunks of all ranks. */
export interface Chunk {
  readonly index: number
  readonly rank: number
  readonly first: number
  readonly count: number
}

/** Consecutive columns of an array of factors: from `origin` on, they are one part of the samples from `first` on. */
export interface Panel {
  readonly array: DeviceArray
  readonly stride: number
  readonly origin: number
  readonly part: number
  readonly first: number
  readonly count: number
}

const CACHED_PANEL = 4096

/** Cuts a range into nearly equal pieces of at most `most`, each as its start and its length. */
function cut(length: number, most: number): Array<[number, number]> {
  const piece = Math.ceil(length / Math.ceil(length / most))
  const pieces: Array<[number, number]> = []
  for (let start = 0; start < length; start += piece) pieces.push([start, Math.min(piece, length - start)])
  return pieces
}

export class Factors {
  readonly plan: JacobianPlan
  readonly chunking: Chunking
  /** The length of an array that holds one chunk. */
  readonly chunkLength: number
  /** The chunks of all ranks, and the chunks of this rank. */
  readonly chunks: readonly Chunk[]
  readonly own: readonly Chunk[]
  /** There is an array for each of this rank's chunks if all are resident, and otherwise one for all. */
  private arrays: readonly DeviceArray[] = []
  private readonly contents = new Map<DeviceArray, Chunk>()

  constructor(
    readonly source: FactorSource,
    readonly samples: Samples,
    readonly workspace: Workspace,
    readonly resources: Resources,
    /** The factors of which these are one part, and whose arrays they share. */
    private readonly whole?: { readonly factors: Factors; readonly part: number },
  ) {
    const { counts, total, collectives } = samples
    this.plan = source.plan
    this.chunking = whole?.factors.chunking ?? planChunks(source.plan, Math.max(...counts), total, resources)
    this.chunkLength = this.plan.rows * this.chunking.stride
    const chunks: Chunk[] = []
    let before = 0
    counts.forEach((share, rank) => {
      for (const [start, count] of cut(share, this.chunking.chunk))
        chunks.push({ index: chunks.length, rank, first: before + start, count })
      before += share
    })
    this.chunks = whole?.factors.chunks ?? chunks
    this.own = this.chunks.filter(({ rank }) => rank === collectives.rank)
  }

  /** The most samples in a panel of a product. On a CPU, what one step of a product writes then stays in the cache. */
  get longestPanel(): number {
    return this.resources.gpu ? Infinity : CACHED_PANEL
  }

  /** Borrows the arrays for the factors. The other methods may be called only until `use` ends. */
  during<A>(use: (factors: Factors) => Promise<A>): Promise<A> {
    const lengths = Array(this.chunking.resident ? this.own.length : 1).fill(this.chunkLength)
    return this.workspace.borrow(lengths, (...arrays) => {
      this.arrays = arrays
      return use(this)
    })
  }

  /** The blocks of one part, as the real Jacobian of Re log ψ or of Im log ψ. */
  ofPart(part: number): Factors {
    const { source, samples, workspace, resources } = this
    const blocks = this.plan.blocks.flatMap(({ part: own, ...block }) => (own === part ? block : []))
    const plan = { ...this.plan, mode: 'real', blocks } as const
    const plane = new Samples(samples.batch, 1, samples.collectives)
    return new Factors({ ...source, plan }, plane, workspace, resources, { factors: this, part })
  }

  /** The panels of one of this rank's chunks. They are valid until another chunk is asked for. */
  async panels(chunk: Chunk, longest = chunk.count): Promise<Panel[]> {
    const owner = this.whole?.factors ?? this
    return this.panelsIn(await owner.compute(chunk, owner.arrays[0]), chunk, Math.min(longest, chunk.count))
  }

  /** The panels of any rank's chunk, which goes into `spare` unless it is resident here. All ranks call together. */
  async broadcast(chunk: Chunk, longest: number, spare: DeviceArray): Promise<Panel[]> {
    const { workspace, chunkLength } = this
    const { collectives } = this.samples
    if (chunk.rank === collectives.rank) {
      const owner = this.whole?.factors ?? this
      const array = await owner.compute(chunk, spare)
      if (collectives.size > 1) collectives.broadcast(await workspace.read(array, chunkLength), chunk.rank)
      owner.contents.delete(spare)
      return this.panelsIn(array, chunk, longest)
    }
    const received = new Float64Array(chunkLength)
    collectives.broadcast(received, chunk.rank)
    workspace.device.write(spare, received)
    return this.panelsIn(spare, chunk, longest)
  }

  /** A factor on a panel, with a row for each of its elements and a column for each sample. */
  matrix({ array, stride, origin }: Panel, { re, im }: Factor): Planar {
    return new Planar(array, stride, re * stride + origin, im === undefined ? undefined : im * stride + origin)
  }

  private panelsIn(array: DeviceArray, chunk: Chunk, longest: number): Panel[] {
    const panels: Panel[] = []
    const { stride, partStride } = this.chunking
    for (let part = 0; part < partsOf(this.plan); part++)
      for (const [start, count] of cut(chunk.count, longest)) {
        const origin = (this.whole?.part ?? part) * partStride + start
        panels.push({ array, stride, origin, part, first: chunk.first + start, count })
      }
    return panels
  }

  /** Gives the array that holds the chunk: its own if chunks are resident, and otherwise `shared`. */
  private async compute(chunk: Chunk, shared: DeviceArray): Promise<DeviceArray> {
    const { workspace, samples, chunking } = this
    const array = chunking.resident ? this.arrays[this.own.indexOf(chunk)] : shared
    if (this.contents.get(array) === chunk) return array
    const first = chunk.first - samples.first
    this.source.compute(samples.batch, first, chunk.count, array, chunking)
    this.contents.set(array, chunk)

    // Where ψ is 0, so is the weight, and the derivatives of log ψ are not finite.
    const weights = samples.batch.weights?.subarray(first, first + chunk.count)
    if (weights?.includes(0))
      await workspace.borrow([chunk.count], async (flags) => {
        workspace.device.write(flags, weights.map(Math.sign))
        for (const { origin, count } of this.panelsIn(array, chunk, chunk.count)) {
          const out = new Planar(array, chunking.stride, origin)
          await workspace.launch(mask, [this.plan.rows, count], { out, a: new Planar(flags, 0) })
        }
      })
    return array
  }
}
