// Sums of amplitudes that cancel: empty sectors, models with no part in a sector, rounding, and nodes.
import assert from 'node:assert/strict'
import { beforeEach, test } from 'node:test'
import fc from 'fast-check'
import { resolveSpace } from '../../dsl/hilbert/resolve.ts'
import { complex, entry, modulus, plus, polar, scaled, times } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { evaluate, init, measure, model, op, run, tensor as t } from '../../index.ts'
import { amplitudeAt, modelGraph, randomParameters } from '../support/models.ts'
import { captureNotes, quietly } from '../support/runs.ts'
import { assertClose, basisOf, ring, summed, testState } from '../support/states.ts'

const notes = captureNotes()
beforeEach(() => void (notes.length = 0))
const warnings = () => notes.filter((note) => /cancel/.test(note))
const js = { device: 'js' } as const
const fewSamples = { kind: 'monteCarlo', nSamples: 32, sampler: { kind: 'exchange', nChains: 2 } } as const
const noPart = { badInput: true, message: /this model has no part in the sector/ }

const heisenberg = (length, network) =>
  ({
    graph: ring(length),
    hilbert: { kind: 'spin', totalSz: 0 },
    hamiltonian: { kind: 'heisenberg', signRule: false },
    model: network,
  }) as never as Parameters<typeof measure>[0] & { hamiltonian; model }
const translated = (of, momentum, parity = undefined) =>
  model.projected(of, { symmetries: 'translations', momentum, parity })

test('a ring of 4 has no state of momentum π/2 and parity 1', () =>
  assert.rejects(
    measure(heisenberg(4, translated(model.rbm({ paramDtype: 'complex' }), Math.PI / 2, 1)), js),
    /no state lies in this sector/,
  ))

test('a Jastrow factor has no part that is odd under turning the spins, whatever is asked of it', async () => {
  const spec = heisenberg(10, translated(model.jastrow(), Math.PI, -1))
  await assert.rejects(run({ ...spec, state: fewSamples }, { ...quietly, steps: 2 }), noPart)
  await assert.rejects(measure(summed(spec), js), noPart)
  await assert.rejects(evaluate(spec, [[1, 1, 1, -1, 1, -1, -1, 1, -1, -1]], js), noPart)
  await assert.rejects((await testState(spec)).toArray(), noPart)
})

const odd = heisenberg(
  10,
  model.projected(model.rbm(), { characters: Array.from({ length: 20 }, (_, g) => (-1) ** g), parity: 1 }),
)

test('where float32 cancels to its rounding, a full sum is right and samples draw a warning', async () => {
  const [exact, single] = [
    await measure(summed(odd), js),
    await measure(summed(odd), { device: 'native', precision: 'f32' }),
  ]
  assertClose(exact.energy.mean, 0.585746, 1e-6)
  assertClose(single.energy.mean, 0.585746, 1e-5)
  assert.deepEqual([exact.warnings, single.warnings, warnings()], [[], [], []])

  const sampled = await testState(
    { ...odd, state: { kind: 'monteCarlo', nSamples: 64, sampler: { kind: 'exact' } } },
    { device: 'webgpu' },
  )
  const [x, double] = [[[1, 1, 1, -1, 1, -1, -1, 1, -1, -1]], await testState(odd)]
  assertClose((await sampled.logValue(x))[0], (await double.logValue(x))[0], 1e-9)
  assert.deepEqual(warnings(), [])
  assert.match((await sampled.roundingWarnings()).join(), /cancelled.*rounding in f32.*Use the precision f64/)
})

