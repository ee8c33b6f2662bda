// Each constraint is also written in JavaScript, which picks rows and columns from the matrices of the whole space.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { estimateAll } from '../../runtime/loop/observe.ts'
import { compile, evaluate, exact, hilbert, measure, model, op, tensor as t } from '../../index.ts'
import { once } from '../../runtime/engine/engine.ts'
import { denseLevels } from '../../runtime/exact/dense.ts'
import { deviceNames } from '../support/devices.ts'
import { captureNotes, command, saved, scratch } from '../support/runs.ts'
import { assertClose, assertHistogram, ketOf, ring, rough, sampled, summed, testState } from '../support/states.ts'

captureNotes()

const sum = (x) => x.reduce((a, b) => a + b, 0)
const pairs = (x) => sum(x.map((n, i) => n * x[(i + 1) % x.length]))
const BLOCKADE = 'sum(n(i)*n(j) for i, j in edges) == 0'
const SINGLE = 'all(n(i, up) + n(i, down) <= 1 for i in sites)'
const T_J = `-sum(cdag(i, s)*c(j, s) + cdag(j, s)*c(i, s) for i, j in edges for s in [up, down])
  + 0.4*sum(cdag(i, s)*c(i, -s)*cdag(j, -s)*c(j, s) - n(i, s)*n(j, -s) for i, j in edges for s in [up, down])/2`
const FIELDS = 'sum((1 + i/7)*X(i) + 0.3*Z(i) for i in sites) + 0.4*sum(X(i)*Y(j) for i, j in bonds)'

const on = (length, space, constraint, hamiltonian = FIELDS) =>
  ({
    graph: ring(length),
    hilbert: { ...space, constraint },
    hamiltonian,
    model: { kind: 'rbm', paramDtype: 'complex' },
  }) as never
const qubits = { kind: 'qubit' }
const pxp = (length) => on(length, qubits, BLOCKADE, 'sum(X(i) for i in sites)')
const tJ = (length, each) => on(length, { kind: 'fermions', s: 0.5, nFermionsPerSpin: [each, each] }, SINGLE, T_J)
const whole = (spec) => ({ ...spec, hilbert: { ...spec.hilbert, constraint: undefined } })
const HOPS = 'sum(bdag(i)*b(j) + bdag(j)*b(i) + 0.3*n(i)*n(j) for i, j in edges)'

const cases = {
  blockade: [on(10, qubits, BLOCKADE), (x) => pairs(x) === 0],
  'blockade at a fixed number': [
    on(10, { kind: 'fock', nMax: 1, nParticles: 3 }, BLOCKADE, HOPS),
    (x) => pairs(x) === 0,
  ],
  't-J': [tJ(6, 2), (x) => x.slice(0, 6).every((n, i) => n + x[i + 6] < 2)],
  'a parity of spins 1, with totalSz': [
    on(
      7,
      { kind: 'spin', s: 1, totalSz: 1 },
      'sum(Sz(i) for i in sites if i != 2) % 2 == 1',
      'sum(SS(i, j) for i, j in edges)',
    ),
    (x) => x[2] === 0,
  ],
  'bosons between bounds': [
    on(
      7,
      { kind: 'fock', nMax: 2 },
      '1 < sum(n(i) for i in sites) <= 3 and not n(0) == 2',
      `${HOPS} + sum(b(i) + bdag(i) for i in sites)`,
    ),
    (x) => sum(x) > 1 && sum(x) <= 3 && x[0] !== 2,
  ],
}

