/**
 * The stepper that minimises an objective: θ ← θ − rate · optimiser(δ), where (S + λ) δ = gradient. A step that is not
 * finite, or that blows up, leads back to the parameters of the last good step. Each blow-up halves the rate.
 * The optimiser `auto` takes its own steps.
 */
import { isRecord, leaf, make, natural, struct } from '../../dsl/base/codec.ts'
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import type {
  AutoOptimizer,
  Preconditioner,
  ResolvedOptimizer,
  ResolvedPreconditioner,
} from '../../dsl/optimizer/optimizer.ts'
import { valueAt } from '../../dsl/optimizer/schedule.ts'
import { addTo } from '../devices/common/vectors.ts'
import { realPart, type History } from '../files/log.ts'
import type { Outcome, Position, Stepper } from '../loop/stepper.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import { deviationOf } from '../statistics/estimate.ts'
import { autoStep, hasSettled, restoreAuto, saveAuto, type AutoMemory } from './auto.ts'
import { blowUp, Course, follow } from './course.ts'
import { blownUp, divergenceCheck, GENTLER_STEPS, notFinite } from './diagnosis.ts'
import { meanOf, type Evaluated, type Loss, type Objective } from './objective.ts'
import { optimise, type Moments } from './optimizers.ts'

export interface Descent extends Position {
  readonly optimizer: ResolvedOptimizer
  readonly preconditioner: ResolvedPreconditioner
  /** The preconditioner without its defaults, which `auto` replaces. */
  readonly asked: Preconditioner
  readonly moments: Moments
  readonly auto?: AutoMemory
  /** The last step's δ, which SR with momentum starts from. */
  readonly direction?: Float64Array
  /** The last parameters whose loss was good, and whose step was finite. */
  readonly fallback?: Float64Array
  readonly course?: Course
  /** How often the learning rate has been halved. */
  readonly halvings: number
  /** The number of steps that failed, and of good steps since the last of those. */
  readonly failures: number
  readonly successes: number
}

/** A run gives up at this many failures, but forgets them after so many good steps in a row. */
const MOST_FAILURES = 10
const SUCCESSES_TO_FORGET = 20

export const noMemory = { moments: { updates: 0 }, direction: undefined, auto: undefined } as const
export const atStart = {
  ...noMemory,
  step: 0,
  fallback: undefined,
  course: undefined,
  halvings: 0,
  failures: 0,
  successes: 0,
} as const

const Counters = struct(
  { updates: natural, failures: natural, successes: natural },
  { course: Course, halvings: natural, auto: leaf<unknown>('a set of keys', isRecord, {}) },
)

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
  if (at.optimizer.kind === 'auto')
    fail('usage', 'the optimizer auto has no learning rate at which to follow a gradient', 'Take another, such as sgd')
  const { direction, moments } = optimise(at.optimizer, at.state.layout, at.moments, along)
  const rate = valueAt(at.optimizer.learningRate, Math.max(at.step, at.moments.updates)) / 2 ** at.halvings
  const vector = start.slice()
  addTo(vector.subarray(0, direction.length), -rate, direction)
  if (!allFinite(vector) || (moments.second && !allFinite(moments.second))) return undefined
  return { ...at, state: at.state.withVector(vector), moments }
}

/** Goes back to the last good parameters, and drops the momentum that led away from them. */
const rollBack = (at: Descent): Descent => ({
  ...at,
  ...noMemory,
  state: at.state.withVector(at.fallback ?? at.state.vector),
})

/** How the parameters of a position have blown up, if they have, given their finite loss. */
function wildness(name: string, { course, fallback, state }: Descent, loss: Loss): string | undefined {
  const trained = (vector: Float64Array): Float64Array => vector.subarray(0, state.layout.trainedLength)
  return course && fallback && blowUp(name, course, loss, [trained(fallback), trained(state.vector)])
}

/** Goes back to the last good parameters with new chains, since wild parameters leave the chains anywhere. */
const startOver = (at: Descent): Descent => ({
  ...rollBack(at),
  state: at.state.restarted(at.fallback ?? at.state.vector),
})

/** No step has tried the parameters that the last one gave. If their loss condemns them, this gives the last good position. */
export function retreat(name: string, at: Descent, loss: Loss): Required<Omit<Outcome<Descent>, 'error'>> | undefined {
  if (!Number.isFinite(meanOf(loss))) return { position: rollBack(at), warning: notFinite(name, at.step) }
  const how = wildness(name, at, loss)
  return how ? { position: startOver(at), warning: blownUp(how, at.step, at.course?.lastGood ?? 0) } : undefined
}

/** `how` says how a finite step has blown up. */
function failedStep(name: string, at: Descent, how?: string): Outcome<Descent> {
  const counts = { failures: (at.failures % MOST_FAILURES) + 1, successes: 0 }
  const halvings = at.halvings + 1
  const outcome = how
    ? {
        position: { ...startOver(at), ...counts, halvings },
        warning: blownUp(how, at.step, at.course?.lastGood ?? 0, halvings),
      }
    : { position: { ...rollBack(at), ...counts }, warning: notFinite(name, at.step) }
  if (counts.failures < MOST_FAILURES) return outcome
  const error = new KetgraphError(
    'numerical',
    `${MOST_FAILURES} recent steps ${at.halvings > 0 ? 'blew up or ' : ''}were not finite, so the run ends at step ${at.step + 1} with the last good parameters`,
    at.fallback ? GENTLER_STEPS : `Check the starting parameters, for which ${name} or its gradient is not finite`,
  )
  return { ...outcome, error }
}

