// An autoregressive convolutional network on the critical Ising ring of 32 spins. Its samples are independent.
// Run it with: node examples/autoregressive-ising.js
import { graph, hilbert, model, op, optimizer, preconditioner, run, schedule, showEstimate } from 'ketgraph'

const [length, steps] = [32, 500]

const { energy } = await run({
  graph: graph.chain({ length }),
  hilbert: hilbert.spin({ s: 0.5 }),
  hamiltonian: op.ising({ h: 1, J: -1 }),
  model: model.arnnConv1d({ layers: 3, features: 8, kernelSize: 12 }),
  optimizer: optimizer.sgd({ learningRate: schedule.cosine({ from: 0.02, to: 0.01, steps }) }),
  preconditioner: preconditioner.sr({ diagShift: schedule.exponential({ from: 0.01, to: 0.0002, steps: 200 }) }),
  steps,
})

const exact = -2 / Math.sin(Math.PI / (2 * length)) // from free fermions
const error = Math.abs(energy.mean / exact - 1)
console.log(`E0  ${showEstimate(energy)}  exact ${exact.toFixed(6)}  relative error ${error.toExponential(1)}`)
