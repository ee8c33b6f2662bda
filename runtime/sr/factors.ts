/** The factors of a batch's Jacobian on the device, in chunks of samples: all kept, or computed again as they are needed. */
import type { Factor, JacobianPlan } from '../../compiler/routines/jacobian.ts'
import { planChunks, type Chunking, type Resources } from '../../compiler/sr/memory.ts'
import { partsOf } from '../../compiler/sr/sizes.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { Planar } from '../devices/common/planar.ts'
import type { Batch, Samples } from './samples.ts'
import type { Workspace } from './workspace.ts'

/** What gives the factors of a model. */
export interface FactorSource {
  readonly plan: JacobianPlan
  readonly trainedLength: number
  /** The most samples that the kernel writes at once, and roughly its operations for each. */
  readonly perItem: number
  readonly work: number
  /** Writes those of `count` samples from `first` on, at `row · stride + part · partStride + sample`. */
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
  readonly origin: number
  readonly part: number
  readonly first: number
  readonly count: number
}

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
  /** Those of all ranks, and of this one. */
  readonly chunks: readonly Chunk[]
  readonly own: readonly Chunk[]
  private readonly held = new Map<string, Chunk>()

  constructor(
    readonly source: FactorSource,
    readonly samples: Samples,
    readonly workspace: Workspace,
    readonly resources: Resources,
  ) {
    const { counts, total, collectives } = samples
    this.plan = source.plan
    this.chunking = planChunks(source.plan, Math.max(...counts), total, resources)
    const chunks: Chunk[] = []
    let before = 0
    counts.forEach((share, rank) => {
      for (const [start, count] of cut(share, this.chunking.chunk))
        chunks.push({ index: chunks.length, rank, first: before + start, count })
      before += share
    })
    this.chunks = chunks
    this.own = chunks.filter(({ rank }) => rank === collectives.rank)
  }

  /** The columns of one of this rank's chunks. Two chunks can be used together if one of them is `spare`. */
  async panels(chunk: Chunk, longest = chunk.count, spare = false): Promise<Panel[]> {
    return this.panelsIn(this.workspace.array(await this.compute(chunk, spare), this.length), chunk, longest)
  }

  /** The same for any rank's chunk, in the spare place. All ranks ask together. */
  async visit(chunk: Chunk, longest: number): Promise<Panel[]> {
    const { workspace, length } = this
    const { collectives } = this.samples
    if (chunk.rank === collectives.rank) {
      const name = await this.compute(chunk, true)
      if (collectives.size > 1) collectives.broadcast(await workspace.fetch(name, length), chunk.rank)
      return this.panels(chunk, longest, true)
    }
    const received = workspace.vector('visitor', length)
    collectives.broadcast(received, chunk.rank)
    this.held.set('spare factors', chunk)
    return this.panelsIn(workspace.upload('spare factors', received), chunk, longest)
  }

  /** A factor on a panel: a row for each of its elements, and a column for each sample. */
  matrix({ array, origin }: Panel, { re, im }: Factor): Planar {
    const { stride } = this.chunking
    return new Planar(array, stride, re * stride + origin, im === undefined ? undefined : im * stride + origin)
  }

  private get length(): number {
    return this.plan.rows * this.chunking.stride
  }

  private panelsIn(array: DeviceArray, chunk: Chunk, longest: number): Panel[] {
    const panels: Panel[] = []
    for (let part = 0; part < partsOf(this.plan); part++)
      for (const [start, count] of cut(chunk.count, longest))
        panels.push({ array, origin: part * this.chunking.partStride + start, part, first: chunk.first + start, count })
    return panels
  }

  /** Gives the name of the array that holds the chunk. */
  private async compute(chunk: Chunk, spare: boolean): Promise<string> {
    const { workspace, samples, chunking } = this
    const name = chunking.resident ? `factors ${this.own.indexOf(chunk)}` : spare ? 'spare factors' : 'factors 0'
    if (this.held.get(name) === chunk) return name
    const [array, first] = [workspace.array(name, this.length), chunk.first - samples.first]
    this.source.compute(samples.batch, first, chunk.count, array, chunking)
    this.held.set(name, chunk)

    // Where ψ is 0, so is the weight, and the derivatives of log ψ are not finite.
    const weights = samples.batch.weights?.subarray(first, first + chunk.count)
    if (weights?.includes(0)) {
      const a = new Planar(workspace.upload('mask', weights.map(Math.sign)), 0)
      for (const { origin, count } of this.panelsIn(array, chunk, chunk.count))
        await workspace.launch('mask', this.plan.rows, count, {
          out: new Planar(array, chunking.stride, origin),
          a,
        })
    }
    return name
  }
}
