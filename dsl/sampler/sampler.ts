/** Samplers: ways to draw configurations with probability |ψ|². */
import { count, positive, struct, variant, type TypeOf } from '../base/codec.ts'

const metropolis = { nChains: count, sweepSize: count, nReplicas: count }
const betweenSites = struct({}, { ...metropolis, dMax: count })

export const Sampler = variant(
  'a sampler',
  {
    local: struct({}, metropolis),
    exchange: betweenSites,
    fermionHop: betweenSites,
    transfer: betweenSites,
    excitation: struct({}, metropolis),
    constrained: struct({}, metropolis),
    hamiltonian: struct({}, metropolis),
    gaussian: struct({}, { ...metropolis, sigma: positive }),
    langevin: struct({}, { ...metropolis, dt: positive }),
    autoregressive: struct({}, {}),
    exact: struct({}, {}),
  },
  {
    MetropolisLocal: 'local',
    MetropolisExchange: 'exchange',
    MetropolisFermionHop: 'fermionHop',
    MetropolisHamiltonian: 'hamiltonian',
    MetropolisGaussian: 'gaussian',
    MetropolisAdjustedLangevin: 'langevin',
    ARDirectSampler: 'autoregressive',
    ExactSampler: 'exact',
  },
)
export type Sampler = TypeOf<typeof Sampler>