test('a sum that a user writes is watched too, however it is written', async () => {
  const terms = (x, param) => {
    const theta = t.matmul(x, param('w', [6], { init: init.normal(1e-8) }))
    return t.stack([theta, t.neg(theta), t.mul(0, theta)])
  }
  const sums = [
    (a) => t.logSumExp(a, 0, { weights: [1, 1, -2] }),
    (a) => t.log(t.complex(t.matmul(t.exp(a), [1, 1, -2]), 0)),
    (a) => t.log(t.abs(t.sub(t.sum(t.cosh(a)), 3))),
  ]
  for (const sum of sums) {
    notes.length = 0
    const spec = heisenberg(
      6,
      model.define((x, param) => sum(terms(x, param))),
    )
    const state = await testState({ ...spec, state: fewSamples })
    await state.expect(spec.hamiltonian)
    await state.toArray()
    assert.equal(warnings().length, 2, notes.join())
    assert.match(warnings()[0], /cancelled to its rounding in f64.*larger parameters/)
    await state.initParameters().expect(spec.hamiltonian)
    assert.equal(warnings().length, 2)
  }
})

test('nodes draw no warning, and have the amplitude zero and no local energy', async () => {
  const spec = heisenberg(6, translated(model.rbm({ paramDtype: 'complex' }), Math.PI / 3))
  const { logPsi, localEnergy, ...rest } = await evaluate(
    spec,
    [
      [1, -1, 1, -1, 1, -1],
      [1, 1, 1, -1, -1, -1],
    ],
    js,
  )
  assert(logPsi[0].re < -9e5 && logPsi[1].re > -20)
  assert.deepEqual(
    localEnergy.map(({ re }) => Number.isNaN(re)),
    [true, false],
  )
  await run({ ...spec, state: fewSamples }, { ...quietly, steps: 2 })
  await run(summed(spec), { ...quietly, steps: 2 })
  assert.deepEqual([rest.warnings, warnings()], [[], []])
})

test('a random model in a random sector is what a dense projector makes of it, or is refused for the right reason', async () => {
  const spaces = (n) => [
    { kind: 'spin', n, totalSz: (n % 2) / 2 },
    { kind: 'spin', n },
    { kind: 'fock', n, nMax: 2, nParticles: 1 },
    ...[2, n].map((nFermions) => ({ kind: 'fermions', nOrbitals: n, nFermions })),
  ]
  const inner = [
    model.rbm(),
    model.rbm({ paramDtype: 'complex' }),
    model.jastrow(),
    model.rbmSymm(),
    model.rbm({ useHiddenBias: false, useVisibleBias: false }),
  ]
  const seen = new Set<string>()
  const cases = fc.tuple(
    fc.integer({ min: 3, max: 5 }),
    fc.nat(4),
    fc.nat(4),
    fc.constantFrom(undefined, 1, -1),
    fc.constantFrom(...inner),
    fc.nat(99),
  )
  await fc.assert(
    fc.asyncProperty(cases, async ([n, kind, k, sign, of, seed]) => {
      const [hilbert, momentum] = [spaces(n)[kind], (2 * Math.PI * k) / n]
      const parity = kind === 1 || (kind === 0 && n % 2 === 0) ? sign : undefined
      const spec = { graph: ring(n), hilbert, hamiltonian: 1 }
      const phi = modelGraph({ ...spec, model: of })
      const basis = basisOf(orThrow(resolveSpace(hilbert as never))).map((x) => [...x])
      const place = (x) => basis.findIndex((y) => `${x}` === `${y}`)

      // Row x of the projector. Moving a fermion from the first mode to the last takes it past all the others.
      const projector = basis.map((x) => {
        const row = basis.map(() => complex(0))
        let [y, weight] = [x, complex(1)]
        for (let shift = 0; shift < n; shift++) {
          row[place(y)] = plus(row[place(y)], weight)
          const turned = place(y.map((index) => 1 - index))
          if (parity) row[turned] = plus(row[turned], scaled(weight, parity))
          const exchanges = kind > 2 ? y[0] * (y.reduce((a, b) => a + b) - 1) : 0
          ;[y, weight] = [[...y.slice(1), y[0]], times(weight, polar((-1) ** exchanges, momentum))]
        }
        return row
      })
      const vector = randomParameters(phi, seed)
      const amplitudes = basis.map((x) => amplitudeAt(phi, vector, x))
      const ket = projector.map((row) => row.map((z, j) => times(z, amplitudes[j])).reduce(plus))
      const norm = Math.hypot(...ket.map(modulus))

      notes.length = 0
      const found = testState(summed({ ...spec, model: translated(of, momentum, parity) })).then((state) =>
        state.withVector(vector).toArray(),
      )
      const outcome = projector.flat().every((z) => modulus(z) < 1e-9)
        ? 'no state lies'
        : norm < 1e-11
          ? 'has no part'
          : 'sound'
      seen.add(outcome)
      if (outcome !== 'sound') return assert.rejects(found, new RegExp(outcome))
      const array = await found
      ket.forEach((z, i) => assertClose(entry(array, i), scaled(z, 1 / norm), 1e-9))
      assert.deepEqual(warnings(), [])
    }),
    { seed: 13, numRuns: 30 },
  )
  assert.equal(seen.size, 3)
})

