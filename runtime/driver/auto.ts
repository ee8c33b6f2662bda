/**
 * The course of the optimiser `auto`, whose single steps are those of trust-region.ts. Several random starts first go
 * side by side, and the lowest is kept. Whenever the loss then stops falling, the samples are made more. When they are
 * at their most, the steps shrink to nothing, which averages out their noise, and the run ends.
 */
import { initialise } from '../../compiler/frontend/initialise.ts'
import { modelOf } from '../../compiler/problem/problem.ts'
import { integer, list, make, natural, number, struct, type TypeOf } from '../../dsl/base/codec.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { AutoOptimizer, Preconditioner } from '../../dsl/optimizer/optimizer.ts'
import type { Saved } from '../loop/stepper.ts'
import type { DrivenState } from '../state/state.ts'
import { meanOf, type Evaluated, type Loss, type Objective } from './objective.ts'
import { emptyWindow, extended, levelOf, stillFalls, Window } from './settling.ts'
import { takenBack, trustedStep, Tuning, untuned, type Walker } from './trust-region.ts'

const Stage = struct(
  { window: Window },
  {
    before: Window,
    /** The loss of the first step. */
    first: number,
    /** The number of windows in a row in which the loss has not fallen. */
    stalls: natural,
    /** The number of steps that are left, once they have begun to shrink, and the number that there were. */
    left: natural,
    closing: natural,
  },
)
type Stage = TypeOf<typeof Stage>

interface Rival extends Walker {
  readonly window: Window
}

/** What `auto` adds to the position of a minimisation. */
export interface AutoMemory {
  readonly tuning: Tuning
  readonly stage: Stage
  readonly rivals: readonly Rival[]
}

export interface AutoPosition extends Omit<Walker, 'tuning'> {
  readonly step: number
  readonly auto?: AutoMemory
}

const DEFAULTS = { starts: 4, patience: 50, maxSamples: 4096 }
/** A model is small up to so many real parameters, and so many operations for all samples of a step. */
const SMALL = { parameters: 2500, work: 3e7 }
/** The starts are compared every so many steps, until they agree or the last of those steps has come. */
const RACE = { every: 30, last: 120 }
const MORE_SAMPLES = 4
/** A window is at least this share of the steps so far. */
const WINDOW_SHARE = 1 / 8
const STALLS_TO_END = 2

const isSmall = ({ layout, problem }: DrivenState, samples: number): boolean =>
  layout.trainedLength <= SMALL.parameters && modelOf(problem).work * samples <= SMALL.work

function hasRandomStart({ problem, vector }: DrivenState): boolean {
  const model = modelOf(problem)
  return model.meanFields.length === 0 && initialise(model, problem.seed).every((x, i) => x === vector[i])
}

function rivalsOf({ state, step }: AutoPosition, { starts }: AutoOptimizer): Rival[] {
  if (step > 0) return []
  const count = starts ?? (isSmall(state, state.nSamples) && hasRandomStart(state) ? DEFAULTS.starts : 1)
  return Array.from({ length: count - 1 }, (_, n) => ({
    state: state.restarted(initialise(modelOf(state.problem), seeded(state.problem.seed, 'start', n).below(2 ** 31))),
    tuning: untuned,
    window: emptyWindow,
  }))
}

/** The most samples of an ordinary step, and those of the closing steps. A count that the spec gives is kept. */
function sampleLimits(state: DrivenState, { maxSamples }: AutoOptimizer): readonly [most: number, closing: number] {
  const given = state.problem.spec.state
  if (maxSamples) return [maxSamples, maxSamples]
  if (given?.kind === 'fullSum' || given?.nSamples) return [0, 0]
  return [DEFAULTS.maxSamples, DEFAULTS.maxSamples * (isSmall(state, 1024) ? MORE_SAMPLES : 1)]
}

/** Keeps the lowest start alone, once the starts agree within their noise or the race is over. */
function afterRace(walkers: readonly Rival[], steps: number): readonly Rival[] {
  if (steps % RACE.every !== 0) return walkers
  const levels = walkers.map(({ window: { losses } }) =>
    losses.length > 0 ? levelOf(losses) : { level: Infinity, noise: 0 },
  )
  const best = levels.reduce((low, { level }, n) => (level < levels[low].level ? n : low), 0)
  const agree = levels.every(
    ({ level, noise }) => level - levels[best].level <= 3 * Math.hypot(noise, levels[best].noise),
  )
  const isOver = steps >= RACE.last || (agree && steps > RACE.every)
  return (isOver ? [walkers[best]] : walkers).map((walker) => ({ ...walker, window: emptyWindow }))
}

