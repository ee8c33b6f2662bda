// SR in a continuous space, against trajectories that are worked out here from closed formulas.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Matrix, solve } from 'ml-matrix'
import {
  compile,
  driver,
  hilbert,
  model,
  op,
  optimizer,
  preconditioner,
  sampler,
  state,
  tensor as t,
} from '../index.ts'
import { assertClose } from './support/close.ts'

const [learningRate, steps] = [0.05, 6]
const mass = [1, 2, 0.5, 1.5]
const stiffness = [1, 4, 2.25, 0.5]

const sum = (values) => values.reduce((a, b) => a + b, 0)
const centred = (rows) => new Matrix(rows).center('column')

/** Two particles in a plane, with another mass and another stiffness of the trap along each coordinate. */
const trap = {
  hilbert: hilbert.particles({ n: 2, dimensions: 2 }),
  hamiltonian: op.sum(
    op.kinetic({ mass }),
    op.potential((x) => t.mul(0.5, t.sum(t.mul(t.constant(stiffness), t.square(x))))),
  ),
  optimizer: optimizer.sgd({ learningRate }),
}

/** Calls `check` at each step, when the energy is known and the parameters are not yet updated. */
async function follow(spec, device, start, check) {
  const initial = await compile(spec).state({ device })
  try {
    const vmc = driver.vmc(initial.withParameters(start))
    for await (const step of vmc.iter(steps)) await check(vmc, `at step ${step}`)
    assert.equal(vmc.stepCount, steps)
  } finally {
    initial.close()
  }
}

// With log ψ = −½ |Kx|² and A = KᵀK: ∂ log ψ/∂Kᵢⱼ = −(Kx)ᵢ xⱼ, and the kinetic energy is Σ (Aᵢᵢ − (Ax)ᵢ²)/2mᵢ.
for (const [device, solver, tolerance] of [
  ['js', 'parameters', 1e-9],
  ['js', 'samples', 1e-9],
  ['native', 'auto', 1e-7],
  ['webgpu', 'auto', 1e-3],
])
  test(`interacting particles take the steps that a dense solve on their samples gives: ${device}, ${solver}`, () => {
    const [strength, diagShift] = [0.7, 0.02]
    const spec = {
      ...trap,
      hamiltonian: op.sum(trap.hamiltonian, op.pairPotential({ strength, exponent: 0.5 })),
      model: model.gaussian(),
      state: state.monteCarlo({ nSamples: 128, sampler: sampler.gaussian({ nChains: 8, sigma: 0.5 }) }),
      preconditioner: preconditioner.sr({ diagShift, solver }),
    }
    const kernel = Matrix.from1DArray(4, 4, [1, 0.2, 0, -0.1, 0.3, 1.2, 0.1, 0, 0, -0.2, 0.8, 0.3, 0.1, 0, 0.2, 1.1])
    const applied = (matrix, x) => matrix.mmul(Matrix.columnVector(x)).to1DArray()
    const logDerivatives = (x) => applied(kernel, x).flatMap((kx) => x.map((xj) => -kx * xj))
    function localEnergy(x) {
      const a = kernel.transpose().mmul(kernel)
      const kinetic = sum(applied(a, x).map((ax, i) => (a.get(i, i) - ax ** 2) / (2 * mass[i])))
      const confinement = sum(x.map((xi, i) => (stiffness[i] * xi ** 2) / 2))
      return kinetic + confinement + strength / Math.sqrt(Math.hypot(x[0] - x[2], x[1] - x[3]))
    }

    const start = { kernel: { shape: [4, 4], re: Float64Array.from(kernel.to1DArray()) } }
    return follow(spec, device, start, async (vmc, when) => {
      assertClose(vmc.state.parameters.kernel.re, kernel.to1DArray(), tolerance, `the parameters ${when}`)
      const samples = await vmc.state.sample()
      const [n, energies] = [samples.length, samples.map(localEnergy)]
      assertClose([vmc.loss.mean], [sum(energies) / n], tolerance, `the energy ${when}`)

      const o = centred(samples.map(logDerivatives))
      const covarianceWith = (columns) => o.transpose().mmul(columns).div(n)
      const gradient = covarianceWith(centred(energies.map((energy) => [energy]))).mul(2)
      const direction = solve(covarianceWith(o).add(Matrix.eye(16).mul(diagShift)), gradient)
      kernel.sub(Matrix.from1DArray(4, 4, direction.to1DArray()).mul(learningRate))
    })
  })

// With log ψ = −½ Σ aᵢxᵢ², the local energy is Σ aᵢ/2mᵢ + (kᵢ − aᵢ²/mᵢ) xᵢ²/2, which is linear in the log-derivatives
// −xᵢ²/2. So SR without a shift gives δᵢ = 2 (aᵢ²/mᵢ − kᵢ) on any samples. The energy is Σ aᵢ/4mᵢ + kᵢ/4aᵢ.
for (const rule of [sampler.gaussian({ nChains: 32, sigma: 0.6 }), sampler.langevin({ nChains: 32, dt: 0.1 })])
  test(`a Gaussian in a trap follows its exact flow, and the ${rule.kind} sampler finds its energy`, () => {
    const spec = {
      ...trap,
      model: model.define((x, param) => t.mul(-0.5, t.sum(t.mul(param('a', [4]), t.square(x))))),
      state: state.monteCarlo({ nSamples: 4096, nDiscardPerChain: 30, sampler: rule }),
      preconditioner: preconditioner.sr({ diagShift: 0 }),
    }
    let a = [2, 1, 0.6, 1.8]
    return follow(spec, 'js', { a: { shape: [4], re: Float64Array.from(a) } }, (vmc, when) => {
      assertClose(vmc.state.parameters.a.re, a, 1e-8, `the parameters ${when}`)
      const energy = sum(a.map((ai, i) => ai / (4 * mass[i]) + stiffness[i] / (4 * ai)))
      const { mean, errorOfMean } = vmc.loss
      assert(errorOfMean < 0.02 * energy, `the error bar ${when} is ${errorOfMean}`)
      assert(Math.abs(mean - energy) < 4 * errorOfMean, `the energy ${when} is ${mean}, and should be ${energy}`)
      a = a.map((ai, i) => ai - 2 * learningRate * (ai ** 2 / mass[i] - stiffness[i]))
    })
  })