async function update(name: string, at: Descent, loss: Loss, direction: Float64Array): Promise<Outcome<Descent>> {
  const { state } = at
  if (!Number.isFinite(meanOf(loss))) return failedStep(name, at)
  const how = wildness(name, at, loss)
  if (how) return failedStep(name, at, how)
  const hasModelState = state.layout.length > state.layout.trainedLength
  const next = applyUpdate(at, hasModelState ? await state.updatedModelState() : state.vector, direction)
  if (!next) return failedStep(name, at)
  const successes = at.successes + 1
  const failures = successes < SUCCESSES_TO_FORGET ? at.failures % MOST_FAILURES : 0
  const course = follow(at.course, at.step, loss)
  const fallback = course && course.lastGood !== at.step ? at.fallback : state.vector
  return { position: { ...next, direction, fallback, course, failures, successes } }
}

async function updateByAuto(
  objective: Objective,
  at: Descent,
  evaluated: Evaluated,
  options: AutoOptimizer,
): Promise<Outcome<Descent>> {
  const { next, finite } = await autoStep(objective, at, evaluated, [options, at.asked])
  const position = { ...at, ...next, course: undefined, failures: finite ? 0 : (at.failures % MOST_FAILURES) + 1 }
  if (position.failures < MOST_FAILURES) return { position }
  const error = new KetgraphError(
    'numerical',
    `${MOST_FAILURES} steps in a row were not finite, so the run ends at step ${at.step + 1} with the last good parameters`,
    `Check the model and its starting parameters, for which ${objective.name} or its gradient is not finite`,
  )
  return { position, error }
}

/** Whether the loss that the last step logged is found again at its parameters: to six error bars, or to f32 rounding. */
async function lossDiffers(objective: Objective, at: Descent, log: History): Promise<boolean> {
  const series = log.get(objective.name)
  if (!at.fallback || at.successes === 0 || !series?.Mean || series.iters.at(-1) !== at.step - 1) return false
  const [mean, sigma] = [series.Mean, series.Sigma].map((column) => realPart(column).at(-1) as number | null)
  const { loss } = await objective.evaluate(at.state.withVector(at.fallback), at.step - 1)
  if (typeof loss === 'number' || mean === null || sigma === null || loss.errorOfMean === null) return false
  const rounding = 1e-5 * (Math.abs(mean) + deviationOf(loss))
  return Math.abs(loss.mean - mean) > 6 * Math.hypot(sigma, loss.errorOfMean) + rounding
}

export function minimisation(objective: Objective): Stepper<Descent> {
  const { name, operators = {}, fixed } = objective
  /** `auto` takes back its own bad steps, so it needs no warning that they diverge. */
  let isAuto = false
  return {
    series: [name],
    async begin(at) {
      const evaluated = await objective.evaluate(at.state, at.step)
      isAuto = at.optimizer.kind === 'auto'
      const direction = isAuto ? undefined : await preconditioned(at, evaluated)
      async function finish(now: Descent): Promise<Outcome<Descent>> {
        if (now.optimizer.kind !== 'auto')
          return update(
            name,
            now,
            evaluated.loss,
            direction ?? (await preconditioned({ ...now, state: at.state }, evaluated)),
          )
        // A callback may have replaced the state, to whose samples the local values do not belong.
        const fitting = now.state === at.state ? evaluated : await objective.evaluate(now.state, now.step)
        return updateByAuto(objective, now, fitting, now.optimizer)
      }
      return { entry: { [name]: evaluated.loss }, finish }
    },
    ended: (at) => (hasSettled(at) ? `the ${name === 'Energy' ? 'energy' : 'loss'} has settled` : undefined),
    watch() {
      const check = divergenceCheck(name)
      return (step, entry) => (isAuto ? undefined : check(step, entry[name] as Loss))
    },
    describe: ({ optimizer, preconditioner, asked }) => ({
      operators,
      fixed: { loss: name, ...fixed },
      settings: { optimizer, preconditioner: optimizer.kind === 'auto' ? asked : preconditioner },
    }),
    save(at) {
      const { fallback, direction, moments, course, halvings, failures, successes } = at
      const [{ first, second, updates }, auto] = [moments, saveAuto(at)]
      return {
        vectors: { fallback, direction, first, second, ...auto.vectors },
        fields: { updates, failures, successes, course, halvings, auto: auto.fields },
      }
    },
    restore(at, { vectors, fields }, changed) {
      const { fallback, direction, first, second } = vectors
      const { updates, course, halvings = 0, auto, ...counters } = make(Counters, fields)
      const newOptimizer = changed.includes('optimizer.kind')
      const position = {
        ...at,
        ...counters,
        course,
        halvings: changed.some((path) => path.startsWith('optimizer')) ? 0 : halvings,
        fallback,
        moments: newOptimizer ? noMemory.moments : { updates, first, second },
        direction: changed.includes('preconditioner.kind') || (newOptimizer && auto) ? undefined : direction,
        auto: undefined,
        ...(auto && !newOptimizer ? restoreAuto(at.state, { vectors, fields: auto }, changed.length > 0) : {}),
      }
      return { position, note: newOptimizer ? 'The new optimizer starts with no memory.' : undefined }
    },
    contradicts: (at, log) => lossDiffers(objective, at, log),
  }
}
