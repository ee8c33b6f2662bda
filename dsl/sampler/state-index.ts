/** The public namespace `state`. */
import { constructorsOf } from '../base/constructor.ts'
import { StateSpec } from './state.ts'

const constructor = constructorsOf(StateSpec)

/** Estimates from samples. Without a `sampler`, one that suits the space and the model is chosen. */
export const monteCarlo = constructor('monteCarlo')

/** Exact sums over the whole space. */
export const fullSum = constructor('fullSum')
