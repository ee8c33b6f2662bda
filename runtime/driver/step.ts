/**
 * One step of an optimisation, as a map from one position to the next. A step that is not finite never replaces good
 * parameters: it leads back to the last ones from which a finite step was taken.
 */
import type { Operator } from '../../dsl/operator/operator.ts'
import type { ResolvedOptimizer, ResolvedPreconditioner } from '../../dsl/optimizer/optimizer.ts'
import { valueAt } from '../../dsl/optimizer/schedule.ts'
import { addTo } from '../devices/common/vectors.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { optimise, type Moments } from './optimizers.ts'

export type Loss = Estimate | number

export interface Descent {
  readonly loss: Loss
  /** The gradient, after the preconditioner. */
  readonly direction: Float64Array
}

/** What is minimised. */
export interface Objective {
  readonly name: string
  /** What tells it from others of its name. */
  readonly hamiltonian: Operator
  descend(state: DrivenState, step: number, sr?: NaturalGradientOptions): Promise<Descent>
}

/** All that fixes the steps to come. */
export interface Position {
  readonly step: number
  readonly state: DrivenState
  readonly optimizer: ResolvedOptimizer
  readonly preconditioner: ResolvedPreconditioner
  readonly moments: Moments
  /** That of the last step, for SR with momentum. */
  readonly direction?: Float64Array
  /** The last parameters whose loss and step were finite. */
  readonly fallback?: Float64Array
  /** The steps that were not finite, and the good steps since the last of those. */
  readonly failures: number
  readonly successes: number
}

/** A run gives up at this many failures, but forgets them after so many good steps in a row. */
export const MOST_FAILURES = 10
const SUCCESSES_TO_FORGET = 20

export const noMemory = { moments: { updates: 0 }, direction: undefined } as const
export const atStart = { ...noMemory, step: 0, fallback: undefined, failures: 0, successes: 0 } as const

export const meanOf = (loss: Loss): number => (typeof loss === 'number' ? loss : loss.mean)

function allFinite(vector: Float64Array): boolean {
  for (let i = 0; i < vector.length; i++) if (!Number.isFinite(vector[i])) return false
  return true
}

export function srOptions({ preconditioner, step, direction }: Position): NaturalGradientOptions | undefined {
  if (preconditioner.kind === 'none') return undefined
  const { diagShift, momentum: factor, solver } = preconditioner
  const momentum = factor > 0 && direction ? { factor, previous: direction } : undefined
  return { diagShift: valueAt(diagShift, step), momentum, solver }
}

/** The optimiser's update of `start` along a direction, unless that is not finite. */
export function follow(at: Position, start: Float64Array, along: Float64Array): Position | undefined {
  const { direction, moments } = optimise(at.optimizer, at.state.layout, at.moments, along)
  const rate = valueAt(at.optimizer.learningRate, Math.max(at.step, at.moments.updates))
  const vector = start.slice()
  addTo(vector.subarray(0, direction.length), -rate, direction)
  if (!allFinite(vector) || (moments.second && !allFinite(moments.second))) return undefined
  return { ...at, state: at.state.withVector(vector), moments }
}

/** Back at the last good parameters, and rid of the momentum that led away from them. */
export const retreat = (at: Position): Position => ({
  ...at,
  ...noMemory,
  state: at.state.withVector(at.fallback ?? at.state.vector),
})

export async function update(at: Position, { loss, direction }: Descent): Promise<Position> {
  const { state } = at
  const step = at.step + 1
  const failed = { step, failures: (at.failures % MOST_FAILURES) + 1, successes: 0 }
  if (!Number.isFinite(meanOf(loss))) return { ...retreat(at), ...failed }
  const hasModelState = state.layout.length > state.layout.trainedLength
  const next = follow(at, hasModelState ? await state.updatedModelState() : state.vector, direction)
  if (!next) return { ...retreat(at), ...failed }
  const successes = at.successes + 1
  const failures = successes < SUCCESSES_TO_FORGET ? at.failures % MOST_FAILURES : 0
  return { ...next, step, direction, fallback: state.vector, failures, successes }
}
