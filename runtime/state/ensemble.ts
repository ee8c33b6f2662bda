/**
 * The samples of one state, drawn when they are first wanted, and the averages over them. With weights wₛ (1/n for
 * samples), the gradient of a mean local value v is 2 Σₛ wₛ Oₛ* (vₛ − v̄), where O = ∂ log ψ.
 */
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import { CHECKED_ROWS, relativeErrors, rootMeanSquare, type Roundings } from '../engine/cancellation.ts'
import type { Engine, Evaluator } from '../engine/engine.ts'
import { rowsInChunk } from '../network/memory.ts'
import { joinPlanes } from '../network/planes.ts'
import type { Draw, DrawnValues, ChainState, Mixing } from '../sampling/source.ts'
import type { Chunk, SampleBuffer } from '../sampling/buffer.ts'
import type { Batch, Jacobian } from '../sr/jacobian.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import {
  estimate,
  SampledEstimates,
  timesUnit,
  weightedEstimate,
  WeightedEstimates,
  type Estimate,
  type LocalValues,
  type Sampling,
} from '../statistics/estimate.ts'
import { commonUnit, pairsTimes, planesTimes } from '../statistics/units.ts'
import { withoutRepeats } from './repeats.ts'

/** The start of a set of samples. With `after`, the rows are those at which that ensemble's chains end. */
export interface Origin extends ChainState {
  readonly after?: Ensemble
}

/** Methods that give a promise are for use inside `Engine.exclusively`. */
export class Ensemble {
  /** The number of configurations on this rank, and on all ranks. */
  readonly count: number
  readonly total: number
  private readonly engine: Engine
  private draw: Draw | undefined
  private complete = false
  private roundings: Roundings | undefined

  constructor(
    readonly buffer: SampleBuffer,
    readonly vector: Float64Array,
    public start: Origin,
  ) {
    this.engine = buffer.engine
    this.count = buffer.share.count * buffer.source.length
    this.total = buffer.source.units * buffer.source.length
  }

  /** Where the chains are: at the end of these samples if they have been drawn, and otherwise at their start. */
  chainState(): Origin {
    const { seed, draws } = this.start
    return this.complete ? { seed, draws: draws + 1, rows: this.draw?.rows } : this.start
  }

  /** The end of these samples, whether or not they have been drawn yet. */
  nextDraw(): Origin {
    const { seed, draws } = this.start
    if (this.complete || this.buffer.source.rowsInUnit === 0) return { seed, draws: draws + 1, rows: this.draw?.rows }
    return { seed, draws: draws + 1, after: this }
  }

  /** The chains from which these samples are drawn. The samples of the ensembles before this one are drawn if need be. */
  async origin(): Promise<ChainState> {
    const { after, ...known } = this.start
    if (!after) return known
    this.engine.use(after.vector)
    await after.drawn()
    this.engine.use(this.vector)
    return (this.start = { ...known, rows: after.draw?.rows })
  }

  /** Loads what these samples need, and the local values of some operators on them. */
  load(...groups: OperatorGroup[]): Promise<unknown> {
    const { engine, buffer } = this
    return Promise.all([
      ...groups.map((group) => (buffer.source.list ? engine.product(group) : engine.localValues(group))),
      buffer.source.load(this.start),
    ])
  }

  async visit(use: (chunk: Chunk) => Promise<void> | void): Promise<void> {
    await this.buffer.visit(await this.begin(), use)
    this.complete = true
  }

  async drawn(): Promise<void> {
    if (!this.complete) await this.visit(() => {})
  }

  async mixing(): Promise<Mixing | null> {
    if (this.buffer.source.rowsInUnit === 0) return null
    await this.drawn()
    return this.draw?.mixing?.() ?? null
  }

  /** The rounding of ψ over these samples, for a model in which a sum can cancel. */
  async rounding(): Promise<Roundings> {
    const { engine } = this
    const { rounding } = await this.begin()
    engine.use(this.vector)
    if (rounding) return rounding()
    if (this.roundings) return this.roundings
    const errors = await relativeErrors(engine, async (evaluator) => {
      const [pieces, most]: [Planes[], number] = [[], Math.ceil(CHECKED_ROWS / this.buffer.chunks)]
      await this.visit(async ({ configurations, count }) => {
        pieces.push(await engine.evaluate(evaluator, configurations, Math.min(count, most)))
      })
      return joinPlanes(pieces)
    })
    const onDevice = { error: rootMeanSquare(engine, errors), precision: engine.device.target.precision }
    return (this.roundings = { onDevice, ofAmplitudes: onDevice })
  }

