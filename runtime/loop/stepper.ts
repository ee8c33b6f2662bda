/** What the run loop is handed: a function from one position to the next, and the way to store a position. */
import type { KetgraphError } from '../../dsl/base/error.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { History, LogEntry } from '../files/log.ts'
import type { DrivenState } from '../state/state.ts'

/** A position holds all that determines the steps to come. A stepper adds fields of its own to these two. */
export interface Position {
  /** The number of steps taken. The loop counts them. */
  readonly step: number
  readonly state: DrivenState
}

/** A run prints the first warning of each kind. */
export interface Warning {
  readonly kind: string
  readonly text: string
}

export interface Outcome<P> {
  readonly position: P
  readonly warning?: Warning
  /** The run saves the position, and then fails with this error. */
  readonly error?: KetgraphError
}

/** A step that has measured its position, and has not yet moved. Callbacks run between these two halves. */
export interface Step<P> {
  /** The values of the stepper's series. */
  readonly entry: Readonly<LogEntry>
  /** Takes the position again, since a callback may have changed it. */
  finish(at: P): Promise<Outcome<P>>
}

/** What a stepper calculates and how, as plain data. The keys name the parts in messages. */
export interface Description {
  /** A resumed run must have equal operators, however they are written. */
  readonly operators: Readonly<Record<string, Operator>>
  /** A resumed run must have these parts as they were written. */
  readonly fixed: Readonly<Record<string, unknown>>
  /** A resumed run may change these parts, and tells the user. */
  readonly settings: Readonly<Record<string, unknown>>
}

/** A stepper's own fields of a position, as a checkpoint holds them. */
export interface Saved {
  /** Vectors in the layout of the model: of all its arrays, or of the trained ones. */
  readonly vectors: Readonly<Record<string, Float64Array | undefined>>
  /** Any plain data. Numbers come back bit for bit. */
  readonly fields: unknown
}

/** Under MPI, every method must give the same on all ranks. */
export interface Stepper<P extends Position> {
  /** The names that each step logs. The first is a number or an estimate, and the progress bar shows it. */
  readonly series: readonly string[]
  begin(at: P): Promise<Step<P>>
  /** Gives a reason if no step follows this position. */
  ended?(at: P): string | undefined
  /** Whether the step from this position only measures the end. It is logged with all observables, whatever their turn. */
  isLast?(at: P): boolean
  /** What the progress bar counts, if not steps. */
  readonly clock?: { readonly name: string; readonly end: number; at(position: P): number }
  /** Makes a check that sees each step of one run in turn. */
  watch?(): (step: number, entry: Readonly<LogEntry>) => Warning | undefined

  describe(at: P): Description
  save(at: P): Saved
  /** `at` has the checkpoint's step and state. `changed` lists the settings that differ, such as `integrator.kind`. */
  restore(at: P, saved: Saved, changed: readonly string[]): { readonly position: P; readonly note?: string }
  /** Whether the last logged step is known to be of another calculation. Only checkpoints of format 1 need this. */
  contradicts?(at: P, log: History): Promise<boolean>
}
