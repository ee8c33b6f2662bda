// The first excited state of the Ising ring, by a driver of our own: it minimises ⟨H⟩ + β |⟨φ|ψ⟩|², where φ is the
// ground state found before. Run it with: node examples/excited-state.js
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
const beta = 4 // more than the gap

const times = (a, b) => ({ re: a.re * b.re - a.im * b.im, im: a.re * b.im + a.im * b.re })

/** The ratios top(x)/bottom(x), at the samples x of `bottom`. */
async function ratios(top, bottom) {
  const samples = await bottom.sample()
  const [above, below] = [await top.logValue(samples), await bottom.logValue(samples)]
  return above.map(({ re, im }, i) => {
    const [modulus, phase] = [Math.exp(re - below[i].re), im - below[i].im]
    return { re: modulus * Math.cos(phase), im: modulus * Math.sin(phase) }
  })
}

const first = driver.vmc(await calculation.state())
await first.run(200)
let ground = first.state

const second = driver.define(ground.init(1), {
  name: 'Penalised energy',
  // The local value of |φ⟩⟨φ| is φ(x)/ψ(x) times the mean of ψ/φ over φ's samples. The loss is the mean of the local
  // values of H + β|φ⟩⟨φ|, and its gradient is their covariance with ∂ log ψ.
  async lossAndGrad(psi) {
    ground = ground.reset()
    const { estimate: back } = await ground.covariance(await ratios(psi, ground))
    const factor = { re: beta * back.mean, im: beta * back.meanImag }
    const penalties = (await ratios(ground, psi)).map((ratio) => times(ratio, factor))
    const energies = await psi.localValues(hamiltonian, await psi.sample())
    return psi.covariance(energies.map(({ re, im }, i) => ({ re: re + penalties[i].re, im: im + penalties[i].im })))
  },
})
await second.run(300)

const { energies } = await exact(calculation, { k: 2 })
for (const [level, found] of [first, second].entries())
  console.log(`E${level}  ${showEstimate(await found.estimate(hamiltonian))}  exact ${energies[level].toFixed(6)}`)
ground.close()
