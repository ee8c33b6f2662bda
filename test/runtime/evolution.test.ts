// Evolution in time: against dense references and closed forms, on hard starts, and across an interruption.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { backends } from '#backends'
import { seeded } from '../../dsl/base/random.ts'
import { compile, driver, evolve } from '../../index.ts'
import { testDevice } from '../support/devices.ts'
import { captureNotes, command, fixture, quietly, readJson, saved, scratch } from '../support/runs.ts'
import { assertClose, sampled, summed, testState } from '../support/states.ts'

const notes = captureNotes()
const means = (curve) => curve.map((estimate) => estimate?.mean)
const largestDifference = (a, b) => Math.max(...a.map((x, n) => Math.abs(x - b[n])))
const flat = ({ energy, observables }) => ({ energy, ...observables })

const ising = (length, evolution, more = {}) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'spin' },
  constants: { h: 2 },
  hamiltonian: '-sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)',
  model: { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.3 } },
  state: { kind: 'fullSum' },
  observables: { x: 'X(0)', y: 'Y(0)', z: 'Z(0)' },
  evolution,
  ...more,
})
const chains = (spec, nSamples = 64) => sampled(spec, { kind: 'local', nChains: 4 }, { nSamples })

/** Free spins, each of which is exp(a σ) for the visible bias a. */
const spinsWith = (bias, hamiltonian, evolution) =>
  ising(3, evolution, {
    hamiltonian,
    model: {
      kind: 'rbm',
      paramDtype: 'complex',
      kernelInit: 'zeros',
      hiddenBiasInit: 'zeros',
      visibleBiasInit: { kind: 'constant', value: bias },
    },
  })

for (const [name, device] of [
  ['quench', 'native'],
  ['driven', 'js'],
  ['imaginary', 'js'],
])
  test(`the variational and the exact evolution equal those of dense matrices: ${name} on ${device}`, async () => {
    const file = (part) => fixture(`evolution/${name}/${part}`)
    const args = [file('spec.json'), '--params', file('weights.mpack'), '--device', device, '--quiet']
    const [{ json }, want] = [await command('evolve', ...args, '--exact'), readJson(file('expected.json'))]
    assertClose(json.times, want.times, 1e-12)
    for (const [got, reference] of [
      [json, want.evolution],
      [json.exact, want.exactEvolution],
    ])
      for (const [key, curve] of Object.entries(flat(reference)))
        assertClose(
          means(flat(got)[key]),
          curve.map(({ re }) => re),
          1e-8,
          key,
        )
  })

for (const name of ['js', 'native'] as const)
  test(`an eigenbasis is unitary and diagonalises its matrix, of full rank or not: ${name}`, async () => {
    const [algebra, random] = [await backends.hostAlgebra(await testDevice(name)), seeded(0, 'eigen')]
    const normals = (length) => Float64Array.from({ length }, () => random.normal())
    for (const complex of [false, true])
      for (const [size, rank] of [
        [1, 1],
        [2, 2],
        [5, 0],
        [13, 13],
        [30, 4],
        [name === 'js' ? 40 : 401, 25],
      ]) {
        // A = Σ 10⁻ᵏ v v†, whose spectrum falls as that of S does.
        const [re, im] = [new Float64Array(size ** 2), new Float64Array(size ** 2)]
        for (let k = 0; k < rank; k++) {
          const [x, y, weight] = [normals(size), complex ? normals(size) : new Float64Array(size), 10 ** -k]
          for (let i = 0; i < size; i++)
            for (let j = 0; j < size; j++) {
              re[i * size + j] += weight * (x[i] * x[j] + y[i] * y[j])
              im[i * size + j] += weight * (y[i] * x[j] - x[i] * y[j])
            }
        }
        const basis = (await algebra.eigensolver(size, complex))({ re, im: complex ? im : undefined })
        const v = normals(complex ? 2 * size : size)
        const want = v.map((_, n) => {
          const i = n % size
          let sum = 0
          for (let j = 0; j < size; j++) {
            const [a, b, x, y] = [re[i * size + j], im[i * size + j], v[j], v[size + j] ?? 0]
            sum += n < size ? a * x - b * y : a * y + b * x
          }
          return sum
        })
        const length = Math.hypot(...v)
        basis.analyse(v)
        assertClose(Math.hypot(...v), length, 1e-13)
        const got = v.map((x, n) => x * basis.values[n % size])
        basis.synthesise(got)
        assert(largestDifference(got, want) <= 1e-13 * size * length, `${size} rows`)
      }
  })

