/** The constructors of the `hilbert` namespace. */
import * as c from '../base/codec.ts'
import { constructorsOf } from '../base/constructor.ts'
import { Hilbert } from './hilbert.ts'

const constructor = constructorsOf(Hilbert)

export const spin = constructor('spin')
export const qubit = constructor('qubit')
export const fock = constructor('fock')
export const fermions = constructor('fermions')
export const particles = constructor('particles')
/** The product of spaces, given one by one or as `{factors}`. */
export const tensor = (...factors: readonly Hilbert[] | readonly [c.Options<Hilbert, 'tensor'>]): Hilbert =>
  constructor('tensor')(
    c.isRecord(factors[0]) && !('kind' in factors[0]) ? factors[0] : { factors: factors as Hilbert[] },
  )
