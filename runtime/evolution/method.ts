/** What an evolution is handed beside its generator: a way to take a step. */
import type { Problem } from '../../compiler/problem/problem.ts'
import type { KetgraphError } from '../../dsl/base/error.ts'
import type { ResolvedEvolution } from '../../dsl/spec/evolution.ts'
import type { Position, Warning } from '../loop/stepper.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Generator } from './generator.ts'

/**
 * The position of an evolution, whose state has its formulas at `time`. Errors are angles between kets, divided by the
 * root of the number of sites. They then have about the size of the error of a local observable.
 */
export interface Moment extends Position {
  readonly settings: ResolvedEvolution
  readonly time: number
  /** The parameters at time 0, once they have been left. */
  readonly origin?: Float64Array
  /** The length that an adaptive method will try next. */
  readonly trial?: number
  /** The mean rate of error in the last step, and the integral of that rate. */
  readonly residual: number
  readonly integral: number
  /** The infidelity of the last step, if that was fitted. */
  readonly infidelity?: number
  /** The same integral with the errors of too long steps, and without what the generator has damped. */
  readonly error: number
  /** The last time before that error became too large, once it has. */
  readonly trustedUntil?: number
  /** Whether the last step logged this time and did not move on, as at the end. */
  readonly logged: boolean
}

/** The equation of motion. */
export interface Flow {
  readonly generator: Generator
  /** The root of the number of sites, by which angles are divided. */
  readonly extent: number
  /** The state with other parameters and its formulas at another time. Its chains go on from those of `from`. */
  stateAt(from: DrivenState, vector: Float64Array, time: number): DrivenState
}

export interface Moved {
  readonly state: DrivenState
  readonly time: number
  readonly trial?: number
  /** The error that the model has added in this step. */
  readonly residual: number
  /** The error that has come from the length of the step, if the method could not keep that small. */
  readonly stepError?: number
  readonly warning?: Warning
}

/** A method that fits its steps gives their infidelity too. */
export type Stepped = Moved & { readonly infidelity?: number }

export interface Begun {
  /** The estimate of the generator's operator, and the rate of error, where the method has them before it moves. */
  readonly mean?: Estimate
  readonly rate?: number
  /** Moves to a later time, which is at most `until`. An error ends the run at the present time. */
  move(at: Moment): Promise<Stepped | KetgraphError>
}

/** A method keeps nothing from step to step that changes a result: all such things belong in the position. */
export interface Method {
  /** Whether each step is fitted, and so has an infidelity. */
  readonly fits?: boolean
  /** Refuses a problem that the method cannot evolve, before anything is computed. */
  refuse?(problem: Problem): void
  /** Refuses a start from which the method cannot move. */
  check?(at: Moment): Promise<void>
  begin(at: Moment): Promise<Begun>
}

/** Times closer than this share of a step are the same. */
const SLACK = 1e-6

/** A time, or the end if the time has all but reached it. */
export const clamped = (time: number, end: number, step: number): number => (time > end - SLACK * step ? end : time)

/** The next multiple of `dt`, or the end. Rounding to 15 digits gives the multiples of 0.01 their usual spelling. */
export const nextTime = ({ time, settings: { dt, until } }: Moment): number =>
  clamped(Number(((Math.floor(time / dt + SLACK) + 1) * dt).toPrecision(15)), until, Math.min(dt, until))

export const showTime = (time: number): string => `t = ${Number(time.toPrecision(6))}`