/** Three spins have 8 amplitudes. The first model has fewer parameters than that, and the others have more. */
const models = {
  few: { kind: 'rbmSymm', paramDtype: 'complex', alpha: 1, kernelInit: { kind: 'normal', stddev: 0.5 } },
  holomorphic: { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.5 } },
  twoParts: { kind: 'rbmModPhase', alpha: 2, kernelInit: { kind: 'normal', stddev: 0.7 } },
}
for (const [name, device] of [
  ['holomorphic', 'js'],
  ['holomorphic', 'webgpu'],
  ['few', 'js'],
  ['twoParts', 'js'],
])
  test(`with no shift, a model that can follow the exact ket does: ${name} on ${device}`, async () => {
    const spec = ising(3, { until: 0.04, dt: 0.02, integrator: 'rk45', tolerance: 1e-7 }, { model: models[name] })
    const { observables, exact, integratedResidual, warnings } = await evolve(spec, { ...quietly, device, exact: true })
    const tolerance = device === 'webgpu' ? 3e-3 : 1e-6
    const [first, last] = [0, -1].map((n) => ['x', 'y', 'z'].map((key) => exact.observables[key].at(n).mean))
    assert(largestDifference(first, last) > 0.005)
    for (const key of ['x', 'y', 'z'])
      assertClose(means(observables[key]), means(exact.observables[key]), tolerance, key)
    assert(integratedResidual.at(-1) < 10 * tolerance)
    assert.deepEqual(warnings, [])
  })

test('each integrator has its order, under a field that changes', async () => {
  const hamiltonian = 'sum(cos(3*t)*Z(i) + (1 + t)*X(i) for i in sites)'
  const start = await testState(spinsWith(0.2, hamiltonian, { until: 0.4, dt: 0.2 }))
  const end = async (options) => {
    const evolution = driver.evolution(start, options)
    await evolution.advance(1000)
    assert.equal(evolution.time, 0.4)
    return [evolution.state.vector, evolution.stepCount]
  }
  const [want] = await end({ integrator: 'rk45', tolerance: 1e-9 })
  for (const [integrator, order] of Object.entries({ euler: 1, midpoint: 2, heun: 2, rk4: 4 })) {
    const [[coarse], [fine]] = [await end({ integrator, dt: 0.08 }), await end({ integrator, dt: 0.04 })]
    assertClose(Math.log2(largestDifference(coarse, want) / largestDifference(fine, want)), order, 0.15, integrator)
  }
  for (const integrator of ['rk23', 'rk45', 'auto']) {
    const [[loose, few], [tight, many]] = [
      await end({ integrator, tolerance: 2e-3 }),
      await end({ integrator, tolerance: integrator === 'auto' ? 3e-4 : 1e-6 }),
    ]
    assert(largestDifference(tight, want) < Math.min(1e-3, largestDifference(loose, want) / 2), integrator)
    assert(integrator === 'auto' ? many === 3 : few < many, integrator)
  }
})

test('formulas of constants, observables and derived quantities follow the time, with one kernel for all times', async () => {
  const spec = {
    ...spinsWith(0, 'field*sum(Z(i) for i in sites)', { until: 0.5, dt: 0.2, integrator: 'rk4' }),
    constants: { field: '2*t' },
    observables: { spins: '[[X(i), Y(i)] for i in sites]', turning: 'cos(2*t**2)*X(0) + sin(2*t**2)*Y(0)', z: 'Z(0)' },
    derived: { late: 'spins[0][0] + t', e: 'energy' },
    measureEvery: { z: 'end' },
  }
  const kernels = new Set()
  const callback = (_step, _entry, { state }) => void kernels.add(state.problem.operator(spec.hamiltonian).program)
  const result = await evolve(spec, { ...quietly, exact: true, callback })
  const { times } = result
  assert.deepEqual([times, kernels.size], [[0, 0.2, 0.4, 0.5], 1])
  for (const { observables, derived } of [result, result.exact]) {
    assertClose(
      means(observables.spins[2][1]),
      times.map((t) => Math.sin(2 * t * t)),
      1e-8,
    )
    assertClose(means(observables.turning), [1, 1, 1, 1], 1e-8)
    assertClose(
      means(derived.late),
      times.map((t) => Math.cos(2 * t * t) + t),
      1e-8,
    )
    assert.deepEqual(observables.z.map(Boolean), [false, false, false, true])
  }
  await assert.rejects(evolve({ ...spec, constants: { field: 1, t: 1 } }, quietly), /t is the time.*Rename/s)
})

