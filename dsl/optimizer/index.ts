/** The public constructors of optimisers, preconditioners and schedules. */
import { make } from '../codec.ts'
import type { Codec, Options } from '../codec.ts'
import { Optimizer, Preconditioner } from './optimizer.ts'
import { Schedule } from './schedule.ts'

/** The options may be left out where none is required. */
type Arguments<O> = Partial<O> extends O ? [options?: O] : [options: O]

const kindOf =
  <A extends { readonly kind: string }, K extends A['kind']>(codec: Codec<A>, kind: K) =>
  (...[options]: Arguments<Options<A, K>>): A =>
    make(codec, { kind, ...options })

export const optimizer = Object.freeze({
  sgd: kindOf(Optimizer, 'sgd'),
  momentum: kindOf(Optimizer, 'momentum'),
  adam: kindOf(Optimizer, 'adam'),
  adagrad: kindOf(Optimizer, 'adagrad'),
  rmsprop: kindOf(Optimizer, 'rmsprop'),
})

export const preconditioner = Object.freeze({
  /** Stochastic reconfiguration; with `momentum`, SPRING. */
  sr: kindOf(Preconditioner, 'sr'),
  /** The plain gradient. */
  none: kindOf(Preconditioner, 'none'),
})

export const schedule = Object.freeze({
  linear: kindOf(Schedule, 'linear'),
  cosine: kindOf(Schedule, 'cosine'),
  exponential: kindOf(Schedule, 'exponential'),
})
