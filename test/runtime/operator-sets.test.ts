// Operators bound to new couplings, and sets of operators in one kernel, against dense matrices.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import fc from 'fast-check'
import { emitJs, jsTarget } from '../../compiler/emit/js/index.ts'
import { buildKernel } from '../../compiler/kernel/builder.ts'
import { compileProblem } from '../../compiler/problem/problem.ts'
import { localValuesRoutine } from '../../compiler/routines/local-energy.ts'
import { complex, conjugate, minus, modulus, over, plus, times, toComplex } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import * as model from '../../dsl/models/index.ts'
import * as op from '../../dsl/operator/index.ts'
import * as t from '../../dsl/tensor/index.ts'
import { exact } from '../../runtime/api/inspect.ts'
import { estimateAll } from '../../runtime/loop/observe.ts'
import { deviceNames, testDevice, tolerance } from '../support/devices.ts'
import { assertNear, cases, operators, range, reference } from '../support/operators.ts'
import { assertClose, heisenberg, ising, ketOf, ring, rough, sampled, summed, testState } from '../support/states.ts'

const runs = (numRuns: number) => ({
  seed: Number(process.env.SEED ?? 8),
  numRuns: numRuns * Number(process.env.MORE ?? 1),
  endOnFailure: true,
})
const { sigmax: X, sigmay: Y, sigmaz: Z, product, sum } = op
const both = (letter, i, j) => product(letter(i), letter(j))
const dot = (i, j) => sum([X, Y, Z].map((letter) => both(letter, i, j)))
const problemOf = (spec) => orThrow(compileProblem(spec))
const anyState = async (hilbert) =>
  rough(await testState(summed({ hilbert, hamiltonian: 0, model: { kind: 'rbm', paramDtype: 'complex' } })), 0.1)

/** The same expression, with the same sharing, and with each coupling replaced. */
function withCouplings(operator, replace, known = new Map()) {
  const copy = (node) => withCouplings(node, replace, known)
  if (!operator.kind) return replace(operator)
  const { terms, factors, of, matrix, weights } = operator
  if (!known.has(operator))
    known.set(operator, {
      ...operator,
      ...(terms && { terms: terms.map(copy) }),
      ...(factors && { factors: factors.map(copy) }),
      ...(of !== undefined && { of: copy(of) }),
      ...(matrix && { matrix: matrix.map((row) => row.map(replace)) }),
      ...(weights && { weights: weights.map(replace) }),
    })
  return known.get(operator)
}

/** Ways to change couplings: generic values, complex ones, zeros, and few values that cancel exactly or to rounding. */
const changes = {
  alike: (random) =>
    (
      (factor) => (z) =>
        times(complex(factor), toComplex(z))
    )(0.5 + random.uniform()),
  real: (random) => (z) => times(complex(random.normal()), toComplex(z)),
  complex: (random) => () => complex(random.normal(), random.normal()),
  zeros: (random) => (z) => (random.below(3) === 0 ? 0 : z),
  units: (random) => () => random.below(3) - 1,
  tenths: (random) => () => [0.1, 0.2, -0.3][random.below(3)],
}

/** The local values and the moments of an operator, from its dense matrix. */
function expected(operator, state) {
  const [{ dense, scale, isNonZero }, ket] = [reference(operator, state.problem.space), ketOf(state)]
  const image = dense.map((row) => row.map((z, c) => times(z, ket[c])).reduce(plus))
  const mean = image.map((z, r) => times(conjugate(ket[r]), z)).reduce(plus)
  const variance = image.reduce((total, z, r) => total + modulus(minus(z, times(mean, ket[r]))) ** 2, 0)
  const hermitian = dense.every((row, r) => row.every((z, c) => !isNonZero(minus(z, conjugate(dense[c][r])))))
  return { local: image.map((z, r) => over(z, ket[r])), mean, variance, scale, hermitian }
}

function assertMoments(got, { mean, variance, scale }, allowed = 1e-10) {
  assertNear(complex(got.mean, got.meanImag), mean, allowed * scale, 'the mean')
  assertNear(complex(got.variance), complex(variance), 10 * allowed * scale ** 2, 'the variance')
}