  /** This rank's configurations, in chunks. A sum over the basis gives the basis itself, with no placeholders. */
  async rows(): Promise<ArrayLike<number>[]> {
    const { buffer, engine } = this
    if (buffer.source.list) return [buffer.source.list()]
    const chunks: Float64Array[] = []
    await this.visit(async ({ configurations, count }) => {
      chunks.push(...(await engine.device.read({ array: configurations, length: count * engine.model.space.size })))
    })
    return chunks
  }

  /** The local values of one operator at all of this rank's samples. */
  async localValues(operator: OperatorGroup): Promise<DrawnValues> {
    const { engine } = this
    await engine.compiling(() => [this.load(operator)])
    const { localValues } = await this.begin()
    if (!localValues) return this.evaluate(this, await engine.localValues(operator))
    const pieces: DrawnValues[] = []
    await engine.stopwatch.measure('local values', () => localValues(operator, (_, values) => pieces.push(values)))
    const joined = (parts: readonly LocalValues[]): LocalValues => ({
      ...joinPlanes(parts),
      unseen: parts.reduce((sum, { unseen = 0 }) => sum + unseen, 0),
    })
    const [values, unit] = [joined(pieces), operator.units?.[0] ?? 1]
    const unnudged = this.draw?.nudged && joined(pieces.map((piece) => piece.unnudged ?? piece))
    return { ...planesTimes(values, unit), reduced: [unnudged ?? values, unit] }
  }

  /**
   * Estimates a group of operators together. Their local values pass through the host a chunk at a time. `see` is shown
   * each chunk of samples, as [samples, operators, real and imaginary part].
   */
  async estimates(group: OperatorGroup, see?: (pairs: Float64Array) => void): Promise<Estimate[]> {
    const { engine } = this
    const { outputs } = group.program
    const inUnits = (estimates: Estimate[]): Estimate[] => estimates.map((own, n) => timesUnit(own, group.units?.[n]))
    await engine.compiling(() => [this.load(group)])
    const { localValues } = await this.begin()
    if (localValues) {
      const exact = new WeightedEstimates(outputs)
      await engine.stopwatch.measure('local values', () =>
        localValues(group, (output, values, weights) => exact.add(output, values.unnudged ?? values, weights)),
      )
      return inUnits(exact.finish(engine.collectives))
    }
    const [evaluator, most] = [await engine.localValues(group), rowsInChunk(engine.device, outputs)]
    const sampled = new SampledEstimates(outputs, this.sampling())
    await this.visit(({ configurations, count }) =>
      engine.stopwatch.measure('local values', async () => {
        for (let first = 0; first < count; first += most) {
          const pairs = await engine.evaluatePairs(evaluator, configurations, Math.min(most, count - first), first)
          sampled.add(pairs)
          see?.(pairsTimes(pairs, group.units))
        }
      }),
    )
    return inUnits(sampled.finish(engine.collectives))
  }

  /** Evaluates a routine of any state on the same device at these samples, which stay on the device. */
  async evaluate(owner: Ensemble, evaluator: Evaluator): Promise<Planes> {
    const pieces: Planes[] = []
    await this.visit(async ({ configurations, count }) => {
      const { engine, vector } = owner
      engine.use((owner === this && this.draw?.nudged?.vector) || vector)
      pieces.push(
        await engine.stopwatch.measure('local values', () => engine.evaluate(evaluator, configurations, count)),
      )
      // The two states may share an engine, which draws the next chunk.
      this.engine.use(this.vector)
    })
    return joinPlanes(pieces)
  }

  estimate(given: DrawnValues): Estimate {
    const { collectives } = this.engine
    const unit = given.reduced?.[1] ?? commonUnit(collectives, given)
    const values = given.reduced?.[0] ?? planesTimes(given, 1 / unit)
    const weights = this.draw?.weights
    return timesUnit(
      weights ? weightedEstimate(values, weights, collectives) : estimate(values, this.sampling(), collectives),
      unit,
    )
  }