/** The rows and columns of the whole space's matrix at the states that a test keeps. */
function projected(operator, spec, keeps) {
  const all = hilbert.configurations(whole(spec))
  const kept = all.filter(keeps)
  const numbers = new Map(kept.map((x, n) => [String(x), n]))
  const [re, im] = [0, 1].map(() => new Float64Array(kept.length ** 2))
  const { rowStarts, columns, ...elements } = op.toSparse(operator, whole(spec))
  all.forEach((x, row) => {
    for (let n = rowStarts[row]; numbers.has(String(x)) && n < rowStarts[row + 1]; n++) {
      const at = numbers.get(String(x)) * kept.length + numbers.get(String(all[columns[n]]))
      if (at >= 0) [re[at], im[at]] = [elements.re[n], elements.im?.[n] ?? 0]
    }
  })
  return { kept, matrix: { shape: [kept.length, kept.length], re, im } }
}

/** (Mψ)(x)/ψ(x) at each state. */
const localValuesOf = ({ re, im }, ket) =>
  ket.map((own, row) => {
    const a = sum(ket.map((z, n) => re[row * ket.length + n] * z.re - im[row * ket.length + n] * z.im))
    const b = sum(ket.map((z, n) => re[row * ket.length + n] * z.im + im[row * ket.length + n] * z.re))
    const norm = own.re ** 2 + own.im ** 2
    return { re: (a * own.re + b * own.im) / norm, im: (b * own.re - a * own.im) / norm }
  })

for (const [name, [spec, keeps]] of Object.entries(cases)) {
  const reference = once(() => projected(spec.hamiltonian, spec, keeps))
  const onNative = name === 'bosons between bounds'
  test(`the basis, the matrix and the levels are those of the projector: ${name}`, async () => {
    const { kept, matrix } = reference()
    assert.deepEqual(hilbert.configurations(spec), kept)
    assert.equal(hilbert.indexOf(spec, kept[7]), 7n)
    assert.deepEqual(hilbert.configurationAt(spec, 7), kept[7])
    assert.deepEqual(op.toDense(spec.hamiltonian, spec).re, matrix.re)
    assertClose((await exact(spec, { device: 'js' })).energies[0], denseLevels(matrix).energies[0], 1e-9)
  })
  for (const device of process.env.KETGRAPH_TEST_ALL ? deviceNames : onNative ? ['native'] : ['js'])
    test(`local values, full sums and samples keep to the constraint: ${name}, ${device}`, async () => {
      const tolerance = device === 'webgpu' ? 1e-3 : 1e-9
      const { kept, matrix } = reference()
      const sampler = { kind: 'constrained', sweepSize: 64, nChains: 16 }
      const state = rough(await testState(sampled(spec, sampler, { nSamples: 1024 }), { device }), 0.15)
      const ket = ketOf(state)
      const values = localValuesOf(matrix, ket)
      const found = await state.localValues(spec.hamiltonian, kept)
      for (const part of ['re', 'im'])
        assertClose(
          found.map((z) => z[part]),
          values.map((z) => z[part]),
          tolerance,
        )
      const full = rough(await testState(summed(spec), { device }), 0.15)
      const energy = sum(values.map(({ re }, n) => re * (ket[n].re ** 2 + ket[n].im ** 2)))
      assertClose((await full.expect(spec.hamiltonian)).mean, energy, tolerance)
      await assertHistogram(state)
    })
}

test('samples keep to the constraint on webgpu', async () => {
  const spec = sampled(on(6, qubits, `${BLOCKADE} and sum(n(i) for i in sites) > 0`), {
    kind: 'constrained',
    sweepSize: 48,
  })
  await assertHistogram(await testState({ ...spec, model: { kind: 'jastrow' } }, { device: 'webgpu' }))
})

