/** The codecs of what a run may be given. */
import { boolean, count, isRecord, leaf, list, natural, struct, text, union, type Codec } from '../../dsl/base/codec.ts'
import { Observables } from '../../dsl/spec/spec.ts'
import type { Callback } from './callbacks.ts'
import type { DriverRunOptions } from './driver.ts'
import type { Logger } from './loggers.ts'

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
  callback: oneOrAny(leaf<Callback>('a function', (value) => typeof value === 'function', {})),
  timeit: boolean,
  signal: leaf<AbortSignal>('an AbortSignal', (value) => value instanceof AbortSignal, {}),
}
export const LoopOptions = struct({ steps: natural }, { ...runOptions, obs: Observables })

export const prefixesOf = ({ out }: DriverRunOptions): string[] =>
  [out].flat().filter((each) => typeof each === 'string')
