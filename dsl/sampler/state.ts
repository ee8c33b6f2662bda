/** How a calculation averages over |ψ|²: by samples, or over the whole space. */
import { count, natural, struct, variant, type TypeOf } from '../base/codec.ts'
import { Sampler } from './sampler.ts'

export const StateSpec = variant(
  'a state',
  {
    monteCarlo: struct({}, { sampler: Sampler, nSamples: count, nDiscardPerChain: natural }),
    fullSum: struct({}, {}),
  },
  { MCState: 'monteCarlo', FullSumState: 'fullSum' },
)
export type StateSpec = TypeOf<typeof StateSpec>

export const stateDefaults = { nSamples: 1024, nDiscardPerChain: 5 } as const