test('a set of observables is projected, with wide moves and with no adjoint', async () => {
  const [spec, keeps] = cases.blockade
  const observables = { a: '1j*bdag(0)*bdag(2) + Z(1)', b: 'prod(X(i) for i in range(6)) + bdag(0)*bdag(2)', c: 'n(3)' }
  const [full, drawn] = await Promise.all(
    [summed(spec), sampled(spec, { kind: 'exact' })].map(async (each) => rough(await testState(each), 0.1)),
  )
  const [ket, samples, sums, means] = [
    ketOf(full),
    await drawn.sample(),
    Object.values(await estimateAll(full, observables)),
    Object.values(await estimateAll(drawn, observables)),
  ]
  for (const [output, operator] of Object.values(observables).entries()) {
    const { kept, matrix } = projected(operator, spec, keeps)
    const values = localValuesOf(matrix, ket).map(({ re }) => re)
    const byState = new Map(kept.map((x, n) => [String(x), values[n]]))
    assertClose(sums[output].mean, sum(values.map((value, n) => value * (ket[n].re ** 2 + ket[n].im ** 2))), 1e-10)
    assertClose(means[output].mean, sum(samples.map((x) => byState.get(String(x)))) / samples.length, 1e-10)
  }
})

test('any formula of comparisons keeps the states that it says', () => {
  const sides = [
    ['sum(n(i) for i in sites)', sum],
    ['sum(n(i)*n(j) for i, j in edges)', pairs],
    ['sum(Z(i)/2 for i in sites)', (x) => 5.5 - sum(x)],
    ['(sum((i - 3)*n(i) for i in sites) - 1) % 3', (x) => (((sum(x.map((n, i) => (i - 3) * n)) - 1) % 3) + 3) % 3],
    ['prod(Z(i) for i in sites)', (x) => (-1) ** sum(x)],
    ['2*prod(1 - n(i) for i in sites) + n(0)', (x) => 2 * +(sum(x) === 0) + x[0]],
    ['(sum(n(i) for i in sites) - 5)**2', (x) => (sum(x) - 5) ** 2],
    ['sum(n(i)/sqrt(i + 1) for i in sites)', (x) => sum(x.map((n, i) => n / Math.sqrt(i + 1)))],
    ['sum(n(i) == n(j) for i, j in edges)', (x) => sum(x.map((n, i) => +(n === x[(i + 1) % 11])))],
    ['3 - abs(sum(Z(i) for i in sites))', (x) => 3 - Math.abs(11 - 2 * sum(x))],
    ['(-1)**sum(n(i) for i in sites)', (x) => (-1) ** sum(x)],
    ['n(1) + n(2) - Z(7)', (x) => x[1] + x[2] - 1 + 2 * x[7]],
  ] as const
  const relations = {
    '==': (d) => d === 0,
    '!=': (d) => d !== 0,
    '<': (d) => d < 0,
    '<=': (d) => d <= 0,
    '>': (d) => d > 0,
    '>=': (d) => d >= 0,
  }
  const comparison = fc
    .tuple(
      fc.constantFrom(...sides),
      fc.constantFrom(...Object.entries(relations)),
      fc.constantFrom(-1, 0, 0.5, 1, 2, 3),
    )
    .map(([[text, value], [sign, holds], bound]) => [`${text} ${sign} ${bound}`, (x) => holds(value(x) - bound)])
  const joined = (part) =>
    fc.oneof(
      part,
      part.map(([text, holds]) => [`not (${text})`, (x) => !holds(x)]),
      fc.tuple(part, part).map(([a, b]) => [`(${a[0]}) and (${b[0]})`, (x) => a[1](x) && b[1](x)]),
      fc.tuple(part, part).map(([a, b]) => [`(${a[0]}) or (${b[0]})`, (x) => a[1](x) || b[1](x)]),
    )
  const all = hilbert.configurations({ kind: 'qubit', n: 11 })
  const law = fc.property(joined(joined(comparison)), ([text, holds]) => {
    const [spec, kept] = [on(11, qubits, text), all.filter(holds)]
    if (kept.length === 0) assert.throws(() => hilbert.dimension(spec), /no state meets the constraint/)
    else assert.equal(hilbert.configurations(spec).join(' '), kept.join(' '))
  })
  fc.assert(law, { seed: 1, numRuns: process.env.KETGRAPH_TEST_ALL ? 300 : 30 })
})

