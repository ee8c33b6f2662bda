import assert from 'node:assert/strict'
import { test } from 'node:test'
import { flatten, unflatten } from '../../compiler/frontend/layout.ts'
import { compileOperator } from '../../compiler/operator/compile.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { connections } from '../../compiler/operator/connections.ts'
import { complex, conjugate, entry, minus, plus, scaled, times } from '../../dsl/base/complex.ts'
import { indexOf } from '../../dsl/hilbert/basis.ts'
import * as model from '../../dsl/models/index.ts'
import * as op from '../../dsl/operator/index.ts'
import * as t from '../../dsl/tensor/index.ts'
import { decodeCheckpoint, encodeCheckpoint } from '../../runtime/files/checkpoint.ts'
import { platform } from '../../runtime/platform/node.ts'
import {
  assertClose,
  basisOf,
  heisenberg,
  ising,
  ketOf,
  ring,
  rough,
  sampled,
  summed,
  testState,
} from '../support/states.ts'

const inner = (a, b) => a.reduce((sum, z, n) => plus(sum, times(conjugate(z), b[n])), complex(0))

function applied({ problem }, operator, ket) {
  const compiled = orThrow(compileOperator(operator, problem, 'observable'))
  return basisOf(problem.space).map((x) =>
    connections(compiled, x).reduce(
      (sum, { indices, element }) => plus(sum, times(element, ket[Number(indexOf(problem.space, indices))])),
      complex(0),
    ),
  )
}

const STEP = 1e-5
/** The kets on either side of the state, along each trained real. */
const neighbours = (state) =>
  Array.from({ length: state.layout.trainedLength }, (_, i) =>
    [STEP, -STEP].map((step) => ketOf(state, state.vector.with(i, state.vector[i] + step))),
  )

function differenced(state, operator) {
  const energy = (ket) => inner(ket, applied(state, operator, ket)).re
  return neighbours(state).map(([above, below]) => (energy(above) - energy(below)) / (2 * STEP))
}

const flat = (state, arrays) => flatten(state.layout, arrays).subarray(0, state.layout.trainedLength)

const twisted = op.sum(op.ising({ h: 1 }), op.product(0.7, op.sigmay(0), op.sigmaz(2)))
const lossy = op.sum(twisted, op.product(op.sigmap(0), op.sigmam(1)), op.product({ re: 0.2, im: 0.5 }, op.sigmap(3)))
const models = {
  real: { kind: 'rbm' },
  holomorphic: { kind: 'rbm', paramDtype: 'complex' },
  'real with a phase': { kind: 'rbmModPhase' },
  'complex, not holomorphic': model.define((x, param) => {
    const z = t.matmul(x, param('w', [4, 2], { dtype: 'complex' }))
    return t.sum(t.mul(t.tanh(z), t.conj(z)))
  }),
}

for (const [name, model] of Object.entries(models)) {
  const opening = () => testState(summed({ ...ising(4), model })).then(rough)

  test(`expectations match the ket, and gradients finite differences: ${name}`, async () => {
    const state = await opening()
    const ket = ketOf(state)
    for (const operator of [twisted, lossy]) {
      const { estimate, gradient } = await state.expectAndGrad(operator)
      const image = applied(state, operator, ket)
      const { re, im } = inner(ket, image)
      assertClose(estimate, { mean: re, meanImag: im, variance: inner(image, image).re - re * re - im * im }, 1e-11)
      assertClose(flat(state, gradient), differenced(state, operator), 1e-7, 'gradient')
    }
    const plain = await state.grad(twisted, { useCovariance: true })
    assertClose(flat(state, plain), differenced(state, twisted), 1e-7, 'covariance formula')
    const { gradient } = await state.covariance(await state.localValues(lossy, await state.sample()))
    assertClose(await state.grad(lossy, { useCovariance: true }), gradient, 1e-11)
  })

  test(`the geometric tensor matches finite differences, and solve undoes it: ${name}`, async () => {
    const state = await opening()
    const ket = ketOf(state)
    const slopes = neighbours(state).map(([above, below]) =>
      above.map((z, n) => scaled(minus(z, below[n]), 0.5 / STEP)),
    )
    const metric = (a, b) => minus(inner(a, b), times(inner(a, ket), inner(ket, b))).re
    const direction = slopes.map((_, i) => Math.cos(i * i))
    const image = slopes.map((a, i) =>
      slopes.reduce((sum, b, j) => sum + metric(a, b) * direction[j], 0.1 * direction[i]),
    )
    const tensor = await state.quantumGeometricTensor({ diagShift: 0.1 })
    await state.init(7).grad(twisted)
    const arrays = (values) => unflatten(state.layout, Float64Array.from(values))
    assertClose(flat(state, await tensor.apply(arrays(direction))), image, 1e-7)
    assertClose(flat(state, await tensor.solve(arrays(image))), direction, 1e-4)
    assertClose((await tensor.dense()).re[0], metric(slopes[0], slopes[0]) + 0.1, 1e-7)
  })
}

