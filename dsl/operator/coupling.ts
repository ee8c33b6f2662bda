/** The codecs of the numbers in an operator. A formula may stand for any of them, and is read when the spec is compiled. */
import * as c from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'

/** A number with a decimal comma is no formula, so that its error can say what to write. */
export const formula = c.leaf<string>(
  'a formula',
  (value) => typeof value === 'string' && !/^\s*[-+]?\d+,\d+(e[-+]?\d+)?\s*$/i.test(value),
  { type: 'string' },
)

export const orFormula = <A>(codec: c.Codec<A>): c.Codec<A | string> =>
  c.union(`${codec.name}, or a formula`, codec, formula)

export const coupling: c.Codec<number | string> = orFormula(c.number)
export const scalarOrFormula: c.Codec<Scalar | string> = orFormula(c.scalar)

/** The keys under which the kinds of operators hold couplings, and whether those may be complex. */
export const couplingKeys: ReadonlyMap<string, 'real' | 'complex'> = new Map([
  ...['h', 'J', 'U', 'V', 'mu', 't', 'mass', 'omega', 'strength', 'exponent'].map((key) => [key, 'real'] as const),
  ['weights', 'complex'],
  ['matrix', 'complex'],
])
