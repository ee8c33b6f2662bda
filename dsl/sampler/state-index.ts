/** The public namespace `state`. */
import { make } from '../codec.ts'
import type { Options } from '../codec.ts'
import { StateSpec } from './state.ts'

/** Estimates from samples. Without a `sampler`, one that suits the space and the model is chosen. */
export const monteCarlo = (options?: Options<StateSpec, 'monteCarlo'>): StateSpec =>
  make(StateSpec, { ...options, kind: 'monteCarlo' })

/** Exact sums over the whole space. */
export const fullSum = (): StateSpec => make(StateSpec, { kind: 'fullSum' })