test('a complex RBM and the same model in real pairs have one gradient', async () => {
  const layer = (weights) => t.sum(t.logCosh(t.matmul(t.x, weights)))
  const [whole, split] = await Promise.all(
    [
      model.define(() => layer(t.parameter('w', [4, 3], { dtype: 'complex' }))),
      model.define(() => layer(t.complex(t.parameter('re', [4, 3]), t.parameter('im', [4, 3])))),
    ].map((model) => testState(summed({ ...ising(4), model })).then(rough)),
  )
  const { shape, re, im } = whole.parameters.w
  const pairs = await split.withParameters({ re: { shape, re }, im: { shape, re: im } }).grad(twisted)
  assertClose((await whole.grad(twisted)).w, { re: pairs.re.re, im: pairs.im.re }, 1e-11)
})

test('samples estimate the gradient of an operator that is not Hermitian', async () => {
  const spec = sampled({ ...ising(4), model: models.holomorphic }, { kind: 'exact' }, { nSamples: 2 ** 15 })
  const state = rough(await testState(spec), 0.2)
  assertClose(flat(state, await state.grad(lossy)), differenced(state, lossy), 0.1)
})

test('a full sum is right where amplitudes are zero', async () => {
  const lopsided = model.define((x, param) =>
    t.add(t.log(t.relu(t.add(t.sum(x), 1))), t.sum(t.mul(x, param('a', [4])))),
  )
  const state = rough(await testState(summed({ ...ising(4), model: lopsided })))
  const [ket, { estimate, gradient }] = [ketOf(state), await state.expectAndGrad(twisted)]
  const image = applied(state, twisted, ket)
  const mean = inner(ket, image).re
  assertClose(estimate, { mean, variance: inner(image, image).re - mean ** 2 }, 1e-11)
  assertClose(flat(state, gradient), differenced(state, twisted), 1e-7)
})

test('c†₀c₁ in (|10⟩ + i|01⟩)/√2 is +i/2', async () => {
  const phase = model.define((x) => t.mul({ re: 0, im: Math.PI / 2 }, t.sum(t.slice(x, 1))))
  const spec = { hilbert: { kind: 'fermions', nOrbitals: 2, nFermions: 1 }, hamiltonian: 1, model: phase }
  const state = await testState(summed(spec))
  assertClose(await state.expect(op.product(op.create(0), op.destroy(1))), { mean: 0, meanImag: 0.5 }, 1e-12)
})

test('toArray, logValue and the .npy file give one ket', async () => {
  const state = rough(await testState(summed({ ...heisenberg(4), model: models.holomorphic })))
  const ket = ketOf(state)
  const [normalised, plain] = [await state.toArray(), await state.toArray({ normalize: false })]
  const logs = await state.logValue(await state.sample())
  ket.forEach((z, n) => assertClose(entry(normalised, n), z, 1e-12))
  logs.forEach(({ re, im }, n) =>
    assertClose(entry(plain, n), scaled(complex(Math.cos(im), Math.sin(im)), Math.exp(re)), 1e-12),
  )

  const bytes = Buffer.from(await state.toNpy())
  const start = 10 + bytes.readUInt16LE(8)
  assert.match(
    bytes.toString('latin1', 0, start),
    /^\x93NUMPY.{4}\{'descr': '<c16', .*'shape': \(2, 2, 2, 2,\), \} *\n$/s,
  )
  assert.equal(start % 64, 0)
  const expected = Array(32).fill(0)
  basisOf(state.problem.space).forEach((x, n) => expected.splice(2 * parseInt(x.join(''), 2), 2, ket[n].re, ket[n].im))
  assertClose(new Float64Array(Uint8Array.from(bytes.subarray(start)).buffer), expected, 1e-12)
})

test('a state is a value: it keeps its samples while others use the device, until reset', async () => {
  const first = rough(await testState(ising(6)))
  const { hamiltonian } = first.problem.spec
  const [samples, energy] = [await first.sample(), await first.expect(hamiltonian)]
  const [second, other] = [first.reset(), first.init(3)]
  const together = await Promise.all([
    second.sample(),
    first.sample(),
    other.expect(hamiltonian),
    first.expect(hamiltonian),
  ])
  assert.deepEqual([together[1], together[3]], [samples, energy])
  assert.notDeepEqual(together[0], samples)
  assert.notDeepEqual(await other.reset().reset().sample(), await other.reset().sample())
  assert.deepEqual(other.parameters, first.init(3).parameters)
  assert.notDeepEqual(other.parameters, first.init(4).parameters)
  first.parameters.visible_bias.re.fill(9)
  assert.deepEqual(await first.withVector(first.vector).sample(), together[0])
})