test('an operator bound to other couplings has their matrix, and is called Hermitian only if it is', async () => {
  const seen = { rebound: 0, compiled: 0, hermitian: 0 }
  const histories = fc.array(fc.constantFrom(...Object.values(changes)), { minLength: 5, maxLength: 5 })
  const law = fc.asyncProperty(cases(32), histories, fc.nat(), async ({ hilbert, operator }, history, seed) => {
    const [state, random] = [await anyState(hilbert), seeded(seed)]
    const [basis, programs] = [await state.sample(), new Set()]
    for (const given of [operator, ...history.map((change) => withCouplings(operator, change(random)))]) {
      const [want, { program, hermitian }] = [expected(given, state), state.problem.operator(given)]
      seen[programs.has(program) ? 'rebound' : 'compiled']++
      programs.add(program)
      if (hermitian[0]) assert(want.hermitian, 'it is not Hermitian')
      seen.hermitian += Number(hermitian[0])
      assertMoments(await state.expect(given), want)
      const local = await state.localValues(given, basis)
      local.forEach((z, r) => assertNear(z, want.local[r], 1e-9 * want.scale, `the local value ${r}`))
    }
    state.close()
  })
  await fc.assert(law, runs(25))
  assert(seen.rebound > seen.compiled && seen.compiled > 30 && seen.hermitian > 15, JSON.stringify(seen))
})

test('a set gives what the dense matrices of its members give, before and after its couplings change', () => {
  const sets = cases(32).chain(({ hilbert, operator, space }) =>
    fc
      .array(operators(space), { minLength: 1, maxLength: 3 })
      .map((others) => ({ hilbert, set: [operator, ...others, op.adjoint(operator), operator] })),
  )
  const law = fc.asyncProperty(sets, fc.constantFrom(...Object.values(changes)), async ({ hilbert, set }, change) => {
    const state = await anyState(hilbert)
    const basis = await state.sample()
    for (const members of [set, withCouplings({ kind: 'sum', terms: set }, change(seeded(1))).terms]) {
      const wanted = members.map((member) => expected(member, state))
      const got = await estimateAll(state, { ...members })
      wanted.forEach((want, n) => assertMoments(got[n], want))
      // A full sum multiplies by matrices, so the kernel for samples is run here on the whole basis.
      const [group] = state.problem.observables(members.map((member, n) => [[`${n}`], member])).groups()
      const { re, im } = await state.withEnsemble(async (ensemble) =>
        ensemble.evaluate(ensemble, await ensemble.buffer.engine.localValues(group)),
      )
      for (const r of range(basis.length))
        group.members.forEach((n, output) => {
          const at = r * group.members.length + output
          assertNear(
            complex(re[at], im?.[at] ?? 0),
            wanted[n].local[r],
            1e-9 * wanted[n].scale,
            `member ${n}, row ${r}`,
          )
        })
    }
    state.close()
  })
  return fc.assert(law, runs(12))
})

const spins = (totalSz?) => ({ graph: { ...ring(6), maxNeighborOrder: 2 }, hilbert: { kind: 'spin', totalSz } })
const families = {
  ising: [spins(), (g) => op.ising({ h: g, J: 2 - g })],
  heisenberg: [spins(0), (g) => op.heisenberg({ J: [1, g] })],
  hubbard: [
    { graph: ring(3), hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [1, 2] } },
    (g) => op.hubbard({ U: g, t: 1 + g }),
  ],
  boseHubbard: [
    { graph: ring(3), hilbert: { kind: 'fock', nParticles: 3 } },
    (g) => op.boseHubbard({ U: g, V: 0.3, mu: 0.7 * g, J: 1 - g }),
  ],
  tV: [{ graph: ring(5), hilbert: { kind: 'fermions', nFermions: 2 } }, (g) => op.tV({ V: g })],
  pauli: [spins(), (g) => op.pauli(['XYIIII', 'ZIZIIY', 'XXIIII'], [g, { re: 0.3, im: g }, 0.25])],
  'sums in products': [
    spins(),
    (g) => product(sum(op.sumSites(op.scale(g, Z('i'))), 0.3 * g), { re: Math.sin(g), im: 1 }, op.sumSites(X)),
  ],
  // prettier-ignore
  local: [spins(), (g) => op.sumEdges(op.local(['i', 'j'], [[g, 0, 0, 0], [0, -g, 2 * g, 0], [0, 2 * g, -g, 0], [0, 0, 0, g]]))],
}

