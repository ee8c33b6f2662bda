/** How a gradient becomes a step: the preconditioner turns it into a direction, which the optimiser follows. */
import { boolean, leaf, nonNegative, number, oneOf, positive, struct, variant, type TypeOf } from '../base/codec.ts'
import { Scheduled } from './schedule.ts'

const decay = leaf<number>('a number from 0 to below 1', (v) => number.is(v) && v >= 0 && v < 1, {
  type: 'number',
  minimum: 0,
  exclusiveMaximum: 1,
})
const learningRate = Scheduled

export const Optimizer = variant('an optimizer', {
  sgd: struct({}, { learningRate }),
  momentum: struct({}, { learningRate, beta: decay, nesterov: boolean }),
  adam: struct({}, { learningRate, b1: decay, b2: decay, eps: positive }),
  adagrad: struct({}, { learningRate, epscut: positive, initialAccumulatorValue: nonNegative }),
  rmsprop: struct({}, { learningRate, beta: decay, epscut: positive, centered: boolean }),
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

export type ResolvedOptimizer = Required<Optimizer>
export type ResolvedPreconditioner = Required<Preconditioner>

/** The defaults are for gradients near 1. They are converted for gradients of the order `scale`. */
export function resolveOptimizer(optimizer: Optimizer = { kind: 'sgd' }, scale = 1): ResolvedOptimizer {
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
