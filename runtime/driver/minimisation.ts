/**
 * The stepper that minimises an objective: θ ← θ − rate · optimiser(δ), where (S + λ) δ = gradient. A step that is not
 * finite never replaces good parameters, but leads back to the last ones from which a finite step was taken.
 */
import { make, natural, struct } from '../../dsl/base/codec.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import type { ResolvedOptimizer, ResolvedPreconditioner } from '../../dsl/optimizer/optimizer.ts'
import { valueAt } from '../../dsl/optimizer/schedule.ts'
import { addTo } from '../devices/common/vectors.ts'
import { realPart, type History } from '../files/log.ts'
import type { Outcome, Position, Stepper } from '../loop/stepper.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import { divergenceCheck, GENTLER_STEPS, notFinite } from './diagnosis.ts'
import { meanOf, type Evaluated, type Loss, type Objective } from './objective.ts'
import { optimise, type Moments } from './optimizers.ts'

export interface Descent extends Position {
  readonly optimizer: ResolvedOptimizer
  readonly preconditioner: ResolvedPreconditioner
  readonly moments: Moments
  /** The last step's δ, which SR with momentum starts from. */
  readonly direction?: Float64Array
  /** The last parameters whose loss and step were finite. */
  readonly fallback?: Float64Array
  /** The number of steps that were not finite, and of good steps since the last of those. */
  readonly failures: number
  readonly successes: number
}

/** A run gives up at this many failures, but forgets them after so many good steps in a row. */
const MOST_FAILURES = 10
const SUCCESSES_TO_FORGET = 20

export const noMemory = { moments: { updates: 0 }, direction: undefined } as const
export const atStart = { ...noMemory, step: 0, fallback: undefined, failures: 0, successes: 0 } as const

const Counters = struct({ updates: natural, failures: natural, successes: natural }, {})

function allFinite(vector: Float64Array): boolean {
  for (let i = 0; i < vector.length; i++) if (!Number.isFinite(vector[i])) return false
  return true
}

function srOptions({ preconditioner, step, direction }: Descent): NaturalGradientOptions | undefined {
  if (preconditioner.kind === 'none') return undefined
  const { diagShift, momentum: factor, solver } = preconditioner
  const momentum = factor > 0 && direction ? { factor, previous: direction } : undefined
  return { diagShift: valueAt(diagShift, step), momentum, solver }
}

async function preconditioned(at: Descent, evaluated: Evaluated): Promise<Float64Array> {
  const sr = srOptions(at)
  if ('values' in evaluated) return at.state.direction(evaluated.values, sr)
  return sr && allFinite(evaluated.gradient) ? at.state.precondition(evaluated.gradient, sr) : evaluated.gradient
}

/** The position after the optimiser's update of `start` along a direction, or undefined if that is not finite. */
export function applyUpdate(at: Descent, start: Float64Array, along: Float64Array): Descent | undefined {
  const { direction, moments } = optimise(at.optimizer, at.state.layout, at.moments, along)
  const rate = valueAt(at.optimizer.learningRate, Math.max(at.step, at.moments.updates))
  const vector = start.slice()
  addTo(vector.subarray(0, direction.length), -rate, direction)
  if (!allFinite(vector) || (moments.second && !allFinite(moments.second))) return undefined
  return { ...at, state: at.state.withVector(vector), moments }
}

/** Goes back to the last good parameters, and drops the momentum that led away from them. */
export const rollBack = (at: Descent): Descent => ({
  ...at,
  ...noMemory,
  state: at.state.withVector(at.fallback ?? at.state.vector),
})

function failedStep(name: string, at: Descent): Outcome<Descent> {
  const failures = (at.failures % MOST_FAILURES) + 1
  const outcome = { position: { ...rollBack(at), failures, successes: 0 }, warning: notFinite(name, at.step) }
  if (failures < MOST_FAILURES) return outcome
  const error = new KetgraphError(
    'numerical',
    `${MOST_FAILURES} recent steps were not finite, so the run ends at step ${at.step + 1} with the last good parameters`,
    at.fallback ? GENTLER_STEPS : `Check the starting parameters, for which ${name} or its gradient is not finite`,
  )
  return { ...outcome, error }
}

async function update(name: string, at: Descent, loss: Loss, direction: Float64Array): Promise<Outcome<Descent>> {
  const { state } = at
  if (!Number.isFinite(meanOf(loss))) return failedStep(name, at)
  const hasModelState = state.layout.length > state.layout.trainedLength
  const next = applyUpdate(at, hasModelState ? await state.updatedModelState() : state.vector, direction)
  if (!next) return failedStep(name, at)
  const successes = at.successes + 1
  const failures = successes < SUCCESSES_TO_FORGET ? at.failures % MOST_FAILURES : 0
  return { position: { ...next, direction, fallback: state.vector, failures, successes } }
}

/** Whether the loss that the last step logged is found again at its parameters: to six error bars, or to f32 rounding. */
async function lossDiffers(objective: Objective, at: Descent, log: History): Promise<boolean> {
  const series = log.get(objective.name)
  if (!at.fallback || at.successes === 0 || !series?.Mean || series.iters.at(-1) !== at.step - 1) return false
  const [mean, sigma] = [series.Mean, series.Sigma].map((column) => realPart(column).at(-1) as number | null)
  const { loss } = await objective.evaluate(at.state.withVector(at.fallback), at.step - 1)
  if (typeof loss === 'number' || mean === null || sigma === null || loss.errorOfMean === null) return false
  const rounding = 1e-5 * (Math.abs(mean) + Math.sqrt(loss.variance))
  return Math.abs(loss.mean - mean) > 6 * Math.hypot(sigma, loss.errorOfMean) + rounding
}

export function minimisation(objective: Objective): Stepper<Descent> {
  const { name, operators = {}, fixed } = objective
  return {
    series: [name],
    async begin(at) {
      const evaluated = await objective.evaluate(at.state, at.step)
      const direction = await preconditioned(at, evaluated)
      return { entry: { [name]: evaluated.loss }, finish: (at) => update(name, at, evaluated.loss, direction) }
    },
    watch() {
      const check = divergenceCheck(name)
      return (step, entry) => check(step, entry[name] as Loss)
    },
    describe: ({ optimizer, preconditioner }) => ({
      operators,
      fixed: { loss: name, ...fixed },
      settings: { optimizer, preconditioner },
    }),
    save: ({ fallback, direction, moments: { first, second, updates }, failures, successes }) => ({
      vectors: { fallback, direction, first, second },
      fields: { updates, failures, successes },
    }),
    restore(at, { vectors: { fallback, direction, first, second }, fields }, changed) {
      const { updates, ...counters } = make(Counters, fields)
      const newOptimizer = changed.includes('optimizer.kind')
      const position = {
        ...at,
        ...counters,
        fallback,
        moments: newOptimizer ? noMemory.moments : { updates, first, second },
        direction: changed.includes('preconditioner.kind') ? undefined : direction,
      }
      return { position, note: newOptimizer ? 'The new optimizer starts with no memory.' : undefined }
    },
    contradicts: (at, log) => lossDiffers(objective, at, log),
  }
}