test('the exact evolution takes long steps, imaginary time, and operators that are not Hermitian', async () => {
  const exactly = async (hamiltonian, evolution, length = 6) => {
    const spec = spinsWith(0, hamiltonian, { integrator: 'euler', diagShift: 1e6, ...evolution })
    const { exact } = await evolve({ ...spec, graph: { kind: 'chain', length } }, { ...quietly, exact: true })
    return ['x', 'y', 'z'].map((key) => exact.observables[key].at(-1).mean)
  }
  const fields = 'sum(sqrt(i + 1)*Z(i) for i in sites)'
  assertClose(await exactly(fields, { until: 7, dt: 7 }), [Math.cos(14), Math.sin(14), 0], 1e-8)
  assertClose(
    await exactly(fields, { until: 0.6, dt: 0.6, imaginary: true }),
    [1 / Math.cosh(1.2), 0, -Math.tanh(1.2)],
    1e-8,
  )
  const damped = [Math.cos(2), Math.sin(2), -Math.sinh(1)].map((x) => x / Math.cosh(1))
  assertClose(await exactly(`(1 - 0.5j)*${fields}`, { until: 1, dt: 1 }), damped, 1e-8)
  assertClose(await exactly(`(3*t**2 - 1j*t)*${fields}`, { until: 1, dt: 1 }, 2), damped, 1e-8)
})

test('a quench from the ground state of other constants follows free fermions, from samples too', async () => {
  const evolution = { until: 0.3, dt: 0.03, start: { kind: 'groundState', constants: { h: 4 }, steps: 40 } }
  const model = { kind: 'rbmSymm', paramDtype: 'complex', alpha: 2 }
  const spec = ising(6, evolution, { model, observables: { x: 'sum(X(i) for i in sites)/N' } })
  const freeFermions = (time) =>
    [1, 3, 5].reduce((sum, n) => {
      const [sin, cos] = [Math.sin((n * Math.PI) / 6), Math.cos((n * Math.PI) / 6)]
      const [to, angle] = [Math.atan2(sin, 2 - cos), Math.atan2(sin, 4 - cos) - Math.atan2(sin, 2 - cos)]
      return (
        sum +
        (Math.cos(angle) * Math.cos(to) -
          Math.sin(angle) * Math.sin(to) * Math.cos(4 * Math.hypot(sin, 2 - cos) * time)) /
          3
      )
    }, 0)
  for (const [given, tolerance] of [
    [spec, 0.003],
    [chains(spec, 512), 0.03],
  ]) {
    const { times, observables, warnings, trustedUntil } = await evolve(given, quietly)
    assertClose(means(observables.x), times.map(freeFermions), tolerance)
    assert.deepEqual([warnings, trustedUntil], [[], null])
  }
})

test('a product state is reached in any directions, and a model that cannot hold it says so', async () => {
  const direction = ['x', '-y', [1, 1, 1]]
  const spec = ising(
    3,
    { until: 0, start: { kind: 'product', direction } },
    { observables: { spins: '[X(0), Y(1), Z(2), Y(2)]' }, model: { kind: 'rbm', paramDtype: 'complex' } },
  )
  const { observables, warnings } = await evolve(spec, quietly)
  assertClose(observables.spins.flatMap(means), [1, -1, 3 ** -0.5, 3 ** -0.5], 1e-3)
  assert.deepEqual(warnings, [])
  assert.match((await evolve({ ...spec, model: models.few }, quietly)).warnings.join(), /not the product state/)
  await assert.rejects(evolve({ ...spec, graph: { kind: 'chain', length: 4 } }, quietly), /3 directions for 4 sites/)
})

