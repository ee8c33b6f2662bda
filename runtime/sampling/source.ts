/**
 * A source of samples. The samples are a pure function of the parameters and of the state of the chains, so any chunk
 * can be drawn again, on any rank. Samples come in units that are never split: a chain's samples, or one configuration.
 */
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import type { Roundings } from '../engine/cancellation.ts'
import type { Search } from '../statistics/equilibrium.ts'
import type { LocalValues } from '../statistics/estimate.ts'

export interface Mixing {
  readonly acceptance: number
  /** The chains that did not move at all. */
  readonly frozenChains: number
  readonly nChains: number
  /** Whether the chains are new, and their longest warm-up did not bring them to equilibrium. */
  readonly cold?: boolean
  /** Whether these are the many short chains that a GPU takes by default. */
  readonly shortened?: boolean
}

export interface ChainState {
  readonly seed: number
  /** How many sets of samples have been drawn. */
  readonly draws: number
  /** This rank's chains and replicas, in device form. New chains have none. */
  readonly rows?: Float64Array
  /** The sweeps between two samples of the next set, if not 1. */
  readonly stride?: number
}

/** Local values that go with a draw's derivatives. */
export interface DrawnValues extends LocalValues {
  /** If the derivatives are taken at nudged parameters, the values at the state's own, which its estimates use. */
  readonly unnudged?: LocalValues
  /** The values for an estimate, divided by a unit that keeps their squares in range. */
  readonly reduced?: readonly [values: LocalValues, unit: number]
}

/** One set of samples. Its methods run with its parameters on the device. */
export interface Draw {
  /** For a sum over the basis: the probability of each of this rank's configurations. */
  readonly weights?: Float64Array
  /** For a sum over the basis in which ψ has zeros that move: the parameters and the weights for derivatives. */
  readonly nudged?: { readonly vector: Float64Array; readonly weights: Float64Array }
  /** For a sum over the basis: the rounding of the listed amplitudes. */
  rounding?(): Promise<Roundings>
  /** For a sum over the basis, which finds local values from the listed amplitudes. */
  localValues?(
    group: OperatorGroup,
    use: (output: number, values: DrawnValues, weights: Float64Array) => void,
  ): Promise<void>
  /** Writes the configurations of `count` units, from number `first` over all ranks. */
  fill(configurations: DeviceArray, first: number, count: number): Promise<void>
  /** Where the chains end, and how they moved, once each of this rank's units has been filled. */
  readonly rows?: Float64Array
  mixing?(): Promise<Mixing>
}

export interface SampleSource {
  /** The number of units over all ranks. */
  readonly units: number
  /** The number of configurations in a unit. */
  readonly length: number
  /** The number of rows that a unit has in `ChainState.rows`: a chain's replicas, or 0 with no chains. */
  readonly rowsInUnit: number
  /** For Markov chains: their shape, and how far they may be lengthened in search of equilibrium. */
  readonly search?: Search
  /** The source that a device of the other kind would have, if its number of chains differs. */
  readonly elsewhere?: SampleSource
  /** Loads the routines that a draw from these chains needs, unless they are loaded. */
  load(from: ChainState): Promise<unknown>
  /** This rank's configurations, if they are the same in every draw. */
  list?(): Int32Array
  begin(from: ChainState): Promise<Draw>
}

/** The uniforms that name a draw's random stream. */
export const streamOf = ({ seed, draws }: ChainState): Record<string, number> => ({
  seedLow: seed >>> 0,
  seedHigh: Math.floor(seed / 2 ** 32) >>> 0,
  draw: draws >>> 0,
})