  /** Hands all samples at once to the Jacobian's algebra. */
  async withBatch<A>(phase: string, use: (jacobian: Jacobian, batch: Batch) => Promise<A>): Promise<A> {
    this.buffer.requireOneChunk(`the ${phase}`)
    const [jacobian] = await this.engine.compiling(() => [this.engine.jacobian(), this.load()])
    const results: A[] = []
    await this.visit(async (chunk) => {
      results.push(await this.engine.stopwatch.measure(phase, () => use(jacobian, this.batchOf(chunk))))
    })
    return results[0]
  }

  naturalGradient(values: Planes, options: NaturalGradientOptions): Promise<Float64Array> {
    return this.withBatch('natural gradient', async (jacobian, batch) =>
      jacobian.naturalGradient(...(await withoutRepeats(this.engine, batch, values)), options),
    )
  }

  async covariance(values: Planes): Promise<Float64Array> {
    if (this.buffer.chunks === 1)
      return this.withBatch('gradient', async (jacobian, batch) =>
        jacobian.gradient(...(await withoutRepeats(this.engine, batch, values))),
      )
    const { engine } = this
    const [jacobian] = await engine.compiling(() => [engine.jacobian(), this.drawn()])
    const { mean, meanImag } = this.estimate(values)
    const sum = new Float64Array(engine.model.layout.trainedLength)
    await this.visit(async (chunk) => {
      const centred = (plane: Float64Array | undefined, centre: number): Float64Array =>
        new Float64Array(chunk.count).map((_, i) => {
          const sample = chunk.offset + i
          return 2 * (this.draw?.nudged?.weights[sample] ?? this.weight(sample)) * ((plane?.[sample] ?? 0) - centre)
        })
      const cotangent = { re: centred(values.re, mean), im: centred(values.im, meanImag) }
      const term = await engine.stopwatch.measure('gradient', () => jacobian.pullBack(this.batchOf(chunk), cotangent))
      term.forEach((value, i) => (sum[i] += value))
    })
    return sum
  }

  /** The parameters, with each array of model state that has an update replaced by that update's average. */
  async updatedVector(): Promise<Float64Array> {
    const { engine } = this
    const { updates, layout } = engine.model
    const evaluators = await engine.compiling(() => updates.map(({ value }) => engine.values(value)))
    const sums = evaluators.map(({ width }) => new Float64Array(2 * width))
    await this.visit(async ({ configurations, offset, count }) => {
      for (const [n, evaluator] of evaluators.entries()) {
        const { width } = evaluator
        const most = rowsInChunk(engine.device, width)
        for (let first = 0; first < count; first += most) {
          const { re, im } = await engine.evaluate(evaluator, configurations, Math.min(most, count - first), first)
          re.forEach((value, i) => {
            const weight = this.weight(offset + first + Math.floor(i / width))
            sums[n][i % width] += weight * value
            if (im) sums[n][width + (i % width)] += weight * im[i]
          })
        }
      }
    })
    const vector = this.vector.slice()
    for (const { path, shape, complex, offset } of layout.slots) {
      const sum = sums[updates.findIndex((update) => update.path === path)]
      if (!sum) continue
      engine.collectives.sum(sum)
      vector.set(sum.subarray(0, (complex ? 2 : 1) * sizeOf(shape)), offset)
    }
    return vector
  }

  private async begin(): Promise<Draw> {
    if (this.draw) return this.draw
    await this.engine.compiling(() => [this.load()])
    const start = await this.origin()
    return (this.draw = await this.engine.stopwatch.measure('sampling', () => this.buffer.source.begin(start)))
  }

  sampling(): Sampling {
    const { source, share } = this.buffer
    return { chains: source.units, length: source.length, first: share.first }
  }

  private weight(sample: number): number {
    return this.draw?.weights?.[sample] ?? 1 / this.total
  }

  private batchOf({ configurations, offset, count }: Chunk): Batch {
    const { vector = this.vector, weights = this.draw?.weights } = this.draw?.nudged ?? {}
    return {
      parameters: vector,
      configurations,
      count,
      total: this.total,
      weights: weights?.subarray(offset, offset + count),
    }
  }
}
