// The first excited state of the Ising ring. It minimises ⟨H⟩ + β |⟨φ|ψ⟩|², where φ is the ground state found before.
// Run it with: node examples/excited-state.js
import { compile, driver, exact, graph, hilbert, model, op, optimizer, sampler, showEstimate, state } from 'ketgraph'

const calculation = compile({
  graph: graph.chain({ length: 8 }),
  hilbert: hilbert.spin({ s: 0.5 }),
  hamiltonian: op.ising({ h: 1.5, J: -1 }),
  model: model.rbm({ alpha: 2, paramDtype: 'complex' }),
  // The excited state has a node at zero magnetisation, which single spin flips seldom cross.
  state: state.monteCarlo({ sampler: sampler.exact() }),
  optimizer: optimizer.sgd({ learningRate: 0.02 }),
})
const { hamiltonian } = calculation.spec

const first = driver.vmc(await calculation.state())
await first.run(200)
const ground = first.state

// The penalty β must exceed the gap.
const second = driver.vmc(ground.init(1), { orthogonalTo: [{ state: ground, penalty: 4 }] })
await second.run(300)

const { energies } = await exact(calculation, { k: 2 })
for (const [level, found] of [first, second].entries())
  console.log(`E${level}  ${showEstimate(await found.estimate(hamiltonian))}  exact ${energies[level].toFixed(6)}`)
ground.close()
