// Variances, Rényi entropies and derived quantities: exactly against operators and closed forms, and sampled against those.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { compile, driver, exact, measure, op } from '../../../index.ts'
import { planOf } from '../../../compiler/problem/measurement.ts'
import { listObservables } from '../../../dsl/spec/observables.ts'
import { alone } from '../../../runtime/cluster/collectives.ts'
import { errorBar } from '../../../runtime/statistics/error.ts'
import { blocksOf, BlockSums, jackknifeError, sharesOf } from '../../../runtime/statistics/jackknife.ts'
import { observe } from '../../../runtime/loop/observe.ts'
import { captureNotes } from '../../support/runs.ts'
import { assertClose, heisenberg, ising, rough, sampled, summed, testState } from '../../support/states.ts'

captureNotes()

const js = { device: 'js' } as const
const complexRbm = { kind: 'rbm', paramDtype: 'complex' }
const renyi2 = (sites) => ({ kind: 'renyi2', sites })
const variance = (of) => ({ kind: 'variance', of })
const measured = async (spec, options = {}) => observe(rough(await testState(spec, options)))

function assertWithin(got, want, what) {
  assert(got.errorOfMean > 0 && got.errorOfMean < 0.15 * Math.max(1, want), `${what}: error ${got.errorOfMean}`)
  assert(Math.abs(got.mean - want) < 4 * got.errorOfMean, `${what}: ${got.mean} ± ${got.errorOfMean}, expected ${want}`)
}

test('the entropy of spins is that of the means of all Pauli strings on them', async () => {
  const strings = [...'IXYZ'].flatMap((a) => [...'IXYZ'].map((b) => op.pauli(`I${a}II${b}I`)))
  const observables = { strings, s: renyi2([4, 1]), rest: renyi2([0, 2, 3, 5]), none: renyi2([]), all: renyi2('sites') }
  const spec = {
    ...ising(6),
    model: complexRbm,
    observables,
    derived: { want: '-log(sum(p**2 for p in strings)/4)/log(2)' },
  }
  for (const { observables, derived } of [await measured(summed(spec)), await exact(spec, js)]) {
    const { s, rest, none, all } = observables
    assertClose([s.mean, rest.mean, none.mean, all.mean], [derived.want.mean, derived.want.mean, 0, 0], 1e-11)
    assert(s.mean > 0.1 && s.errorOfMean === 0 && derived.want.errorOfMean === 0)
  }
})

test('the entropy of free fermions on sites that are not adjacent is that of their correlation matrix', async () => {
  // With the eigenvalues ν of ⟨c†ᵢcⱼ⟩ on the sites, Tr ρ² = Π (ν² + (1 − ν)²) for each spin.
  const { observables, derived } = await exact(
    {
      graph: { kind: 'chain', length: 6, pbc: false },
      hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 2] },
      hamiltonian: { kind: 'hubbard', U: 0 },
      observables: { s: renyi2([1, 3]), g: '[[cdag(i, up)*c(j, up) for j in [1, 3]] for i in [1, 3]]' },
      derived: {
        nu: '[(g[0][0] + g[1][1])/2 + k*sqrt((g[0][0] - g[1][1])**2/4 + abs(g[0][1])**2) for k in [-1, 1]]',
        want: '-2*log(prod(x**2 + (1 - x)**2 for x in nu))/log(2)',
      },
    },
    js,
  )
  assertClose(observables.s.mean, derived.want.mean, 1e-8)
})

const hubbard = {
  graph: { kind: 'chain', length: 4 },
  hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 1] },
  hamiltonian: { kind: 'hubbard', U: 2 },
  model: { kind: 'slater', restricted: false, paramDtype: 'complex' },
}

const blockade = {
  ...ising(7),
  hilbert: { kind: 'qubit', constraint: 'sum(n(i)*n(j) for i, j in edges) == 0' },
  hamiltonian: 'sum(X(i) for i in sites)',
  model: complexRbm,
}

test('under a constraint, the variance of the Hamiltonian is that of the projected one', async () => {
  const hilbert = { ...hubbard.hilbert, constraint: 'sum(n(i, up)*n(i, down) for i in sites) == 0' }
  const state = rough(
    await testState(
      sampled({ ...hubbard, hilbert, observables: { v: variance(hubbard.hamiltonian) } }, { kind: 'exact' }),
    ),
  )
  assertClose((await observe(state)).observables.v.mean, (await state.expect(hubbard.hamiltonian)).variance, 1e-10)
})