for (const [name, [on, family]] of Object.entries(families))
  test(`${name}: one program serves through zero and in any unit, with the numbers of a fresh compilation`, async () => {
    const spec = summed({ ...on, hamiltonian: family(0.5), model: { kind: 'rbm', paramDtype: 'complex' } })
    const state = rough(await testState(spec))
    const { program } = state.problem.operator(spec.hamiltonian)
    for (const g of [1, 0, -1, 2, 1e-22, 1e200]) {
      assert.equal(state.problem.operator(family(g)).program, program, `at ${g}`)
      if (g === 2 || g === 1) continue
      const fresh = state.beside(problemOf({ ...spec, hamiltonian: family(g) })).withVector(state.vector)
      const [got, want] = [await state.expect(family(g)), await fresh.expect(family(g))]
      if (Number.isFinite(want.mean))
        assertClose([got.mean, got.meanImag], [want.mean, want.meanImag], 1e-12, `at ${g}`)
    }
  })

test('a cancellation is used only while it lasts, and the kernel that follows serves with and without it', async () => {
  const exchange = (g, unit) =>
    op.sumEdges((i, j) => sum(op.scale(unit, both(X, i, j)), op.scale(g * unit, both(Y, i, j))))
  for (const unit of [1, 1e-22, 1e200]) {
    const problem = problemOf({ ...heisenberg(4), hamiltonian: exchange(1, unit) })
    const [kept, broken, further] = [1, 1.1, 0.7].map((g) => problem.operator(exchange(g, unit)).program)
    assert(kept !== broken && broken === further)
    assert.throws(() => problemOf({ ...heisenberg(4), hamiltonian: exchange(1.1, unit) }), /leaves the space/)
  }
  const state = rough(await testState(sampled({ ...heisenberg(4), hamiltonian: exchange(1, 1) })))
  const bonds = sum(range(4).map((i) => sum(both(X, i, (i + 1) % 4), op.scale(1.1, both(Y, i, (i + 1) % 4)))))
  const basis = await state.beside(problemOf(summed(heisenberg(4)))).sample()
  assertClose(
    (await state.localValues(exchange(1.1, 1), basis)).map(({ re }) => re),
    expected(bonds, state).local.map(({ re }) => re),
    1e-12,
  )
})

test('a coupling that starts at zero costs one more compilation, and a gradient follows the loss of Hermiticity', async () => {
  const state = rough(await testState(summed({ ...ising(4), hamiltonian: op.ising({ h: 0 }) })))
  assert.equal(new Set([0.1, 0.2, -3].map((h) => state.problem.operator(op.ising({ h })).program)).size, 1)
  const hop = (a, b) => sum(op.scale(a, op.sigmap(0)), op.scale(b, op.sigmam(0)))
  const gradients = [await state.grad(hop(2, 2)), await state.grad(hop(1, 3))]
  assertClose(...gradients.map((gradient) => Object.values(gradient).flatMap(({ re }) => [...re])), 1e-12)
})

test('only the most recent structures are kept', () => {
  const problem = problemOf(ising(40))
  const pair = (n) => both(Z, n % 40, (n % 40) + 1 > 39 ? 0 : (n % 40) + 1)
  const nth = (n) => product(pair(n), X(Math.floor(n / 40)))
  const programs = range(300).map((n) => problem.operator(nth(n)).program)
  assert.equal(problem.operator(nth(200)).program, programs[200])
  assert.notEqual(problem.operator(nth(0)).program, programs[0])
})

test('small operators that differ only in their sites have one source', () => {
  const problem = problemOf(ising(12))
  const source = (operator) =>
    emitJs(localValuesRoutine(problem.model, problem.operator(operator).program, jsTarget).kernel).source
  assert.equal(source(dot(0, 1)), source(dot(3, 11)))
})

