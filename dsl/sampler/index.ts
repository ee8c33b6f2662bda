/** The public namespace `sampler`. */
import { constructorsOf } from '../base/constructor.ts'
import { Sampler } from './sampler.ts'

const constructor = constructorsOf(Sampler)

/** One site takes another value. */
export const local = constructor('local')
/** Two sites within `dMax` edges swap their differing values. */
export const exchange = constructor('exchange')
/** A fermion hops to an empty orbital within `dMax` edges, keeping its spin. */
export const fermionHop = constructor('fermionHop')
/** One quantum moves between two sites of a constraint. A site under no constraint takes another value. */
export const transfer = constructor('transfer')
/** A move along an off-diagonal element of the Hamiltonian. */
export const hamiltonian = constructor('hamiltonian')
/** All coordinates take a Gaussian step. */
export const gaussian = constructor('gaussian')
/** All coordinates take a Gaussian step that drifts towards larger |ψ|. */
export const langevin = constructor('langevin')
/** Site by site, from the conditionals of an autoregressive model. */
export const autoregressive = constructor('autoregressive')
/** Independent samples, from |ψ|² over the listed basis. */
export const exact = constructor('exact')
