// The CPU time to compile a molecule, and to count and sample spaces under a constraint.
//   node bench/spaces.js [FCIDUMP]
import { compile, hilbert } from '../dist/index.js'
import { here } from './harness.js'

const [file = here('../examples/h2o.fcidump')] = process.argv.slice(2)
const blockaded = { kind: 'qubit', constraint: 'sum(n(i)*n(j) for i, j in edges) == 0' }
const firstEnergy = async (spec) => {
  const state = await compile({ ...spec, model: { kind: 'rbm' } }).state({ device: 'native', threads: 1 })
  await state.expect(spec.hamiltonian)
  state.close()
}

const tasks = {
  'compile the molecule': () => compile({ hamiltonian: { kind: 'fcidump', file } }),
  'count a blockaded ring of 200': () =>
    hilbert.dimension({ graph: { kind: 'chain', length: 200 }, hilbert: blockaded }),
  'a first energy of PXP on 10×20': () =>
    firstEnergy({
      graph: { kind: 'grid', extent: [10, 20] },
      hilbert: blockaded,
      hamiltonian: '-sum(X(i) for i in sites)',
    }),
}
for (const [name, task] of Object.entries(tasks)) {
  const start = process.cpuUsage()
  await task()
  console.log(`${name}: ${(process.cpuUsage(start).user / 1e6).toFixed(2)} s`)
}
