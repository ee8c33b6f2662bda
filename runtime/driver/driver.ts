/** A driver minimises a loss over the parameters of a state. It is the one thing in a calculation that changes. */
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { Optimizer, Preconditioner } from '../../dsl/optimizer/optimizer.ts'
import type { Observables } from '../../dsl/spec/spec.ts'
import type { Log } from '../files/log.ts'
import type { VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Callback } from './callbacks.ts'
import type { Logger } from './loggers.ts'
import type { Loss } from './step.ts'

export interface Driver {
  /** The name of the loss in the log. */
  readonly lossName: string
  /** That of the latest step, before its update. */
  readonly loss: Loss | undefined
  readonly stepCount: number
  /** All that `run` has logged, before any checkpoint too. */
  readonly log: Log
  /** May be replaced by any state with the same parameter shapes. */
  state: VariationalState
  /** One of another kind starts with no memory. */
  optimizer: Optimizer
  preconditioner: Preconditioner

  /** Takes steps, by default one, and logs nothing. */
  advance(steps?: number): Promise<void>
  /** Takes steps, and yields the step count at every `step`-th, after the loss is known and before the update. */
  iter(steps: number, step?: number): AsyncGenerator<number, void>
  run(steps: number, options?: DriverRunOptions): Promise<DriverRunResult>
  estimate(observable: Operator): Promise<Estimate>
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

export interface DriverRunOptions {
  /** A prefix for the checkpoint, log and weights; loggers; or both. */
  readonly out?: string | Logger | ReadonlyArray<string | Logger>
  /** Lets the run replace the files of another. */
  readonly overwrite?: boolean
  /** What to estimate at each logged step. */
  readonly obs?: Observables
  /** Only steps whose number is a multiple of this are logged and shown to callbacks. */
  readonly stepSize?: number
  readonly showProgress?: boolean
  /** The most steps between two writes of the weights, and of the log. Both are written by the clock in any case. */
  readonly saveParamsEvery?: number
  readonly writeEvery?: number
  readonly callback?: Callback | readonly Callback[]
  /** Prints the time by phase at the end. */
  readonly timeit?: boolean
  /** Makes the step under way the last. */
  readonly signal?: AbortSignal
}

export interface DriverRunResult {
  /** The step count at the end. */
  readonly steps: number
  /** Why the run ended early, if it did. */
  readonly stopped: string | null
  /** The median, without the first step. */
  readonly secondsPerStep: number | null
  /** Seconds by phase. */
  readonly timings: Readonly<Record<string, number>>
  readonly warnings: readonly string[]
}