const cases = {
  'a Rydberg blockade': [blockade, { kind: 'exact' }, 'n(0) + 2*n(3)'],
  'free spins on 5 chains': [
    { ...ising(6), model: complexRbm },
    { kind: 'local', nChains: 5 },
    'sum(Z(i) + Y(i) for i in sites)',
  ],
  'a fixed Sz on one chain': [
    { ...heisenberg(6), model: complexRbm },
    { kind: 'exchange', nChains: 1 },
    'X(0) + X(1) + 1j*Z(2)',
  ],
  'fermions drawn independently': [hubbard, { kind: 'exact' }, 'cdag(0, up)*c(2, up) + n(1, down)'],
}

for (const [name, [base, sampler, of]] of Object.entries(cases))
  test(`samples agree with the full sum: ${name}`, async () => {
    const observables = { s: renyi2('[[0], [2], [0, 2]]'), v: variance(of), o: of, square: `adjoint(${of})*(${of})` }
    const derived = { mutual: 's[0] + s[1] - s[2]', v2: 'square - abs(o)**2', same: 'v', e: '2*energy', s0: 's[0]' }
    const spec = { ...base, observables, derived }
    const [want, got] = [await measured(summed(spec)), await measured(sampled(spec, sampler, { nSamples: 8005 }))]
    assertClose(want.observables.v.mean, want.derived.v2.mean, 1e-11)
    assertWithin(got.observables.v, want.observables.v.mean, 'variance')
    want.observables.s.forEach(({ mean }, n) => assertWithin(got.observables.s[n], mean, `entropy ${n}`))
    for (const key of Object.keys(derived)) assertWithin(got.derived[key], want.derived[key].mean, key)
    for (const ratio of [
      got.derived.same.errorOfMean / got.observables.v.errorOfMean,
      got.derived.s0.errorOfMean / got.observables.s[0].errorOfMean,
    ])
      assert(ratio > 0.5 && ratio < 2, `the jackknife's error is ${ratio} times the direct one`)
    assert.deepEqual([Object.keys(got.observables), got.warnings], [Object.keys(observables), []])
  })

test('samples that pass in chunks give the same estimates', async () => {
  const spec = { ...ising(30), observables: { s: renyi2([0, 1]), v: variance('X(0)') }, derived: { d: 's*v' } }
  const chains = sampled(spec, { kind: 'local', nChains: 7, sweepSize: 1 }, { nSamples: 8400 })
  const small = rough(await testState(chains, { memory: 1 }), 0.05)
  assert(await small.withEnsemble(async ({ buffer }) => buffer.chunks > 2))
  const numbers = ({ observables: { s, v }, derived: { d } }) =>
    [s, v, d].flatMap(({ mean, errorOfMean }) => [mean, errorOfMean])
  assertClose(numbers(await observe(small)), numbers(await observe(rough(await testState(chains), 0.05))), 1e-12)
})

