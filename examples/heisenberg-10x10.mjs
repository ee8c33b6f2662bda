// The Heisenberg model on the 10×10 square. Quantum Monte Carlo gives -268.62107.
// A Jastrow factor holds the long-range correlations, and a small convolutional network the short-range ones.
// Run it with: npx ketgraph run examples/heisenberg-10x10.mjs --precision f32 --out square
import { graph, hilbert, layer, model, op, optimizer, preconditioner, sampler, schedule, state } from 'ketgraph'
import { tensor as t } from 'ketgraph'

const [side, features, steps] = [10, 8, 1000]

/** For each pair of sites, a number that only the square's symmetries preserve: their two distances, sorted. */
const sites = Array.from({ length: side ** 2 }, (_, i) => [Math.floor(i / side), i % side])
const apart = (a, b) => Math.min(Math.abs(a - b), side - Math.abs(a - b))
const shell = (near, far) => (near > far ? shell(far, near) : (far * (far + 1)) / 2 + near)
const shells = sites.map(([r, c]) => sites.map(([s, d]) => shell(apart(r, s), apart(c, d))))
const staggered = sites.map(([r, c]) => (-1) ** (r + c))

const network = model.define((x, param) => {
  const couplings = t.gather(param('jastrow', [shell(side / 2, side / 2) + 1], { init: 'zeros' }), shells)
  const convolve = (h, name, options) => layer.conv2d(h, { name, features, kernelSize: 3, ...options })
  // Each site also sees the Néel order of the whole lattice. Without it the state keeps a broken symmetry.
  const order = t.mul(staggered, t.matmul(x, staggered), 2 / side ** 2)
  // An even function of a layer with no bias: ψ is the same with all spins turned over.
  let h = t.logCosh(convolve(t.stack([x, order], 1), 'embedding', { useBias: false }))
  for (const name of ['first', 'second']) h = t.add(h, t.gelu(convolve(h, name)))
  const local = t.matmul(h, param('output', [features], { init: { kind: 'normal', stddev: 0.02 } }))
  return t.add(t.mul(0.05, t.matmul(x, t.matmul(couplings, x))), t.sum(local))
})

export default {
  graph: graph.square({ length: side }),
  hilbert: hilbert.spin({ s: 0.5, totalSz: 0 }),
  hamiltonian: op.heisenberg(),
  model: network,
  state: state.monteCarlo({ nDiscardPerChain: 0, sampler: sampler.exchange({ nChains: 128, sweepSize: 50 }) }),
  optimizer: optimizer.sgd({ learningRate: schedule.cosine({ from: 0.006, to: 0.0005, steps }) }),
  preconditioner: preconditioner.sr({
    solver: 'parameters',
    diagShift: schedule.exponential({ from: 0.03, to: 0.0005, steps: 200 }),
  }),
  steps,
}