test('states are counted and listed where the whole space cannot be', () => {
  assert.equal(hilbert.dimension(pxp(30)), 1860498n)
  assert.equal(hilbert.dimension(pxp(100)), 792070839848372253127n)
  assert.equal(hilbert.dimension(tJ(16, 7)), 411840n)
  assert.equal(hilbert.indexOf(pxp(30), hilbert.configurationAt(pxp(30), 1860497)), 1860497n)
  const factors = [
    { kind: 'qubit', n: 2 },
    { kind: 'fock', n: 2, nMax: 2, constraint: 'n(0) < n(1)' },
  ]
  assert.deepEqual(hilbert.configurations({ kind: 'tensor', factors, constraint: 'n(1) == n(2) == 1' } as never), [
    [0, 1, 1, 2],
    [1, 1, 1, 2],
  ])
})

test('chains start and stay inside on 200 sites', async () => {
  const square = { kind: 'grid', extent: [10, 20] }
  const blockaded = (x) => x.every((n, i) => n * (x[(i + 20) % 200] + x[i - (i % 20) + ((i + 1) % 20)]) === 0)
  for (const [spec, keeps] of [
    [
      { ...on(200, { kind: 'fock', nMax: 1, nParticles: 60 }, BLOCKADE, HOPS), graph: square },
      (x) => blockaded(x) && sum(x) === 60,
    ],
    [tJ(200, 100), (x) => x.slice(0, 200).every((n, i) => n + x[i + 200] === 1)],
    [on(200, { kind: 'spin' }, 'prod(Z(i) for i in sites) == -1'), (x) => x.reduce((a, b) => a * b) === -1],
  ]) {
    const state = await testState({
      ...spec,
      model: model.define((x) => t.mul(t.parameter('a', [], { init: 'zeros' }), t.sum(x))),
      state: { kind: 'monteCarlo', nSamples: 16 },
    })
    assert.match(state.description, /sampler constrained/)
    const samples = await state.sample()
    assert(samples.every(keeps))
    assert.equal(new Set(samples.map(String)).size, 16)
  }
})

test('other samplers keep to the constraint, or are refused with the name of one that fits', async () => {
  for (const kind of ['local', 'hamiltonian', 'exact'])
    await assertHistogram(
      rough(
        await testState(sampled(pxp(8), kind === 'exact' ? { kind } : { kind, sweepSize: 24, nReplicas: 2 })),
        0.15,
      ),
    )
  const arnn = { ...pxp(6), model: { kind: 'arnnDense', layers: 1, features: 2 } }
  await assertHistogram(await testState(sampled(arnn, { kind: 'constrained', sweepSize: 32 })))
  const parity = (length) => on(length, qubits, 'sum(n(i) for i in sites) % 2 == 0')
  for (const [spec, kind] of [
    [parity(6), 'local'],
    [parity(40), 'local'],
    [tJ(6, 2), 'fermionHop'],
    [tJ(24, 8), 'fermionHop'],
    [arnn, 'autoregressive'],
  ])
    await assert.rejects(testState(sampled(spec, { kind })), /Use constrained/)
  for (const [spec, kind] of [
    [pxp(30), 'local'],
    [pxp(30), 'hamiltonian'],
    [tJ(24, 8), 'hamiltonian'],
  ])
    await testState(sampled(spec, { kind }))
})

test('a space whose parts no small move joins is listed, or refused', async () => {
  const apart = (length) => on(length, qubits, `sum(n(i) for i in sites) in [2, ${length - 2}]`, 'Z(0)')
  assert.match((await testState(apart(14))).description, /sampler exact/)
  await assert.rejects(
    testState(on(36, qubits, 'sum(n(i) for i in sites) in [12, 24]', 'Z(0)')),
    /no sampler reaches every state/,
  )
})