/** ψ and ⟨O⟩ as functions of the parameters, and their central differences. */
async function differences(state, operator) {
  const step = 1e-5
  const at = (k, by) => state.withVector(state.vector.map((x, i) => (i === k ? x + by : x)))
  const [gradient, tangents] = [[], []]
  for (let k = 0; k < state.vector.length; k++) {
    const [up, down] = [at(k, step), at(k, -step)]
    gradient.push(((await up.expect(operator)).mean - (await down.expect(operator)).mean) / (2 * step))
    const [a, b] = [await up.toArray(), await down.toArray()]
    tangents.push(a.re.map((x, i) => (x - b.re[i]) / (2 * step)))
  }
  return { gradient, tangents }
}

test('zeros that the parameters can move count in the gradient and in S of a full sum', async () => {
  const amplitudes = model.define((x, param) => {
    const w = param('w', [4], { init: init.constant([1, 1, 0.5, 0.5]) })
    return t.log(t.complex(t.matmul(x, w), 0))
  })
  const difference = model.define((x, param) =>
    t.logSumExp(
      t.matmul(
        param('w', [2, 4], {
          init: init.constant([
            [0.3, 0.2, 0.1, 0],
            [0.2, 0.3, 0.1, 0],
          ]),
        }),
        x,
      ),
      0,
      { weights: [1, -1] },
    ),
  )
  const localised = model.slater({
    kernelInit: init.constant([
      [1, 0],
      [0, 1],
      [0.5, 0],
      [0, 0],
    ]),
  })
  const spins = {
    hilbert: { kind: 'spin' },
    hamiltonian: op.sum(op.ising({ h: 1 }), op.product(0.7, op.sigmap(0), op.sigmaz(1))),
  }
  const fermions = {
    hilbert: { kind: 'fermions', nFermions: 2 },
    hamiltonian: op.sum(...[1, 2, 3].map((i) => op.product(op.create(i), op.destroy(i - 1)))),
  }
  for (const spec of [
    { ...spins, model: amplitudes },
    { ...spins, model: difference },
    { ...fermions, model: localised },
  ]) {
    const state = await testState(summed({ graph: ring(4), ...spec }))
    assert((await state.toArray()).re.includes(0))
    const { gradient, tangents } = await differences(state, spec.hamiltonian)
    const found = await state.expectAndGrad(spec.hamiltonian)
    assertClose([...Object.values(found.gradient)[0].re], gradient, 1e-6)
    assertClose(found.estimate.mean, (await state.expect(spec.hamiltonian)).mean, 1e-14)
    // The tangents of a real unit vector are orthogonal to it, so S is their Gram matrix.
    const gram = tangents.flatMap((u) => tangents.map((v) => u.reduce((sum, x, i) => sum + x * v[i], 0)))
    assertClose([...(await (await state.quantumGeometricTensor()).dense()).re], gram, 1e-5)
  }
})
