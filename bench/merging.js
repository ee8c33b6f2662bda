// (ΣZ)(ΣX) on 32 spins, from local matrices: the time of an estimate from 1024 fresh samples, here and under NetKet.
//   node bench/merging.js
import { compile, op } from '../dist/index.js'
import { median, netket, shown } from './harness.js'

const SITES = 32
const total = (matrix) => op.sum(...Array.from({ length: SITES }, (_, site) => op.local([site], matrix)))
// prettier-ignore
const observable = op.product(total([[1, 0], [0, -1]]), total([[0, 1], [1, 0]]))

let state = await compile({
  hilbert: { kind: 'spin', n: SITES },
  hamiltonian: 0,
  model: { kind: 'rbm' },
  state: { kind: 'monteCarlo', nSamples: 1024, nDiscardPerChain: 1, sampler: { kind: 'local', nChains: 128 } },
}).state({ device: 'native' })

const times = []
for (let i = 0; i < 200; i++) {
  const start = performance.now()
  state = state.reset()
  await state.expect(observable)
  times.push(performance.now() - start)
}
state.close()
console.log(`ketgraph  ${shown(median(times))} ms`)

const theirs = netket()?.('merging.py')
if (theirs)
  console.log(
    `NetKet    ${shown(1000 * theirs.seconds)} ms, with ${theirs.connections} connections; ratio ${shown((1000 * theirs.seconds) / median(times))}`,
  )
