/**
 * The optimisers, with Optax's formulas, on flat vectors. Each takes a gradient g and its moments, and gives the
 * direction d of the update θ ← θ − learningRate · d. Both parts of a complex parameter share one second moment, |g|².
 */
import type { Layout } from '../../compiler/frontend/types.ts'
import { sizeOf } from '../../dsl/base/complex.ts'
import type { RatedOptimizer } from '../../dsl/optimizer/optimizer.ts'

/** The state of an optimiser. A moment that is absent has its starting value. */
export interface Moments {
  readonly updates: number
  readonly first?: Float64Array
  readonly second?: Float64Array
}

interface Input extends Moments {
  readonly gradient: Float64Array
  /** |z|² of each parameter, in the place of each of its parts. */
  readonly squared: (vector: Float64Array) => Float64Array
}

type Output = Omit<Moments, 'updates'> & { readonly direction: Float64Array }
type Rules = {
  [K in RatedOptimizer['kind']]: (options: Extract<RatedOptimizer, { kind: K }>, input: Input) => Output
}

const average = (decay: number, old: Float64Array | undefined, latest: Float64Array): Float64Array =>
  latest.map((x, i) => decay * (old?.[i] ?? 0) + (1 - decay) * x)

const rules: Rules = {
  sgd: (_, { gradient }) => ({ direction: gradient }),
  momentum: ({ beta, nesterov }, input) => {
    const first = input.gradient.map((g, i) => g + beta * (input.first?.[i] ?? 0))
    return { first, direction: nesterov ? input.gradient.map((g, i) => g + beta * first[i]) : first }
  },
  adam: ({ b1, b2, eps }, input) => {
    const first = average(b1, input.first, input.gradient)
    const second = average(b2, input.second, input.squared(input.gradient))
    const [bias1, bias2] = [b1, b2].map((decay) => 1 - decay ** (input.updates + 1))
    return { first, second, direction: first.map((m, i) => m / bias1 / (Math.sqrt(second[i] / bias2) + eps)) }
  },
  adagrad: ({ epscut, initialAccumulatorValue }, input) => {
    const second = input.squared(input.gradient).map((g2, i) => g2 + (input.second?.[i] ?? initialAccumulatorValue))
    return { second, direction: input.gradient.map((g, i) => g / Math.sqrt(second[i] + epscut)) }
  },
  rmsprop: ({ beta, epscut, centered }, input) => {
    const second = average(beta, input.second, input.squared(input.gradient))
    const first = centered ? average(beta, input.first, input.gradient) : undefined
    const centre = first && input.squared(first)
    return {
      first,
      second,
      direction: input.gradient.map((g, i) => g / Math.sqrt(second[i] - (centre?.[i] ?? 0) + epscut)),
    }
  },
}

function squaredModuli(layout: Layout, vector: Float64Array): Float64Array {
  const squares = vector.map((x) => x * x)
  for (const { offset, shape } of layout.slots.filter((slot) => slot.complex && slot.offset < vector.length))
    for (let i = offset, size = sizeOf(shape); i < offset + size; i++) squares[i] = squares[i + size] += squares[i]
  return squares
}

export function optimise(
  optimizer: RatedOptimizer,
  layout: Layout,
  moments: Moments,
  gradient: Float64Array,
): { readonly direction: Float64Array; readonly moments: Moments } {
  const rule = rules[optimizer.kind] as (options: RatedOptimizer, input: Input) => Output
  const { direction, ...next } = rule(optimizer, {
    ...moments,
    gradient,
    squared: (vector) => squaredModuli(layout, vector),
  })
  return { direction, moments: { ...next, updates: moments.updates + 1 } }
}