test('the integral of the residual bounds the angle to the exact ket, and ends the trust in a poor model', async () => {
  // Under Σ Z Z, spins that stay a product along x miss all the motion, whose variance is 1 for each bond.
  const spec = spinsWith(0, 'sum(Z(i)*Z(j) for i, j in edges)', { until: 0.3, dt: 0.04 })
  const { residual, integratedResidual, times, trustedUntil, warnings } = await evolve(spec, quietly)
  assertClose(
    residual,
    times.map(() => 1),
    1e-9,
  )
  assertClose(integratedResidual, times, 1e-9)
  assert.equal(trustedUntil, 0.08)
  assert.match(warnings.join(), /Do not believe the results after t = 0.08/)
  const tooLong = await evolve(ising(3, { until: 1, dt: 0.5, integrator: 'heun' }), quietly)
  assert.match(tooLong.warnings[0], /step from t = 0 is too long/)
  assert.equal(tooLong.trustedUntil, 0)
})

for (const [kind, state] of Object.entries({ fullSum: summed, monteCarlo: chains })) {
  test(`a start with zeros that must be filled is refused, also where the field comes on later: ${kind}`, async () => {
    for (const [bias, field] of [
      [400, 1],
      [8, 1],
      [400, 't'],
    ])
      await assert.rejects(
        evolve(state(spinsWith(bias, `sum(Z(i) + ${field}*X(i) for i in sites)`, { until: 1 })), quietly),
        /the start has zeros.*X and Z exchanged/s,
      )
  })

  test(`an eigenstate stays, with or without zeros: ${kind}`, async () => {
    for (const [bias, key, more] of [
      [0, 'x', {}],
      [0, 'x', { integrator: 'rk45', diagShift: 0 }],
      [400, 'z', { integrator: 'rk23' }],
    ]) {
      const hamiltonian = `sum(0.7*${key.toUpperCase()}(i) + SS(i, j)/3 for i, j in bonds)`
      const result = await evolve(state(spinsWith(bias, hamiltonian, { until: 0.2, dt: 0.1, ...more })), quietly)
      assertClose(
        means(result.observables[key]),
        result.times.map(() => 1),
        1e-12,
      )
      assertClose(result.integratedResidual.at(-1), 0, 1e-12)
      assert.deepEqual([result.times.at(-1), result.warnings], [0.2, []])
    }
  })
}

test('all spins up, as near as a minimisation comes, is refused under a transverse field', async () => {
  const spec = ising(4, { until: 0.2, start: { kind: 'product', direction: 'z' } }, { model: models.few })
  await assert.rejects(evolve(chains(spec), quietly), /the start has zeros/)
})

test('samples that run into a zero on the way are not believed after it', async () => {
  // The spins turn from x to the pole, which they reach at t = π/4.
  const spec = chains(spinsWith(0, 'sum(Y(i) for i in sites)', { until: 1.2, dt: 0.05 }), 64)
  const { times, observables, trustedUntil, warnings } = await evolve(spec, quietly)
  assert.match(warnings.join(), /the state has zeros/)
  assert(trustedUntil > 0.6 && trustedUntil < 0.95, `${trustedUntil}`)
  assertClose(observables.z[10].mean, -Math.sin(2 * times[10]), 0.25)
})

test('a model with more parameters than samples has its residual found on new ones', async () => {
  const spec = ising(8, { until: 0.02, dt: 0.01, integrator: 'euler' })
  const { integratedResidual, residual } = await evolve(chains(spec, 16), quietly)
  // Sixteen samples say little of 256 amplitudes, so much of the motion is missed.
  assert(residual[0] < 1e-6 && integratedResidual[2] > 0.002, `${residual}`)
})

test('an adaptive step does not shrink without end on noisy estimates', async () => {
  for (const more of [{ integrator: 'rk23' }, { integrator: 'rk45', diagShift: 1e-3 }, { dt: 0.02 }]) {
    const spec = chains(
      ising(
        6,
        { until: 0.1, dt: 0.01, tolerance: 1e-12, ...more },
        { model: { ...models.few, kernelInit: { kind: 'normal', stddev: 0.1 } } },
      ),
    )
    let draws
    const callback = (_step, _entry, { state }) => (draws = state.chains().draws) < 400
    assert.equal((await evolve(spec, { ...quietly, callback })).times.at(-1), 0.1, `${draws} sets of samples`)
  }
})

