// Applies the gate exp(−0.4i X₀ Z₃) to the ground state of an Ising ring, and fits a larger model to the result.
// Run it with: node examples/fit-a-gate.js
import { compile, driver, graph, hilbert, infidelity, model, op, optimizer, showEstimate } from 'ketgraph'

const ring = {
  graph: graph.chain({ length: 8 }),
  hilbert: hilbert.spin({ s: 0.5 }),
  hamiltonian: op.ising({ h: 1.5, J: -1 }),
}
const gate = 'cos(0.4) - 1j*sin(0.4)*X(0)*Z(3)'

const ground = driver.vmc(await compile({ ...ring, model: model.jastrow() }).state())
await ground.run(100)

const start = await compile({ ...ring, model: model.rbm({ alpha: 2, paramDtype: 'complex' }) }).state()
const fit = driver.infidelity(start, {
  target: ground.state,
  apply: gate,
  optimizer: optimizer.sgd({ learningRate: 0.2 }),
})
await fit.run(200)

console.log(`Infidelity  ${showEstimate(await infidelity(fit.state, ground.state, { apply: gate }))}`)
start.close()
ground.state.close()
