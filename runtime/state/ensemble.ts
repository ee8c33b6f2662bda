/**
 * The samples of one state, drawn when they are first wanted, and the averages over them. With weights wₛ (1/n for
 * samples), the gradient of a mean local value v is 2 Σₛ wₛ Oₛ* (vₛ − v̄), where O = ∂ log ψ.
 */
import type { CompiledOperator, DiscreteOperator } from '../../compiler/operator/compile.ts'
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import type { Engine } from '../engine/engine.ts'
import { rowsThatFit } from '../network/memory.ts'
import { joinPlanes } from '../network/planes.ts'
import type { Draw, LocalValues, Position, Mixing } from '../sampling/source.ts'
import type { Part, Stage } from '../sampling/stage.ts'
import type { Batch, Jacobian } from '../sr/jacobian.ts'
import { estimate, weightedEstimate, type Estimate } from '../statistics/estimate.ts'

/** Methods that give a promise are for use inside `Engine.exclusively`. */
export class Ensemble {
  /** The configurations of this rank, and of all. */
  readonly count: number
  readonly total: number
  private readonly engine: Engine
  private draw: Draw | undefined
  private complete = false

  constructor(
    readonly stage: Stage,
    readonly vector: Float64Array,
    private readonly start: Position,
  ) {
    this.engine = stage.engine
    this.count = stage.share.count * stage.source.length
    this.total = stage.source.units * stage.source.length
  }

  /** Where the chains are: at the end of these samples if they have been drawn, and otherwise at their start. */
  position(): Position {
    return this.complete ? { seed: this.start.seed, draws: this.start.draws + 1, rows: this.draw?.rows } : this.start
  }

  /** A position whose samples differ from these. */
  beyond(): Position {
    return { ...this.position(), draws: this.start.draws + 1 }
  }

  /** Loads what these samples need, and the local values of some operators on them. */
  load(...operators: CompiledOperator[]): Promise<unknown> {
    const { engine, stage } = this
    return Promise.all([
      ...operators.map((operator) =>
        stage.source.list ? engine.product(operator as DiscreteOperator) : engine.localValues(operator),
      ),
      stage.source.load(this.start),
    ])
  }

  async visit(use: (part: Part) => Promise<void> | void): Promise<void> {
    await this.stage.visit(await this.begin(), use)
    this.complete = true
  }

  async drawn(): Promise<void> {
    if (!this.complete) await this.visit(() => {})
  }

  async mixing(): Promise<Mixing | null> {
    if (this.stage.source.rowsInUnit === 0) return null
    await this.drawn()
    return this.draw?.mixing?.() ?? null
  }

  /** This rank's configurations, in parts. A sum over the basis gives the basis itself, with no stand-ins. */
  async rows(): Promise<ArrayLike<number>[]> {
    const { stage, engine } = this
    if (stage.source.list) return [stage.source.list()]
    const parts: Float64Array[] = []
    await this.visit(async ({ configurations, count }) => {
      parts.push(...(await engine.device.read({ array: configurations, length: count * engine.model.space.size })))
    })
    return parts
  }

  async localValues(operator: CompiledOperator): Promise<LocalValues> {
    const { engine } = this
    await engine.compiling(() => [this.load(operator)])
    const { localValues } = await this.begin()
    if (localValues) return engine.stopwatch.measure('local values', () => localValues(operator))
    const evaluator = await engine.localValues(operator)
    const pieces: Planes[] = []
    await this.visit(async ({ configurations, count }) => {
      pieces.push(
        await engine.stopwatch.measure('local values', () => engine.evaluate(evaluator, configurations, count)),
      )
    })
    return joinPlanes(pieces)
  }

  estimate(values: LocalValues): Estimate {
    const { collectives } = this.engine
    const weights = this.draw?.weights
    if (!weights) return estimate(values, this.stage.share.count, collectives)
    const [seen, unseen] = [weightedEstimate(values, weights, collectives), Float64Array.of(values.unseen ?? 0)]
    collectives.sum(unseen)
    return { ...seen, variance: seen.variance + unseen[0] }
  }

  /** Hands all samples at once to the Jacobian's algebra. */
  async withBatch<A>(phase: string, use: (jacobian: Jacobian, batch: Batch) => Promise<A>): Promise<A> {
    this.stage.checkWhole(`the ${phase}`)
    const [jacobian] = await this.engine.compiling(() => [this.engine.jacobian(), this.load()])
    const results: A[] = []
    await this.visit(async (part) => {
      results.push(await this.engine.stopwatch.measure(phase, () => use(jacobian, this.batchOf(part))))
    })
    return results[0]
  }

  async covariance(values: Planes): Promise<Float64Array> {
    if (this.stage.parts === 1) return this.withBatch('gradient', (jacobian, batch) => jacobian.gradient(batch, values))
    const { engine } = this
    const [jacobian] = await engine.compiling(() => [engine.jacobian(), this.drawn()])
    const { mean, meanImag } = this.estimate(values)
    const sum = new Float64Array(engine.model.layout.trainedLength)
    await this.visit(async (part) => {
      const centred = (plane: Float64Array | undefined, centre: number): Float64Array =>
        new Float64Array(part.count).map((_, i) => {
          const sample = part.offset + i
          return 2 * this.weight(sample) * ((plane?.[sample] ?? 0) - centre)
        })
      const cotangent = { re: centred(values.re, mean), im: centred(values.im, meanImag) }
      const term = await engine.stopwatch.measure('gradient', () => jacobian.pullBack(this.batchOf(part), cotangent))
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
        const most = rowsThatFit(engine.device, 4 * width)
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
    return (this.draw = await this.engine.stopwatch.measure('sampling', () => this.stage.source.begin(this.start)))
  }

  private weight(sample: number): number {
    return this.draw?.weights?.[sample] ?? 1 / this.total
  }

  private batchOf({ configurations, offset, count }: Part): Batch {
    const weights = this.draw?.weights?.subarray(offset, offset + count)
    return { parameters: this.vector, configurations, count, total: this.total, weights }
  }
}