test('a real, positive model is refused in real time, before its start is prepared', async () => {
  const spec = ising(3, { until: 1, start: { kind: 'groundState', steps: 1e6 } }, { model: { kind: 'rbm' } })
  await assert.rejects(evolve(spec, quietly), /no phase to evolve.*paramDtype: complex/s)
})

for (const integrator of ['auto', 'rk23'])
  test(`an evolution that is interrupted, or extended, gives the same bits: ${integrator}`, async () => {
    const evolution = {
      until: 0.06,
      dt: 0.01,
      integrator,
      tolerance: 1e-3,
      start: { kind: 'groundState', constants: { h: 4 }, steps: 3 },
    }
    const hamiltonian = '-sum(Z(i)*Z(j) for i, j in edges) - sum(h*X(i) + sin(9*t)*Y(i) for i in sites)'
    const spec = chains(ising(4, evolution, { hamiltonian, observables: { y: 'Y(0) + t*X(1)' } }), 64)
    const [straight, broken, interrupt] = [scratch(), scratch(), new AbortController()]
    const whole = await evolve(spec, { ...quietly, exact: true, out: straight })
    const callback = (step) => void (step === 1 && interrupt.abort('enough'))
    const first = await evolve(spec, { ...quietly, out: broken, exact: true, callback, signal: interrupt.signal })
    assert.deepEqual([first.times.length, first.stopped, whole.stopped], [2, 'enough', null])
    const again = { ...quietly, out: broken, resume: true, exact: true }
    if (integrator === 'auto') await evolve(spec, { ...again, until: 0.04 })
    // The second time, the evolution has ended already.
    for (let n = 0; n < 2; n++) {
      assert.deepEqual((await evolve(spec, again)).observables, whole.observables)
      for (const file of ['log', 'mpack', 'checkpoint'])
        assert.deepEqual(readFileSync(`${broken}.${file}`), readFileSync(`${straight}.${file}`), file)
    }
    await assert.rejects(
      evolve({ ...spec, hamiltonian: hamiltonian.replace('9*t', '8*t') }, again),
      /another calculation/,
    )
    await assert.rejects(evolve(spec, { ...again, until: 0.05 }), /has reached t = 0.06 already/)
  })

test('the command prints a table, writes every time to a file, and adds the exact values to an ended run', async () => {
  const [out, csv, path] = [scratch(), scratch('.csv'), saved(ising(3, { until: 0.1, dt: 0.05 }))]
  const args = ['evolve', path, '--device', 'js', '--quiet', '--set', 'h=1', '--out', out]
  await command(...args)
  const { json, text } = await command(...args, '--resume', '--exact', '--csv', csv)
  assert.match(notes.at(-1), /Resuming/)
  assert.match(text, /^t +energy +exact +x +exact/)
  assertClose(means(json.exact.observables.y), means(json.observables.y), 2e-3)
  const [header, ...rows] = readFileSync(csv, 'utf8')
    .trim()
    .split('\n')
    .map((row) => row.split(','))
  const column = (name) => rows.map((row) => Number(row[header.indexOf(name)]))
  assert.deepEqual([column('t'), column('y.exact')], [[0, 0.05, 0.1], means(json.exact.observables.y)])
  assert.deepEqual(readJson(`${out}.log`).exact.y.Mean, means(json.exact.observables.y))
})

test('a driver takes a Hamiltonian of its own, estimates at its time, and goes on to a later end', async () => {
  const start = await compile(spinsWith(0, 'X(0)')).state({ device: 'js' })
  const evolution = driver.evolution(start, { hamiltonian: '2*t*Z(0) + t', until: 0.2, dt: 0.1 })
  await evolution.run({ showProgress: false })
  evolution.until = 0.4
  await evolution.run({ showProgress: false })
  assert.deepEqual(evolution.log.time.value, [0, 0.1, 0.2, 0.3, 0.4])
  assertClose((await evolution.estimate('t*Y(0)')).mean, 0.4 * Math.sin(0.32), 1e-9)
  start.close()
})
