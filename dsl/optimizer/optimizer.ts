/** How a gradient becomes a step: the preconditioner turns it into a direction, which the optimiser follows. */
import {
  atLeast,
  boolean,
  checked,
  count,
  leaf,
  nonNegative,
  number,
  oneOf,
  positive,
  struct,
  variant,
  type Codec,
  type TypeOf,
} from '../base/codec.ts'
import { limits } from '../base/limits.ts'
import { Scheduled } from './schedule.ts'

const decay = leaf<number>('a number from 0 to below 1', (v) => number.is(v) && v >= 0 && v < 1, {
  type: 'number',
  minimum: 0,
  exclusiveMaximum: 1,
})
const learningRate = Scheduled
const atMost = (most: number): Codec<number> =>
  checked(count, (value) => (value > most ? [`this is ${value}, and the limit is ${most}`, 'Give fewer'] : undefined))
const [starts, maxSamples] = [atMost(64), atMost(limits.samples)]

export const Optimizer = variant('an optimizer', {
  sgd: struct({}, { learningRate }),
  momentum: struct({}, { learningRate, beta: decay, nesterov: boolean }),
  adam: struct({}, { learningRate, b1: decay, b2: decay, eps: positive }),
  adagrad: struct({}, { learningRate, epscut: positive, initialAccumulatorValue: nonNegative }),
  rmsprop: struct({}, { learningRate, beta: decay, epscut: positive, centered: boolean }),
  auto: struct({}, { starts, patience: atLeast(4), maxSamples }),
})
export type Optimizer = TypeOf<typeof Optimizer>

export const Preconditioner = variant(
  'a preconditioner',
  {
    sr: struct(
      {},
      {
        diagShift: Scheduled,
        momentum: decay,
        solver: oneOf('auto', 'parameters', 'samples', 'conjugateGradient'),
      },
    ),
    none: struct({}, {}),
  },
  { VMC_SR: 'sr', identity: 'none', identity_preconditioner: 'none' },
)
export type Preconditioner = TypeOf<typeof Preconditioner>

const optimizerDefaults = {
  sgd: { learningRate: 0.01 },
  momentum: { learningRate: 0.01, beta: 0.9, nesterov: false },
  adam: { learningRate: 0.001, b1: 0.9, b2: 0.999, eps: 1e-8 },
  adagrad: { learningRate: 0.001, epscut: 1e-7, initialAccumulatorValue: 0.1 },
  rmsprop: { learningRate: 0.001, beta: 0.9, epscut: 1e-7, centered: false },
} as const

export type AutoOptimizer = Extract<Optimizer, { kind: 'auto' }>
/** An optimiser that follows a gradient at a learning rate. */
export type RatedOptimizer = Required<Exclude<Optimizer, AutoOptimizer>>
/** The defaults of `auto` depend on the state, so they stay open. */
export type ResolvedOptimizer = RatedOptimizer | AutoOptimizer
export type ResolvedPreconditioner = Required<Preconditioner>

/** The defaults are for gradients near 1. They are converted for gradients of the order `scale`. */
export function resolveOptimizer(optimizer: Optimizer = { kind: 'sgd' }, scale = 1): ResolvedOptimizer {
  if (optimizer.kind === 'auto') return optimizer
  const isPlain = optimizer.kind === 'sgd' || optimizer.kind === 'momentum'
  const powers: Record<string, number> = {
    learningRate: isPlain ? -1 : 0,
    eps: 1,
    epscut: 2,
    initialAccumulatorValue: 2,
  }
  const defaults = Object.entries(optimizerDefaults[optimizer.kind]).map(([key, value]) => [
    key,
    powers[key]
      ? Math.min(Number.MAX_VALUE, Math.max(Number.MIN_VALUE, (value as number) * scale ** powers[key]))
      : value,
  ])
  return { ...Object.fromEntries(defaults), ...optimizer } as ResolvedOptimizer
}

export const resolvePreconditioner = (preconditioner: Preconditioner = { kind: 'sr' }): ResolvedPreconditioner =>
  preconditioner.kind === 'sr' ? { diagShift: 0.01, momentum: 0, solver: 'auto', ...preconditioner } : preconditioner