/** The stage after a step, and the state with the samples of that stage. */
function advanced(
  stage: Stage,
  { state, tuning }: Walker,
  steps: number,
  options: AutoOptimizer,
): readonly [Stage, DrivenState] {
  const { window, before, first = 0, left } = stage
  const { patience = DEFAULTS.patience } = options
  if (left !== undefined) return [{ ...stage, window: emptyWindow, left: left - 1 }, state]
  if (window.losses.length < Math.max(patience, WINDOW_SHARE * steps)) return [stage, state]
  const next = { first, window: emptyWindow }
  if (!before || stillFalls(before, window, first, (tuning.rate ?? 0) / (tuning.unit ?? 1)))
    return [{ ...next, before: window }, state]
  const [most, closing] = sampleLimits(state, options)
  const grown = state.withSamples(Math.min(most, MORE_SAMPLES * state.nSamples))
  if (grown.nSamples > state.nSamples) return [next, grown]
  const stalls = (stage.stalls ?? 0) + 1
  // The window before stays, so that a fall too slow for one window shows over two.
  if (stalls < STALLS_TO_END) return [{ ...next, before, stalls }, state]
  return [{ ...next, left: patience, closing: patience }, state.withSamples(closing)]
}

export const hasSettled = ({ auto }: AutoPosition): boolean => auto?.stage.left === 0

/** The position after a step from `at`, whose loss has been evaluated, and whether that step was finite. */
export async function autoStep(
  objective: Objective,
  at: AutoPosition,
  evaluated: Evaluated,
  [options, preconditioner]: readonly [AutoOptimizer, Preconditioner],
): Promise<{ readonly next: Omit<AutoPosition, 'step'>; readonly finite: boolean }> {
  const { step } = at
  const { tuning, stage, rivals } = at.auto ?? {
    tuning: untuned,
    stage: { window: emptyWindow },
    rivals: rivalsOf(at, options),
  }
  const settings = { step, preconditioner, share: stage.closing ? (stage.left ?? 0) / (stage.closing + 1) : 1 }
  async function stepped(walker: Rival, evaluated: Evaluated): Promise<Rival & { readonly finite: boolean }> {
    const next = await trustedStep(walker, evaluated, settings)
    return next
      ? { ...next, window: extended(walker.window, evaluated.loss), finite: true }
      : { ...takenBack(walker, 4), window: walker.window, finite: false }
  }

  const own = await stepped({ ...at, tuning, window: stage.window }, evaluated)
  const walkers: Rival[] = [own]
  for (const rival of rivals) {
    const next = await stepped(rival, await objective.evaluate(rival.state, step))
    if (next.finite || next.fallback) walkers.push(next)
  }
  const [leader, ...others] = walkers.length > 1 ? afterRace(walkers, step + 1) : walkers
  const first = stage.first ?? finiteMean(evaluated.loss)
  const now = { ...stage, first, window: leader.window }
  const [nextStage, state] = others.length > 0 ? [now, leader.state] : advanced(now, leader, step + 1, options)
  const auto = { tuning: leader.tuning, stage: nextStage, rivals: others }
  return { next: { state, fallback: leader.fallback, direction: leader.direction, auto }, finite: own.finite }
}

const finiteMean = (loss: Loss): number | undefined => (Number.isFinite(meanOf(loss)) ? meanOf(loss) : undefined)

const StoredRival = struct({ tuning: Tuning, window: Window, seed: integer, draws: natural, rows: list(number) }, {})
const Stored = struct({ tuning: Tuning, stage: Stage, samples: natural, rivals: list(StoredRival) }, {})

export function saveAuto({ auto, state }: AutoPosition): Saved {
  if (!auto) return { vectors: {}, fields: undefined }
  const vectors = auto.rivals.flatMap(({ state, fallback, direction }, n) =>
    Object.entries({ variables: state.vector, fallback, direction }).map(([name, vector]) => [`${name} ${n}`, vector]),
  )
  const rivals = auto.rivals.map(({ state, tuning, window }) => {
    const { seed, draws, configurations } = state.chains()
    return { tuning, window, seed, draws, rows: [...configurations.re] }
  })
  return { vectors: Object.fromEntries(vectors), fields: { ...auto, samples: state.nSamples, rivals } }
}

/** If the settings have `changed`, the run keeps its rate and its shift, and judges anew whether it has settled. */
export function restoreAuto(
  state: DrivenState,
  { vectors, fields }: Saved,
  changed: boolean,
): Pick<AutoPosition, 'state' | 'auto'> {
  const { tuning, stage, samples, rivals: stored } = make(Stored, fields)
  if (changed) return { state, auto: { tuning, stage: { window: emptyWindow, first: stage.first }, rivals: [] } }
  const { size } = state.problem.space
  const rivals = stored.map(({ tuning, window, seed, draws, rows }, n): Rival => {
    const configurations = { shape: [rows.length / size, size], re: Float64Array.from(rows) }
    return {
      state: state.withVector(vectors[`variables ${n}`] ?? state.vector).withChains({ seed, draws, configurations }),
      tuning,
      window,
      fallback: vectors[`fallback ${n}`],
      direction: vectors[`direction ${n}`],
    }
  })
  return { state: state.withSamples(samples), auto: { tuning, stage, rivals } }
}
