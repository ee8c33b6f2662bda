// Times the sampler and the local energy of sums, Pfaffians and determinants, here and in another built checkout.
//   node bench/updates.js [--against CHECKOUT] [NAME…]
import { parseArgs } from 'node:util'
import { shown, trial } from './harness.js'

const {
  values: { against },
  positionals: names,
} = parseArgs({ allowPositionals: true, options: { against: { type: 'string' } } })

const spins = (length) => ({
  graph: { kind: 'square', length, maxNeighborOrder: 2 },
  hilbert: { kind: 'spin', totalSz: 0 },
  hamiltonian: { kind: 'heisenberg', J: [1, 0.5], signRule: false },
})
const hubbard = {
  graph: { kind: 'square', length: 4 },
  hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [5, 5] },
  hamiltonian: { kind: 'hubbard', U: 8 },
}
const ising = (graph) => ({ graph, hilbert: { kind: 'spin' }, hamiltonian: { kind: 'ising', h: 1 } })
const product = (...factors) => ({ kind: 'product', factors })
const projected = (of, sector) => ({ kind: 'projected', of, ...sector })
const [pfaffian, jastrow] = [{ kind: 'pfaffian' }, { kind: 'jastrow', paramDtype: 'real' }]
const translations = { symmetries: 'translations' }

/** Each problem, with its model and its number of samples. */
const cases = {
  'projected-rbm-6x6': [spins(6), projected({ kind: 'rbm', alpha: 2, paramDtype: 'complex' }, translations), 32],
  'projected-pfaffian-4x4': [spins(4), projected(product(pfaffian, { kind: 'rbm' }), translations), 128],
  'projected-pfaffian-6x6': [
    spins(6),
    product(projected(pfaffian, { symmetries: 'pointGroup', parity: 1 }), jastrow),
    16,
  ],
  'projected-pfaffian-hubbard': [hubbard, projected(product(pfaffian, jastrow), translations), 128],
  'determinants-hubbard': [hubbard, { kind: 'multiSlater', nDeterminants: 16 }, 256],
  'pfaffian-8x8': [
    { ...spins(8), graph: { kind: 'square', length: 8 }, hamiltonian: { kind: 'heisenberg' } },
    pfaffian,
    128,
  ],
  'backflow-hubbard': [hubbard, { kind: 'backflow', hiddenDims: [16] }, 256],
  'mps-64': [ising({ kind: 'chain', length: 64 }), { kind: 'mpsPeriodic', bondDim: 16 }, 8],
  'convolution-16x16': [ising({ kind: 'square', length: 16 }), { kind: 'resConv', blocks: 1, channels: 8 }, 8],
}

for (const [name, [problem, model, nSamples]] of Object.entries(cases)) {
  if (names.length > 0 && !names.some((wanted) => name.includes(wanted))) continue
  const kind = problem.hilbert.kind === 'fermions' ? 'fermionHop' : 'totalSz' in problem.hilbert ? 'exchange' : 'local'
  const state = { kind: 'monteCarlo', nSamples, nDiscardPerChain: 0, sampler: { kind, nChains: 8 } }
  for (const checkout of [undefined, ...(against ? [against] : [])]) {
    const { kernels } = trial({ ...problem, model, state, steps: 3 }, { threads: 1 }, checkout)
    const times = ['metropolis', 'localValues', 'jacobian'].map((k) => `${k} ${shown((1e6 * kernels[k]) / nSamples)}`)
    console.log(`${name}, ${checkout ?? 'here'}: ${times.join(', ')} µs for a sample`)
  }
}
