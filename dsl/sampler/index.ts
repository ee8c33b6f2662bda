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
/** One fermion or two move to empty modes anywhere, as in a molecule. */
export const excitation = constructor('excitation')
/** One of the small changes that the space's `constraint` allows. */
export const constrained = constructor('constrained')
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
