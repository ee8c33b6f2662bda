// Infidelities, excited states and evolution by fitting, against dense vectors.
import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'
import { test } from 'node:test'
import { complex, conjugate, entry, modulus, plus, times } from '../../../dsl/base/complex.ts'
import { driver, evolve, exact, infidelity, measure, op, run, scan } from '../../../index.ts'
import { encodeWeights } from '../../../runtime/files/mpack.ts'
import { deviceNames } from '../../support/devices.ts'
import { captureNotes, command, fixture, quietly, readJson, saved, scratch } from '../../support/runs.ts'
import { assertClose, heisenberg, ising, ketOf, rough, sampled, summed, testState } from '../../support/states.ts'

captureNotes()
const RUNS = 16
const inner = (a, b) => a.reduce((sum, z, n) => plus(sum, times(conjugate(z), b[n])), complex(0))
const infidelityOf = (a, b) => 1 - modulus(inner(a, b)) ** 2 / (inner(a, a).re * inner(b, b).re)

function applied(operator, { graph, hilbert }, ket) {
  const dense = op.toDense(operator, { graph, hilbert })
  return ket.map((_, i) => ket.reduce((sum, z, j) => plus(sum, times(entry(dense, i * ket.length + j), z)), complex(0)))
}

const complexRbm = { kind: 'rbm', paramDtype: 'complex' }
const table = { kind: 'logStateVector', paramDtype: 'complex' }
const spins = { ...ising(4), model: complexRbm }
/** Neither unitary nor Hermitian, and with no symmetry. */
const apply = '0.6 + 0.3*Z(1) + 0.8j*Sp(0)*X(2) - 0.5*Y(3)*Z(0)'
const drawn = (spec, nSamples = 512) => sampled(spec, undefined, { nSamples })

/** A state of the model `logStateVector` that is exactly zero outside some configurations. */
const confined = (state, keeps) =>
  state.withVector(state.vector.map((x, i) => (i < state.vector.length / 2 && !keeps(i) ? -1e6 : x)))

function weightsFile(state) {
  const path = scratch('.mpack')
  writeFileSync(path, encodeWeights(state.layout, state.vector))
  return path
}

const fermions = {
  graph: { kind: 'chain', length: 5 },
  hilbert: { kind: 'fermions', nFermions: 2 },
  hamiltonian: { kind: 'tV', t: 1, V: 1 },
  model: complexRbm,
}

for (const [name, spec, operator] of [
  ['spins', spins, apply],
  ['fermions', fermions, '0.4 + 1j*cdag(0)*c(3) - 0.7*cdag(4)*c(1)'],
  ['a sector, with no operator', { ...heisenberg(4), model: complexRbm }, undefined],
] as const)
  test(`the infidelity of two models and its gradient are those of dense vectors: ${name}`, async () => {
    const psi = rough(await testState(summed(spec)))
    const target = rough(await testState(drawn({ ...spec, model: { kind: 'jastrow' } })))
    const chi = operator ? applied(operator, spec, ketOf(target)) : ketOf(target)
    const lossAt = (vector) => infidelityOf(ketOf(psi, vector), chi)
    assertClose((await infidelity(psi, target, { apply: operator })).mean, lossAt(psi.vector), 1e-12)

    const plain = { optimizer: { kind: 'sgd', learningRate: 1 }, preconditioner: { kind: 'none' } } as const
    const fit = driver.infidelity(psi, { target, apply: operator, ...plain })
    await fit.advance()
    for (let i = 0; i < psi.vector.length; i += 5) {
      const x = psi.vector[i]
      const slope = (lossAt(psi.vector.with(i, x + 1e-5)) - lossAt(psi.vector.with(i, x - 1e-5))) / 2e-5
      assertClose(x - fit.state.vector[i], slope, 1e-8, `the gradient at ${i}`)
    }
  })