test('an entropy that the samples cannot resolve is said to be so', async () => {
  const spec = {
    ...ising(40),
    model: { kind: 'jastrow', paramDtype: 'complex' },
    observables: { s: renyi2('range(20)') },
    derived: { d: '2*s' },
  }
  const state = await testState(sampled(spec, { kind: 'local' }, { nSamples: 256 }))
  const [[path, { re }]] = Object.entries(state.parameters)
  const phases = { ...state.parameters[path], re: re.map(() => 0), im: re.map((_, n) => Math.sin(n * n)) }
  const { observables, derived, warnings } = await observe(state.withParameters({ [path]: phases }))
  assert.match(warnings[0], /^s: the swap's mean, .* is within its noise, so .* above about [1-5]\.\d/)
  assert.deepEqual([observables.s.errorOfMean, derived.d.errorOfMean], [null, null])
})

test('the jackknife of a mean is the scatter of the blocks, whatever their sizes', () => {
  const values = Float64Array.from({ length: 100 * 3 }, (_, n) => Math.sin(n * n))
  const blocks = blocksOf({ chains: 100, length: 3 })
  const [sums, shares] = [new BlockSums(blocks, 1), sharesOf(blocks, values.length)]
  sums.add(values, 0)
  sums.finish(alone)
  const average = (some) => some.reduce((a, b) => a + b) / some.length
  const terms = shares.map(
    (share, b) => ((average(values.filter((_, n) => blocks.of(n) === b)) - average(values)) ** 2 * share) / (1 - share),
  )
  const without = Array.from(shares, (_, b) => ({ re: sums.without(b, 0), im: 0 }))
  const want = errorBar({ varianceOfMean: average(terms), degreesOfFreedom: 63 })
  assertClose(jackknifeError({ re: average(values), im: 0 }, without, shares), want, 1e-12)
  assert.equal(new Set(shares).size, 2)
})

test('two error bars hold the exact value about 19 times in 20', async () => {
  const observables = {
    m2: 'sum(Z(i) for i in sites)**2',
    m4: 'sum(Z(i) for i in sites)**4',
    s: renyi2([0, 1]),
    v: variance('X(0)'),
  }
  const spec = { ...ising(4), observables, derived: { binder: '1 - m4/(3*m2**2)' } }
  const listed = ({ observables: { s, v }, derived: { binder } }) => [s, v, binder]
  const want = listed(await measured(summed(spec)))
  let state = rough(await testState(sampled(spec, { kind: 'local', nChains: 4, sweepSize: 3 }, { nSamples: 1024 })))
  const held = [0, 0, 0]
  for (let trial = 0; trial < 200; trial++, state = state.reset())
    listed(await observe(state)).forEach(
      ({ mean, errorOfMean }, n) => (held[n] += Math.abs(mean - want[n].mean) < 2 * errorOfMean),
    )
  assert(
    held.every((count) => count >= 180 && count < 200),
    String(held),
  )
})

test('entries that differ in the order of their factors are measured once only if those commute', async () => {
  const pairs = ['SS(i, j)', 'Sx(i)*Sz(j)', 'Sp(i)*Sm(j)*Y(1)', 'Z(i)*X(j) + 2*X(i)*Z(j)']
  const fermions = ['n(i, up)*n(j, up)', 'cdag(i, up)*c(j, up) + c(j, up)*cdag(i, up)', 'c(j, up)*n(1, up)*cdag(i, up)']
  for (const [base, formulas] of [
    [{ ...ising(3), model: complexRbm }, pairs],
    [hubbard, fermions],
  ]) {
    const observables = { all: formulas.map((entry) => `[[${entry} for j in range(3)] for i in range(3)]`) }
    const { problem } = await testState({ ...base, observables })
    const { estimators, operators } = planOf(problem)
    listObservables(problem.spec.observables).forEach(([path, written], n) =>
      assert(op.equal(written, operators[estimators[n][1].of][1], base), String(path)),
    )
    assert.equal(operators.filter(([path]) => path[1] === 0).length, 6)
  }
})

test('a state and a driver estimate them too', async () => {
  const state = rough(await testState(summed(ising(4))))
  const { v, zz } = await driver.vmc(state).estimate({ v: variance('[X(0), X(1)]'), zz: '[Z(0)*Z(j) for j in sites]' })
  assertClose([v[1].mean, zz[0].mean], [(await state.expect('X(1)')).variance, 1], 1e-12)
  assert.deepEqual(await state.expect(renyi2([0])), await driver.vmc(state).estimate(renyi2('range(1)')))
})

test('a fault in an observable or a derived quantity is named before any sampling', () => {
  const refused = (keys, message) => assert.throws(() => compile({ ...ising(4), ...keys }), message)
  refused({ observables: { s: renyi2([0, 4]) } }, /observables\.s\.sites\[1\]: there is no site 4/)
  refused({ observables: { s: renyi2([1, 1]) } }, /listed twice/)
  refused({ observables: { s: renyi2('[0.5]') } }, /observables\.s\.sites/)
  refused({ observables: { s: { kind: 'renyi', sites: [0] } } }, /Did you mean renyi2/)
  refused({ ...hubbard, observables: { s: renyi2([4]) } }, /from 0 to 3/)
  refused({ observables: { v: variance(op.sigmax(7)) } }, /observables\.v\.of\.site/)
  refused(
    { observables: { mag: 'Z(0)' }, derived: { d: '2*mgg' } },
    /derived\.d: the name mgg is unknown. Did you mean mag/,
  )
  refused({ observables: { m: '[Z(0)]' }, derived: { d: 'm[1]' } }, /derived\.d: there is no entry 1/)
  refused({ derived: { d: 'Z(0)' } }, /derived\.d: this formula gives an operator/)
  refused({ observables: { m: 'Z(0)' }, derived: { m: '1' } }, /has this name already/)
  refused({ observables: { m2: 'Z(0)' }, measureEvery: { m3: 5 } }, /measureEvery\.m3: .*Did you mean m2/)
})

test('a derived quantity with no value is left empty with a warning, and the others are kept', async () => {
  const spec = {
    ...heisenberg(4),
    observables: { m: 'sum(Z(i) for i in sites)' },
    derived: { bad: '1/m', worse: 'bad + 1', good: 'm + N' },
  }
  const { derived, warnings } = await measure(spec, js)
  assert.deepEqual([derived.bad.mean, derived.worse.mean, derived.good.mean], [NaN, NaN, 4])
  assert.match(
    warnings.join(),
    /derived\.bad has no value at the means that were found: this divides by zero.*derived\.worse .*bad has no value/,
  )
})
