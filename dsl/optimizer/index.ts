/** The public constructors of optimisers, preconditioners and schedules. */
import { constructorsOf } from '../base/constructor.ts'
import { Optimizer, Preconditioner } from './optimizer.ts'
import { Schedule } from './schedule.ts'

const optimizerOf = constructorsOf(Optimizer)
const preconditionerOf = constructorsOf(Preconditioner)
const scheduleOf = constructorsOf(Schedule)

export const optimizer = Object.freeze({
  /** Sets its own step, shift and number of samples, and ends when the loss has settled. */
  auto: optimizerOf('auto'),
  sgd: optimizerOf('sgd'),
  momentum: optimizerOf('momentum'),
  adam: optimizerOf('adam'),
  adagrad: optimizerOf('adagrad'),
  rmsprop: optimizerOf('rmsprop'),
})

export const preconditioner = Object.freeze({
  /** Stochastic reconfiguration; with `momentum`, SPRING. */
  sr: preconditionerOf('sr'),
  /** The plain gradient. */
  none: preconditionerOf('none'),
})

export const schedule = Object.freeze({
  linear: scheduleOf('linear'),
  cosine: scheduleOf('cosine'),
  exponential: scheduleOf('exponential'),
})