test('sampled infidelities scatter by their error bars, also where either state has zeros', async () => {
  const spec = { ...spins, model: table }
  const [base, full] = [
    await testState(sampled(spec, { kind: 'exact' }, { nSamples: 256 })),
    await testState(summed(spec)),
  ]
  const [a, b] = [1, 2].map((seed) => base.initParameters({ initializer: { kind: 'normal', stddev: 0.4 }, seed }))
  const near = a.withVector(a.vector.map((x, i) => x + 0.01 * b.vector[i]))
  const cases = {
    far: [a, b, apply],
    near: [a, near],
    'zeros of the model': [confined(a, (n) => n < 8), b],
    'zeros of the target': [a, confined(b, (n) => n < 8)],
    'zeros that the operator fills': [a, confined(b, (n) => n < 4), 'X(0) + 0.5j*X(1) + 0.3'],
  }
  for (const [name, [psi, phi, operator]] of Object.entries(cases)) {
    const want = infidelityOf(ketOf(psi), operator ? applied(operator, spec, ketOf(phi)) : ketOf(phi))
    assertClose((await infidelity(full.withVector(psi.vector), phi, { apply: operator })).mean, want, 1e-12, name)
    const scores = []
    for (let seed = 0; seed < RUNS; seed++) {
      const { mean, errorOfMean } = await infidelity(base.init(seed).restarted(psi.vector), phi, { apply: operator })
      assert(errorOfMean < 0.2 * want, `${name}: the error ${errorOfMean} of ${want}`)
      scores.push((mean - want) / errorOfMean)
    }
    const spread = Math.hypot(...scores) / Math.sqrt(RUNS)
    assert(spread > 0.6 && spread < 1.5, `${name}: the estimates are off by ${spread} error bars`)
  }
})

test('what cannot be compared is refused', async () => {
  const psi = await testState(summed(spins))
  await assert.rejects(infidelity(psi, await testState(summed(ising(3)))), /different spaces/)
  await assert.rejects(infidelity(psi, psi, { apply: 'Sp(0)*Sp(0)' }), /the state to compare with is zero/)
  assert.throws(() => driver.infidelity(psi, { target: {} as never }), /target.*a variational state/)
  const inSector = await testState(summed(heisenberg(4)))
  await assert.rejects(infidelity(inSector, inSector, { apply: 'X(0)' }), /apply: the term X₀ leaves the space/)
})