test('the sampler hamiltonian is refused where a kinetic constraint splits the space', async () => {
  const along = (space, hamiltonian) =>
    testState(sampled(on(40, space, undefined, hamiltonian), { kind: 'hamiltonian' }))
  const hop = '(Sp(i)*Sm((i+1)%N) + Sm(i)*Sp((i+1)%N))'
  for (const [space, term] of [
    [qubits, '(1 - n((i-1)%N))*X(i)*(1 - n((i+1)%N))'],
    [qubits, 'n((i-1)%N)*X(i)'],
    [{ kind: 'spin', totalSz: 0 }, `(1 + Z((i-1)%N)*Z((i+2)%N))*${hop}`],
  ])
    await assert.rejects(along(space, `sum(${term} for i in sites)`), /one fragment.*give hilbert a constraint/)
  await along({ kind: 'spin', totalSz: 0 }, `sum((2 + Z((i-1)%N))*${hop} for i in sites)`)
  await along({ kind: 'spin' }, `X(0) + sum(${hop} for i in sites)`)
  await along(qubits, 'sum(X(i) + n((i+2)%N)*X(i)*X((i+1)%N) for i in sites)')
})

test('a variance is that of the projected operator', async () => {
  const [spec, keeps] = cases['blockade at a fixed number']
  const of = `${HOPS} + bdag(0) + b(0)`
  const { observables } = await measure(summed({ ...spec, observables: { v: { kind: 'variance', of } } }), {
    device: 'js',
  })
  const ket = ketOf(await testState(summed(spec)))
  const values = localValuesOf(projected(of, spec, keeps).matrix, ket)
  const mean = (part) => sum(values.map((z, n) => part(z) * (ket[n].re ** 2 + ket[n].im ** 2)))
  assertClose(observables.v.mean, mean(({ re, im }) => re ** 2 + im ** 2) - mean(({ re }) => re) ** 2, 1e-9)
})

test('one parameter for each state', async () => {
  const spec = summed({ ...pxp(7), model: { kind: 'logStateVector' } })
  const state = rough(await testState(spec))
  const logs = await state.logValue(hilbert.configurations(spec))
  assertClose(
    logs.map(({ re }) => re),
    Array.from(state.parameters.logstate.re),
    1e-12,
  )
})

test('bad constraints, and what lies outside, are refused', async () => {
  const refused = (spec, message) => assert.throws(() => compile(spec), message)
  refused(on(200, { kind: 'fock', nMax: 1, nParticles: 101 }, BLOCKADE, HOPS), /hilbert.constraint: no state meets/)
  refused(on(200, { kind: 'spin' }, 'sum(Z(i) for i in sites) == 1'), /no state meets/)
  refused(on(4, qubits, 'False'), /no state meets/)
  refused(on(4, qubits, 'X(0) == 1'), /not diagonal/)
  refused(on(4, qubits, 'n(0)'), /a condition is needed/)
  refused(on(4, qubits, '1j*n(0) == 1'), /complex/)
  refused(on(4, qubits, 'n(0) % 0 == 1'), /positive number/)
  refused(on(4, qubits, undefined, 'n(0) == 1'), /Only the constraint/)
  refused({ ...on(6, qubits, 'n(0) == 0'), model: { kind: 'projected', of: { kind: 'rbm' } } }, /a symmetry leads out/)
  await assert.rejects(evaluate(pxp(4), [[1, 0, 0, 1]], { device: 'js' }), /does not meet the constraint/)
})

test('a checkpoint keeps its constraint, and the constants in it', async () => {
  const spec = saved({ ...on(12, qubits, 'sum(n(i) for i in sites) <= most'), constants: { most: 2 }, steps: 1 })
  const flags = ['--out', scratch(), '--device', 'js', '--quiet', '--samples', '32']
  await command('run', spec, ...flags)
  await command('run', spec, ...flags, '--resume', '--steps', '2')
  await assert.rejects(command('run', spec, ...flags, '--resume', '--set', 'most=3'), /another calculation/)
})
