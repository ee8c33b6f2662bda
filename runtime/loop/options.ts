/** The options of a run, with their codecs, and its result. `D` is the driver that callbacks are shown. */
import { boolean, count, isRecord, leaf, list, natural, struct, text, union, type Codec } from '../../dsl/base/codec.ts'
import { Derived } from '../../dsl/spec/derived.ts'
import { MeasureEvery, Observables } from '../../dsl/spec/observables.ts'
import type { LogEntry } from '../files/log.ts'
import type { Logger } from './loggers.ts'

/**
 * A callback sees a step before its update, and may add to its entry. By giving `false`, or `{stop: reason}`, it makes
 * that step the last.
 */
export type StepCallback<D> = (step: number, entry: LogEntry, driver: D) => Verdict | Promise<Verdict>
type Verdict = boolean | void | { readonly stop: string }

export interface LoopOptions<D> {
  /** A prefix for the checkpoint, log and weights; loggers; or both. */
  readonly out?: string | Logger | ReadonlyArray<string | Logger>
  /** Lets the run replace the files of another run. */
  readonly overwrite?: boolean
  /** What to estimate at each logged step. */
  readonly obs?: Observables
  /** These two are the keys of a spec, for `obs`. */
  readonly derived?: Derived
  readonly measureEvery?: MeasureEvery
  /** Only steps whose number is a multiple of this are logged and shown to callbacks. */
  readonly stepSize?: number
  readonly showProgress?: boolean
  /** The most steps between two writes of the weights, and of the log. Both are written by the clock in any case. */
  readonly saveParamsEvery?: number
  readonly writeEvery?: number
  readonly callback?: StepCallback<D> | readonly StepCallback<D>[]
  /** Prints the time by phase at the end. */
  readonly timeit?: boolean
  /** Makes the step under way the last. */
  readonly signal?: AbortSignal
}

export interface LoopResult {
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

const aLogger = leaf<Logger>('a logger', (value) => isRecord(value) && typeof value.log === 'function', {})

const oneOrAny = <A>(item: Codec<A>): Codec<A | readonly A[]> =>
  union(`${item.name}, or a list of such`, item, list(item))

export const runOptions = {
  out: oneOrAny(union('a prefix or a logger', text, aLogger)),
  overwrite: boolean,
  stepSize: count,
  showProgress: boolean,
  saveParamsEvery: count,
  writeEvery: count,
  callback: oneOrAny(leaf<StepCallback<unknown>>('a function', (value) => typeof value === 'function', {})),
  timeit: boolean,
  signal: leaf<AbortSignal>('an AbortSignal', (value) => value instanceof AbortSignal, {}),
}
export const LoopOptions = struct(
  { steps: natural },
  { ...runOptions, obs: Observables, derived: Derived, measureEvery: MeasureEvery },
)

export const prefixesOf = ({ out }: LoopOptions<never>): string[] =>
  [out].flat().filter((each) => typeof each === 'string')
