/** The public face of a minimisation. A driver is the one mutable object in a calculation. */
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Optimizer, Preconditioner } from '../../dsl/optimizer/optimizer.ts'
import type { Observable, Observables } from '../../dsl/spec/observables.ts'
import type { Log } from '../files/log.ts'
import type { LoopOptions, LoopResult, StepCallback } from '../loop/options.ts'
import type { VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Loss } from './objective.ts'

export type Callback = StepCallback<Driver>
export type DriverRunOptions = LoopOptions<Driver>
export type DriverRunResult = LoopResult

export interface Driver {
  /** The name of the loss in the log. */
  readonly lossName: string
  /** The loss of the latest step, before its update. */
  readonly loss: Loss | undefined
  readonly stepCount: number
  /** All that `run` has logged, before any checkpoint too. */
  readonly log: Log
  /** Any state with the same parameter shapes may replace this one. */
  state: VariationalState
  /** An optimiser of another kind starts with no memory. */
  optimizer: Optimizer
  preconditioner: Preconditioner

  /** Takes steps, by default one, and logs nothing. */
  advance(steps?: number): Promise<void>
  /** Takes steps, and yields the step count at every `step`-th, after the loss is known and before the update. */
  iter(steps: number, step?: number): AsyncGenerator<number, void>
  run(steps: number, options?: DriverRunOptions): Promise<DriverRunResult>
  estimate(observable: Observable): Promise<Estimate>
  estimate(observables: Observables): Promise<Named<Estimate>>
  /** Has the optimiser follow a gradient as it is. This counts as no step. */
  updateParameters(gradient: Parameters): void
  /** Keeps the parameters, and forgets the step count, the log, the samples and the optimiser's memory. */
  reset(): void
  /** Writes PREFIX.checkpoint, PREFIX.log and PREFIX.mpack. */
  save(prefix: string, options?: { readonly overwrite?: boolean }): Promise<void>
  /** Goes on from PREFIX.checkpoint, and may then write under that prefix. Gives false if there is none. */
  resume(prefix: string): Promise<boolean>
}
