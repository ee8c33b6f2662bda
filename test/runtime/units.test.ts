import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { compile, evaluate, exact, measure, op, run } from '../../index.ts'

const ring = (length) => ({ kind: 'chain', length }) as const
const model = { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.3 } } as const

const hamiltonians = [
  (J) => op.ising({ h: 0.7 * J, J }),
  (J) => `${J}*sum(SS(i, j) + 0.3*(X(i)*Y(j) - Y(i)*X(j)) for i, j in bonds) + ${J}*Y(0)`,
  (J) => `sum(${J}*Z(i) for i in sites)*sum(Z(i) for i in sites)/N - ${J}*sum(X(i) for i in sites)`,
]

/** Every number of every command, with the power of the unit that it has. */
async function results(hamiltonian, J, state, options): Promise<Array<[name: string, value: number, power: number]>> {
  const spec = {
    graph: ring(8),
    hilbert: { kind: 'spin' },
    hamiltonian: hamiltonian(J),
    model,
    state,
    observables: { field: `${J}*X(0)`, zz: 'Z(0)*Z(1)' },
  } as const
  const calculation = compile(spec)
  const found = []
  const add = (name, { mean, errorOfMean, variance, rHat }, power) => {
    found.push([name, mean, power], [`error of ${name}`, errorOfMean, power], [`R̂ of ${name}`, rHat ?? 1, 0])
    found.push([`variance of ${name}`, variance, 2 * power])
  }
  const measured = await measure(calculation, options)
  const trained = await run(calculation, { ...options, steps: 2, showProgress: false })
  const spectrum = await exact(calculation, options)
  for (const { observables } of [measured, spectrum]) {
    add('field', observables.field, 1)
    add('zz', observables.zz, 0)
  }
  add('energy', measured.energy, 1)
  found.push(['V-score', measured.vScore, 0], ['warnings', measured.warnings.length + spectrum.warnings.length, 0])
  found.push(['E0', spectrum.energies[0], 1], ['gap', spectrum.gaps[0], 1])
  found.push([
    'local energy',
    (await evaluate(calculation, [[1, -1, 1, 1, -1, 1, 1, 1]], options)).localEnergy[0].re,
    1,
  ])
  const psi = await calculation.state(options)
  for (const { re } of Object.values(await psi.grad(spec.hamiltonian)))
    found.push(['gradient', Math.hypot(...re.map((x) => x / J)), 0])
  psi.close()
  assert.ok(trained.energy.mean / J < measured.energy.mean / J, 'the default steps lower the energy')
  const stepped = await run(
    { ...spec, optimizer: { kind: 'sgd', learningRate: 0.02 / J }, preconditioner: { kind: 'sr', momentum: 0.5 } },
    { ...options, steps: 2, showProgress: false },
  )
  add('trained energy', stepped.energy, 1)
  return found
}

function assertScaled(got, want, J, tolerance) {
  got.forEach(([name, value, power], n) => {
    if (Math.abs(power * Math.log10(J)) > 290) return
    const [own, other] = [value / J ** power, want[n][1]]
    assert.ok(
      Math.abs(own - other) <= tolerance * (1e-3 + Math.abs(other)),
      `${name} at ${J}: ${own}, and ${other} at 1`,
    )
  })
}

test('no result depends on the unit of energy', async () => {
  const states = [{ kind: 'fullSum' }, { kind: 'monteCarlo', nSamples: 128 }]
  const options = { device: 'js' }
  const atOne = new Map()
  const law = fc.asyncProperty(fc.nat(2), fc.nat(1), fc.integer({ min: -2000, max: 2000 }), async (h, s, tenths) => {
    if (!atOne.has(`${h} ${s}`)) atOne.set(`${h} ${s}`, await results(hamiltonians[h], 1, states[s], options))
    const J = 10 ** (tenths / 10)
    // The default learning rate is absolute for couplings near 1, so those are left to the other tests.
    fc.pre(Math.abs(tenths) > 80)
    assertScaled(await results(hamiltonians[h], J, states[s], options), atOne.get(`${h} ${s}`), J, 1e-5)
  })
  await fc.assert(law, {
    seed: 5,
    numRuns: 6,
    endOnFailure: true,
    examples: [
      [0, 1, -2000],
      [1, 0, -2000],
      [2, 1, 2000],
    ],
  })
})

test('joules lose nothing in f32', async () => {
  const options = { device: 'native', precision: 'f32', threads: 1 } as const
  for (const J of [1e-22, 1e-34]) {
    const spec = { graph: ring(10), hilbert: { kind: 'spin' }, hamiltonian: op.ising({ h: J, J }) } as const
    assert.ok(Math.abs((await exact(spec, options)).energies[0] / J + 12.7849064) < 1e-4)
  }
  const psi = await compile({
    graph: ring(6),
    hilbert: { kind: 'spin' },
    hamiltonian: op.ising({ h: 1 }),
    model,
    state: { kind: 'fullSum' },
  }).state(options)
  const square = async (J) => (await psi.expect(op.power(op.ising({ h: J, J }), 2))).mean / J ** 2
  const gradient = async (J) => Object.values(await psi.grad(op.ising({ h: J, J })))[0].re[0] / J
  for (const result of [square, gradient]) assert.ok(Math.abs((await result(1)) / (await result(1e-40)) - 1) < 1e-4)
  psi.close()
})

test('an operator that follows one in another unit keeps its error bar', async () => {
  const ising = (J) => op.ising({ h: J, J })
  const spec = {
    graph: ring(6),
    hilbert: { kind: 'spin' },
    hamiltonian: ising(1e200),
    model,
    state: { kind: 'monteCarlo', nSamples: 128, sampler: { kind: 'exact' } },
  } as const
  const psi = await compile(spec).state({ device: 'js' })
  const want = await psi.expect(ising(1))
  for (const J of [1e200, 1e-200]) {
    const got = await psi.expect(ising(J))
    for (const key of ['mean', 'errorOfMean'])
      assert.ok(Math.abs(got[key] / J / want[key] - 1) < 1e-9, `${key} at ${J}`)
  }
  psi.close()
})

test('particles keep their error bar in any unit', async () => {
  const energy = async (J) =>
    (
      await measure(
        {
          hilbert: { kind: 'particles', n: 2, dimensions: 1 },
          hamiltonian: op.scale(J, op.sum(op.kinetic({}), op.harmonic({}))),
          model: { kind: 'gaussian' },
          state: { kind: 'monteCarlo', nSamples: 128 },
        },
        { device: 'js' },
      )
    ).energy
  const [plain, tiny] = [await energy(1), await energy(1e-200)]
  for (const key of ['mean', 'errorOfMean']) assert.ok(Math.abs((tiny[key] * 1e200) / plain[key] - 1) < 1e-9, key)
})
