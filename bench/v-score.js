// The true relative error of optimised states, (E − E₀)/(E∞ − E₀), beside the one that their V-score suggests.
import { exact, run } from '../dist/index.js'

const chain = (length) => ({ kind: 'chain', length })
const [spins, singlet] = [{ kind: 'spin' }, { kind: 'spin', totalSz: 0 }]
const [rbm, complex] = [{ kind: 'rbm' }, { kind: 'rbm', paramDtype: 'complex' }]
const frustrated = { kind: 'heisenberg', J: [1, 0.4], signRule: [true, false] }

const cases = {
  'Ising ring of 10, h = 1, rbm': [chain(10), spins, { kind: 'ising', h: 1 }, rbm],
  'Ising ring of 10, h = 2, jastrow': [chain(10), spins, { kind: 'ising', h: 2 }, { kind: 'jastrow' }],
  'Ising 3×3, h = 3, rbm': [{ kind: 'square', length: 3 }, spins, { kind: 'ising', h: 3, J: -1 }, rbm],
  'Heisenberg ring of 12, rbm': [chain(12), singlet, { kind: 'heisenberg' }, rbm],
  'Heisenberg 4×2, jastrow': [
    { kind: 'grid', extent: [4, 2], pbc: false },
    singlet,
    { kind: 'heisenberg' },
    { kind: 'jastrow' },
  ],
  'J₁-J₂ ring of 10, complex rbm': [{ ...chain(10), maxNeighborOrder: 2 }, singlet, frustrated, complex],
  'Bose-Hubbard ring of 6, rbm': [
    chain(6),
    { kind: 'fock', nMax: 3, nParticles: 6 },
    { kind: 'boseHubbard', U: 4 },
    rbm,
  ],
}

for (const [name, [graph, hilbert, hamiltonian, model]] of Object.entries(cases)) {
  const spec = { graph, hilbert, hamiltonian, model, state: { kind: 'fullSum' } }
  const [lowest] = (await exact(spec, { threads: 1 })).energies
  const { energy, vScore, verdict } = await run(spec, { threads: 1, showProgress: false })
  // The V-score is N · Var(E) / (E − E∞)², and each case has as many degrees of freedom as sites.
  const sites = Math.round(
    graph.extent ? graph.extent[0] * graph.extent[1] : graph.length ** (graph.kind === 'square' ? 2 : 1),
  )
  const depth = Math.sqrt((sites * energy.variance) / vScore)
  const error = (energy.mean - lowest) / (depth + energy.mean - lowest)
  const shown = [error, verdict.relativeError].map((x) => x.toExponential(1))
  console.log(`${name.padEnd(36)} true ${shown[0]}  suggested ${shown[1]}  ${verdict.trend}`)
}