test('a native library is unloaded with its last kernel', { skip: process.platform !== 'linux' }, async () => {
  const loaded = () => new Set(readFileSync('/proc/self/maps', 'utf8').match(/\/unloaded-\w+\.so/g)).size
  const [device, kernel] = [
    await testDevice('native'),
    buildKernel('unloaded', (k) => void k.buffer('x', 'real', 'read')),
  ]
  const [first, second] = [await device.load(kernel), await device.load(kernel)]
  first.free()
  assert.equal(loaded(), 1)
  second.free()
  assert.equal(loaded(), 0)
})

/** Estimates a set and then each of its members, on the same samples. */
async function assertLikeMembers(state, set, allowed, alone = range(set.length)) {
  const together = await estimateAll(state, { ...set })
  for (const n of alone)
    assertClose(
      ...[together[n], await state.expect(set[n])].map((e) => Object.values(e).map(Number)),
      allowed,
      `member ${n}`,
    )
}

const mixed = [
  dot(0, 3),
  product({ re: 0.3, im: 1 }, op.sigmap(0), op.sigmam(3)),
  op.power(op.sumSites(Z), 2),
  op.heisenberg(),
  product(range(10).map(X)),
  0,
  2.5,
]
const particles = {
  hilbert: { kind: 'particles', n: 2, dimensions: 2 },
  hamiltonian: op.kinetic(),
  model: model.define((x, param) => t.sum(t.mul(t.mul(x, x), t.add(param('w', [4]), -0.5)))),
  state: { kind: 'monteCarlo', nSamples: 64 },
}
const onParticles = (g) => [
  op.kinetic({ mass: [1, 2 * g] }),
  sum(op.harmonic({ omega: g }), op.scale(g, op.kinetic()), -g),
  op.pairPotential({ strength: g, exponent: -2 }),
  op.power(sum(op.scale(g, op.potential(t.sum(t.x))), 1), 2),
]

for (const device of deviceNames) {
  const some = device === 'js' ? undefined : [1]
  test(`${device}: a set has the estimates of its members, from samples, a full sum and particles`, async () => {
    const spec = { ...ising(10), model: { kind: 'rbm', paramDtype: 'complex' } }
    const state = rough(
      await testState(sampled(spec, { kind: 'local', nChains: 4 }, { nSamples: 44 }), { device }),
      0.1,
    )
    const allowed = 10 * tolerance(state.hardware)
    await assertLikeMembers(state, mixed, allowed, some)
    await assertLikeMembers(state.beside(problemOf(summed(spec))).withVector(state.vector), mixed, allowed, some)

    const gas = state.beside(problemOf(particles))
    const [rows, [w]] = [await gas.sample(), Object.values(gas.parameters)]
    const mean = (of) => rows.reduce((total, x) => total + of(x) / rows.length, 0)
    const over = (x, of) => x.reduce((total, value, i) => total + of(value, w.re[i] - 0.5, i), 0)
    const kinetic = (x, mass) => over(x, (value, a, i) => -(a + 2 * (a * value) ** 2) / mass[i >> 1])
    for (const g of [0.7, 1.9]) {
      const want = [
        mean((x) => kinetic(x, [1, 2 * g])),
        mean((x) => over(x, (value) => (g * value) ** 2 / 2) + g * kinetic(x, [1, 1]) - g),
        mean((x) => g * ((x[0] - x[2]) ** 2 + (x[1] - x[3]) ** 2)),
        mean((x) => (g * over(x, (value) => value) + 1) ** 2),
      ]
      assertClose(
        Object.values(await estimateAll(gas, { ...onParticles(g) })).map((e) => e.mean),
        want,
        allowed,
      )
    }
    assert.equal(...[0.3, 4].map((g) => gas.problem.operator(sum(onParticles(g))).program))
  })

  test(`${device}: a set is evaluated by cones where they are cheaper`, async () => {
    const spec = {
      ...ising(20),
      model: { kind: 'arnnConv1d', layers: 2, features: 3, kernelSize: 2, paramDtype: 'complex' },
    }
    const state = await testState(sampled(spec, undefined, { nSamples: 21 }), { device })
    const set = [op.sumSites(X), op.sumSites(Y), both(Z, 0, 5), op.sigmap(3)]
    const [{ program }] = state.problem.observables(set.map((member) => [[], member])).groups()
    const { memories } = localValuesRoutine(state.problem.model, program, state.hardware.target).kernel
    assert(!memories.some(({ name }) => name.startsWith('ends')), 'the kernel has a queue')
    await assertLikeMembers(state, set, 10 * tolerance(state.hardware), some)
  })
}

