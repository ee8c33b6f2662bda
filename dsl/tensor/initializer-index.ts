/** The public namespace `init`. */
import { make, type Options } from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { optionsOf } from '../base/constructor.ts'
import { Initializer, type DescribedInitializer } from './initializer.ts'
import type { Values } from './values.ts'

const plain = (kind: DescribedInitializer['kind']) => (): Initializer => make(Initializer, { kind })

export const zeros = plain('zeros')
export const ones = plain('ones')
/** One number everywhere, or a whole array. */
export const constant = (value: Scalar | Values): Initializer => make(Initializer, { kind: 'constant', value })
/** Normal numbers, by default with a standard deviation of 0.01. */
export const normal = (stddev?: number): Initializer => make(Initializer, { kind: 'normal', stddev })
/** `normal`, cut at two deviations. */
export const truncatedNormal = (stddev?: number): Initializer => make(Initializer, { kind: 'truncatedNormal', stddev })
/** Uniform numbers in [0, scale), by default [0, 0.01). */
export const uniform = (scale?: number): Initializer => make(Initializer, { kind: 'uniform', scale })
/** Variance scale/fan. The defaults give `lecunNormal`. */
export const varianceScaling = (options?: Options<DescribedInitializer, 'varianceScaling'>): Initializer =>
  make(Initializer, { ...optionsOf('varianceScaling', options), kind: 'varianceScaling' })
/** Variance 1/inputs. */
export const lecunNormal = plain('lecunNormal')
export const lecunUniform = plain('lecunUniform')
/** Variance 2/inputs. */
export const heNormal = plain('heNormal')
export const heUniform = plain('heUniform')
/** Variance 2/(inputs + outputs). */
export const glorotNormal = plain('glorotNormal')
export const glorotUniform = plain('glorotUniform')