test('saved chains give the same next samples, and adapt to another number with a warning', async ({ mock }) => {
  const withChains = (nChains) => sampled(heisenberg(8), { kind: 'exchange', nChains }, { nSamples: 1000 })
  const state = await testState(withChains(16), { seed: 5 })
  assert.deepEqual([state.nSamples, (await state.sample()).length], [1008, 1008])
  assert.match(state.notes[0], /1000 to 1008/)
  const saved = { step: 0, spec: {}, arrays: {}, log: '', chains: state.chains() }
  const { chains } = decodeCheckpoint(encodeCheckpoint(saved))
  const note = mock.method(platform, 'note', () => {})
  const load = async (spec, given = chains) => (await testState(spec)).withVector(state.vector).withChains(given)
  assert.deepEqual(await (await load(withChains(16))).sample(), await state.reset().sample())
  assert.equal(note.mock.callCount(), 0)
  assert.equal((await (await load(withChains(40))).sample()).length, 1000)
  assert.match(note.mock.calls[0].arguments[0], /16 chains were saved/)
  const { shape, re } = chains.configurations
  for (const configurations of [
    { shape, re: re.with(0, 1 - re[0]) },
    { shape, re: re.with(0, 0.5) },
    { shape: [32, 4], re },
  ])
    // prettier-ignore
    await assert.rejects(load(withChains(16), { ...chains, configurations }), { kind: 'file' })
})

test('the memory budget changes no sample and no statistic', async () => {
  const hubbard = {
    graph: ring(8),
    hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [4, 3] },
    hamiltonian: op.hubbard({ U: 4 }),
    model: { kind: 'jastrow' },
  }
  const specs = [
    sampled(hubbard, { kind: 'fermionHop', nChains: 49, sweepSize: 4 }, { nSamples: 8000 }),
    sampled(hubbard, { kind: 'exact' }, { nSamples: 8000 }),
    summed({ ...hubbard, graph: ring(9) }),
  ]
  for (const spec of specs) {
    const [roomy, tight] = await Promise.all([1024, 1].map((memory) => testState(spec, { memory }).then(rough)))
    const [a, b] = await Promise.all([roomy, tight].map((state) => state.expectAndGrad(spec.hamiltonian)))
    assert.deepEqual(
      [a.estimate, roomy.chains(), await roomy.mixing()],
      [b.estimate, tight.chains(), await tight.mixing()],
    )
    assertClose(b.gradient, a.gradient, 1e-10)
    await assert.rejects(tight.quantumGeometricTensor(), /Raise the memory budget to \d+ MiB/)
  }
})

test('model state is not trained, and becomes the average of its update', async () => {
  const tracked = model.define((x, param) => {
    const mean = t.state('mean', [4], { update: (old) => t.add(t.mul(0.5, old), x) })
    return t.sum(t.mul(param('a', [4]), t.sub(x, mean)))
  })
  const spec = { ...ising(4), model: tracked }
  const state = rough(await testState(summed(spec))).withParameters({
    mean: { shape: [4], re: new Float64Array(4).fill(2) },
  })
  assert.deepEqual([state.nParameters, Object.keys(await state.grad(twisted))], [4, ['a']])
  const next = state.withVector(await state.updatedModelState())
  assert.deepEqual(next.parameters, state.parameters)
  assertClose(next.modelState.mean.re, state.parameters.a.re.map((a) => 1 + Math.tanh(2 * a)), 1e-12) // prettier-ignore
})

test('bad input gets one of our errors, and leaves the state usable', async () => {
  const state = await testState(heisenberg(4))
  await assert.rejects(state.logValue([[1, 1, 1, -1]]), /total Sz/)
  await assert.rejects(state.expect(op.sigmaz(9)), { name: 'KetgraphError' })
  await assert.rejects(state.covariance([1, 2]), /2 values for 1024 samples/)
  await assert.rejects(state.toArray({ normalise: false }), /Did you mean normalize/)
  assert.throws(() => state.init(-1), { name: 'KetgraphError' })
  assert.deepEqual(await state.logValue([]), [])
  assertClose(await state.expect(op.sumSites(op.sigmaz)), { mean: 0, errorOfMean: 0 }, 0)
  state.close()
  await assert.rejects(state.sample(), /closed/)
  await assert.rejects((await testState(ising(40))).toArray(), { kind: 'limit' })
})
