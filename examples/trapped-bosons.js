// Bosons in a harmonic trap, with a harmonic force between each pair, described by a deep set under a Gaussian envelope.
// Run it with: node examples/trapped-bosons.js
import { hilbert, model, op, optimizer, preconditioner, run, showEstimate, state, tensor as t } from 'ketgraph'

const [n, dimensions, strength] = [5, 2, 0.1]

const envelope = model.define((x, param) =>
  t.mul(-0.5, t.exp(param('logStiffness', [], { init: 'zeros' })), t.sum(t.square(x))),
)
const deepSet = model.deepSetMlp({
  featuresPhi: [16, 8],
  featuresRho: [16],
  kernelInit: { kind: 'normal', stddev: 0.2 },
})

const { energy } = await run({
  hilbert: hilbert.particles({ n, dimensions }),
  hamiltonian: op.sum(op.kinetic(), op.harmonic(), op.pairPotential({ strength, exponent: -2 })),
  model: model.product(envelope, deepSet),
  state: state.monteCarlo({ nSamples: 2048 }),
  optimizer: optimizer.sgd({ learningRate: 0.03 }),
  preconditioner: preconditioner.sr({ diagShift: 0.001 }),
  steps: 400,
})

// The centre of mass keeps the trap's frequency, and the other n − 1 modes stiffen.
const exact = (dimensions / 2) * (1 + (n - 1) * Math.sqrt(1 + 2 * strength * n))
const error = Math.abs(energy.mean / exact - 1)
console.log(`E0  ${showEstimate(energy)}  exact ${exact.toFixed(6)}  relative error ${error.toExponential(1)}`)