test('a move that several operators share is one move, and a wide operator gets a kernel of its own', () => {
  const pairs = range(100).map((n) => [[`${n}`], dot(n % 10, Math.floor(n / 10))])
  const groups = problemOf(ising(10))
    .observables([...pairs, [['parity'], product(range(10).map(X))]])
    .groups()
  assert.deepEqual(
    groups.map(({ program }) => [program.outputs, program.moves.length, program.width]),
    [
      [100, 45, 2],
      [1, 1, 10],
    ],
  )
})

test('an observable that is not finite leaves the others as they are', async () => {
  const gas = await testState(particles)
  const got = await estimateAll(gas, {
    bad: op.potential(t.log(t.sum(t.x))),
    good: op.harmonic(),
    off: op.scale(0, op.potential(t.log(t.sum(t.x)))),
  })
  assert(Number.isNaN(got.bad.mean))
  assert.deepEqual([got.good, got.off.mean], [await gas.expect(op.harmonic()), 0])

  // Every sample has the spins up, and a flip of site 0 has an infinite ratio.
  const steep = model.define((x) => t.sum(t.mul(x, t.constant([-400, 0.1]))))
  const state = await testState(sampled({ hilbert: { kind: 'spin', n: 2 }, hamiltonian: 0, model: steep }))
  const groups = state.problem
    .observables([
      [['a'], op.sigmap(0)],
      [['b'], op.sigmam(0)],
      [['c'], X(1)],
    ])
    .groups()
  const { re } = await state.withEnsemble(async ({ buffer: { engine } }) => {
    const configurations = engine.device.allocate('int', 2)
    return engine.evaluate(await engine.localValues(groups[0]), configurations, 1)
  })
  assert.deepEqual([...re.subarray(0, 2)], [Infinity, 0])
  assertClose(re[2], Math.exp(-0.2), 1e-14)
})

test('a small budget sends the values of a set through in chunks, and changes no estimate', async () => {
  const set = { ...range(400).map((n) => product(X(n % 8), Z((n >> 3) % 8), n)) }
  for (const spec of [sampled(ising(8), { kind: 'local', nChains: 3 }, { nSamples: 300 }), summed(ising(8))]) {
    const [whole, chunked] = [await testState(spec), await testState(spec, { memory: 1 })].map((state) => rough(state))
    const [want, got] = [await estimateAll(whole, set), await estimateAll(chunked, set)]
    assert(chunked.hardware.counts.readBacks > whole.hardware.counts.readBacks + 2)
    if (whole.kind === 'monteCarlo') assert.deepEqual(got, want)
    else
      for (const n of range(400)) assertClose([got[n].mean, got[n].variance], [want[n].mean, want[n].variance], 1e-11)
  }
})

test('a set needs as many collective calls as one operator, and its errors name the observable', async () => {
  let calls = 0
  const counted = (values) => (calls++, values)
  const ranks = { rank: 0, size: 1, ranksOnNode: 1, sum: counted, broadcast: counted, gather: counted }
  for (const spec of [sampled(ising(6)), summed(ising(6))]) {
    const state = await testState(spec, { ranks: async () => ranks })
    await state.expect(Z(0))
    calls = 0
    await estimateAll(state, { ...range(36).map((n) => dot(n % 6, Math.floor(n / 6))) })
    assert.equal(calls, 1)
    await assert.rejects(
      estimateAll(state, { a: Z(0), b: { c: sum(Z(1), Z(6)) } }),
      /observables\.b\.c\.terms\[1\]\.site: there is no site 6/,
    )
  }
})

test('exact gives a set of observables the estimates that each has alone', async () => {
  const spec = { ...ising(10), observables: { ...mixed } }
  const { observables } = await exact(spec, { device: 'js' })
  for (const n of [0, 1, 4]) {
    const alone = await exact({ ...spec, observables: { one: mixed[n] } }, { device: 'js' })
    assertClose(...[observables[n], alone.observables.one].map((e) => [e.mean, e.meanImag, e.variance]), 1e-9)
  }
})