test('a model whose samples cannot reach the target gets the right loss, and a warning', async () => {
  const spec = sampled({ ...spins, model: table }, { kind: 'exact' })
  const phi = rough(await testState(spec))
  const psi = confined(phi, (n) => n < 8)
  const { loss, warnings } = await measure(
    { ...spec, target: { params: weightsFile(phi) } },
    { device: 'js', params: weightsFile(psi) },
  )
  assert(Math.abs(loss.mean - infidelityOf(ketOf(psi), ketOf(phi))) < 4 * loss.errorOfMean)
  assert.match(warnings.join(), /% of the target's weight lies where the model is zero/)
})

for (const device of deviceNames)
  test(`a spec with a target takes the steps that NetKet's values give: ${device}`, async () => {
    const [out, csv, { losses }] = [scratch(), scratch('.csv'), readJson(fixture('fitting/expected.json'))]
    const flags = ['--params', fixture('fitting/weights.mpack'), '--device', device, '--out', out, '--csv', csv]
    const { json, text } = await command('run', fixture('fitting/spec.json'), ...flags, '--quiet')
    assertClose([...readJson(`${out}.log`).Infidelity.Mean, json.loss.mean], losses, device === 'webgpu' ? 1e-4 : 1e-9)
    assert.match(text, /^Loss +0\.364/)
    assert.match(readFileSync(csv, 'utf8'), /^loss,0\.364/m)
    assert.deepEqual([json.warnings, json.verdict.relativeError], [[], null])
  })

test('a sampled fit converges, resumes bit for bit, and notices another target', async () => {
  const phi = rough(await testState(summed(spins)))
  const params = weightsFile(phi)
  const target = { params: basename(params), apply: '1 + 0.3j*X(0)' }
  const path = saved({ ...drawn(spins, 128), target, optimizer: { kind: 'sgd', learningRate: 0.2 } })
  const [straight, broken] = [scratch(), scratch()]
  const runTo = (out, steps, ...flags) =>
    command('run', path, '--device', 'js', '--quiet', '--out', out, '--steps', steps, ...flags)
  const { json } = await runTo(straight, '24')
  assert(json.loss.mean < 0.01, `the loss is ${json.loss.mean}`)
  assert.match(json.verdict.text, /the loss/)
  await runTo(broken, '11')
  assert.deepEqual((await runTo(broken, '24', '--resume')).json.loss, json.loss)
  for (const file of ['log', 'mpack', 'checkpoint'])
    assert.deepEqual(readFileSync(`${broken}.${file}`), readFileSync(`${straight}.${file}`), file)

  await assert.rejects(
    runTo(params.replace('.mpack', ''), '1', '--overwrite'),
    /would replace .* which this command reads/,
  )
  writeFileSync(params, readFileSync(`${straight}.mpack`))
  await assert.rejects(runTo(broken, '30', '--resume'), /another calculation: target.weights/)
  writeFileSync(params, readFileSync(fixture('fitting/target.mpack')))
  await assert.rejects(runTo(scratch(), '1'), /target.params: .*If the file is of another model/s)
})

test('a scan gives the loss at each value of a constant in apply', async () => {
  const phi = rough(await testState(summed(spins)))
  const params = weightsFile(phi)
  const spec = { ...summed(spins), constants: { a: 0 }, target: { params, apply: '1 + a*Y(0)' } }
  const { points } = await scan(spec, { a: [0, 0.5] }, { ...quietly, params, steps: 0 })
  const want = infidelityOf(ketOf(phi), applied('1 + 0.5*Y(0)', spins, ketOf(phi)))
  assertClose(points.map(({ loss }) => loss.mean), [0, want], 1e-12) // prettier-ignore
  await assert.rejects(run({ ...spec, orthogonalTo: [{ params, penalty: 1 }] }), /different calculations/)
})

const hamiltonian = '-sum(X(i) for i in sites) + 0.7*Y(0)*Z(1) + 0.3*Z(2) - 0.4*Z(0)*Z(2)'
const uneven = { ...ising(3), hamiltonian, model: { ...complexRbm, alpha: 2 } }

test('penalties give the excited levels in turn, and one that is too small draws a warning', async () => {
  const spec = { ...summed(uneven), optimizer: { kind: 'sgd', learningRate: 0.08 }, steps: 150 } as const
  const [{ energies }, orthogonalTo] = [await exact(spec, { k: 3, device: 'js' }), []]
  for (const [seed, level] of energies.entries()) {
    const { energy, overlaps = [], warnings, weights } = await run({ ...spec, orthogonalTo, seed }, quietly)
    assertClose(energy.mean, level, 1e-3)
    assert.deepEqual([warnings, overlaps.map(({ mean }) => mean < 1e-3)], [[], orthogonalTo.map(() => true)])
    orthogonalTo.push({ params: scratch('.mpack'), penalty: 5 })
    writeFileSync(orthogonalTo[seed].params, weights)
  }
  const weak = await run({ ...spec, orthogonalTo: [{ ...orthogonalTo[0], penalty: 0.3 }], steps: 30 }, quietly)
  assert.match(weak.warnings.join(), /no excited state.*the penalty of 0.3 is too small/)
  assertClose(weak.loss.mean, weak.energy.mean + 0.3 * weak.overlaps[0].mean, 1e-12)
})

test('a script finds an excited state from samples', async () => {
  const spec = {
    ...sampled(uneven, { kind: 'exact' }, { nSamples: 256 }),
    optimizer: { kind: 'sgd', learningRate: 0.05 },
  }
  const first = driver.vmc(await testState(spec))
  await first.advance(50)
  const second = driver.vmc(rough(first.state), { orthogonalTo: [{ state: first.state, penalty: 4 }] })
  await second.advance(100)
  const ket = ketOf(second.state)
  const { energies } = await exact(spec, { k: 2, device: 'js' })
  assertClose(inner(ket, applied(hamiltonian, uneven, ket)).re, energies[1], 0.03)
  assert(infidelityOf(ket, ketOf(first.state)) > 0.99)
})

/** The state of an rbm with all spins up, but for amplitudes of e⁻²⁰. */
const allUp = (state, sites: number) =>
  state.withParameters({ visible_bias: { shape: [sites], re: new Float64Array(sites).fill(10) } })

test('a fitted step has the order that is asked for, in real and imaginary time', async () => {
  const spec = summed({ ...uneven, model: table })
  const start = rough(await testState(spec))
  for (const [order, imaginary] of [
    [2, false],
    [3, true],
    [4, false],
  ] as const) {
    const errors = []
    for (const dt of [0.08, 0.04]) {
      const evolution = { until: dt, dt, method: 'fit', order, imaginary } as const
      const { parameters } = await evolve({ ...spec, evolution }, { ...quietly, params: weightsFile(start) })
      let [want, term] = [ketOf(start), ketOf(start)]
      for (let n = 1; n < 16; n++) {
        term = applied(hamiltonian, spec, term).map((z) => times(z, imaginary ? complex(-dt / n) : complex(0, -dt / n)))
        want = want.map((z, i) => plus(z, term[i]))
      }
      errors.push(Math.sqrt(infidelityOf(ketOf(start.withParameters(parameters)), want)))
    }
    const power = Math.log2(errors[0] / errors[1])
    assert(Math.abs(power - order - 1) < 0.3, `order ${order}: the errors are ${errors}`)
  }
})

const quench = {
  ...uneven,
  hamiltonian: `${hamiltonian} + t*Y(1)`,
  observables: { z: 'Z(0)', y: 'Y(2)' },
  evolution: { until: 0.6, dt: 0.2, method: 'fit' },
} as const

for (const device of ['js', 'native'] as const)
  test(`all spins up move as the exact state does, from samples: ${device}`, async () => {
    const spec = sampled(
      { ...quench, evolution: { until: 0.1, dt: 0.1, method: 'fit' } },
      { kind: 'exact' },
      { nSamples: 64 },
    )
    const start = allUp(await testState(summed(quench)), 3)
    const result = await evolve(spec, { ...quietly, device, params: weightsFile(start), exact: true })
    const { observables } = await measure(
      { ...summed(uneven), observables: quench.observables },
      { device: 'js', params: result.weights },
    )
    for (const name of ['z', 'y'])
      assertClose(observables[name].mean, result.exact.observables[name].at(-1).mean, 0.01, name)
    assert(observables.z.mean < 0.99 && observables.y.mean > 0.15)
    assert(result.infidelity.length === 2 && Math.max(...result.infidelity) < 1e-3, `${result.infidelity}`)
    assert.deepEqual([result.trustedUntil, result.warnings], [null, []])
  })

test('a fitted evolution resumes bit for bit, and says when its model or its step fails', async () => {
  const spec = sampled({ ...quench, model: { kind: 'jastrow' } }, { kind: 'local', nChains: 4 }, { nSamples: 64 })
  const [straight, broken, interrupt] = [scratch(), scratch(), new AbortController()]
  const whole = await evolve(spec, { ...quietly, out: straight })
  const callback = (step) => void (step === 1 && interrupt.abort('enough'))
  await evolve(spec, { ...quietly, out: broken, callback, signal: interrupt.signal })
  await evolve(spec, { ...quietly, out: broken, resume: true })
  for (const file of ['log', 'mpack', 'checkpoint'])
    assert.deepEqual(readFileSync(`${broken}.${file}`), readFileSync(`${straight}.${file}`), file)
  // A Jastrow factor cannot break the symmetry of a flip of all spins, and this Hamiltonian does.
  assert(whole.trustedUntil !== null && whole.trustedUntil < 0.6 && whole.infidelity[1] > 1e-4)
  assert.match(whole.warnings.join(), /Do not believe the results after/)

  const long = await evolve(summed({ ...uneven, model: table, evolution: { until: 1, dt: 1, method: 'fit' } }), quietly)
  assert(long.trustedUntil === 0 && long.infidelity[1] < 1e-6)
  await assert.rejects(evolve({ ...spec, model: { kind: 'rbm' } }, quietly), /paramDtype: complex/)
  await assert.rejects(
    evolve({ ...spec, evolution: { ...spec.evolution, integrator: 'rk4' } }),
    /fit has no integrator/,
  )
})
