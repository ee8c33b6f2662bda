// Models written with `tensor.scan`, against the same models with their loops written out.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { flatten, unflatten } from '../../../compiler/frontend/layout.ts'
import { range } from '../../../compiler/graph/build.ts'
import { split } from '../../../compiler/graph/split.ts'
import { verify } from '../../../compiler/graph/verify.ts'
import { isCausal, latestSites } from '../../../compiler/incremental/causality.ts'
import { connections } from '../../../compiler/operator/connections.ts'
import { compileProblem } from '../../../compiler/problem/problem.ts'
import { directSamplingRoutine } from '../../../compiler/routines/autoregressive.ts'
import { jacobianRoutine, valuesRoutine } from '../../../compiler/routines/evaluation.ts'
import { localValuesRoutine } from '../../../compiler/routines/local-energy.ts'
import { emitJs, jsTarget } from '../../../compiler/emit/js/index.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { seeded } from '../../../dsl/base/random.ts'
import { compile, explain, layer, model, tensor as t } from '../../../index.ts'
import { deviceNames, testDevice } from '../../support/devices.ts'
import { logPsiAt, modelGraph, randomParameters } from '../../support/models.ts'
import { runRoutine, someConfigurations } from '../../support/routines.ts'
import { assertClose, heisenberg, ising, ketOf, ring, rough, sampled, summed, testState } from '../../support/states.ts'

const mapped = (tree, f) =>
  typeof tree === 'object' && !('kind' in tree)
    ? Object.fromEntries(Object.entries(tree).map(([key, part]) => [key, f(part, key)]))
    : f(tree)

/** What a scan of so many steps means, for tensors and records of tensors. */
const unrolled =
  (steps: number) =>
  (step, carry, rows, { reverse = false } = {}) => {
    const outputs = []
    for (const i of reverse ? range(steps).reverse() : range(steps))
      [carry, outputs[i]] = step(
        carry,
        mapped(rows, (stack) => t.gather(stack, i)),
      )
    return [carry, outputs[0] && mapped(outputs[0], (_, key) => t.stack(outputs.map((y) => (key ? y[key] : y))))]
  }

const zeros = (n) => t.broadcast(0, [n])
const dense = (name, x, features) => layer.dense(x, { name, features })
/** Row s holds the site before s. */
const previous = () => t.gather(t.oneHot, t.sub(t.range(t.length(t.x)), 1))

const gru = (scan, options = {}, width = 3) =>
  model.autoregressive(() => {
    const cell = (h, x) => {
      const [z, r] = ['z', 'r'].map((name) => t.sigmoid(dense(name, t.concat([x, h]), width)))
      const next = t.add(t.mul(z, h), t.mul(t.sub(1, z), t.tanh(dense('n', t.concat([x, t.mul(r, h)]), width))))
      return [next, next]
    }
    return dense('out', scan(cell, zeros(width), dense('in', previous(), 2))[1], 2)
  }, options)

const lstm = (scan, options = {}) =>
  model.autoregressive(() => {
    const cell = ({ h, c }, x) => {
      const [i, f, o, u] = [...'ifou'].map((name) => t.add(dense(`${name}x`, x, 2), dense(`${name}h`, h, 2)))
      const memory = t.add(t.mul(t.sigmoid(f), c), t.mul(t.sigmoid(i), t.tanh(u)))
      const hidden = t.mul(t.sigmoid(o), t.tanh(memory))
      return [{ h: hidden, c: memory }, dense('out', hidden, 2)]
    }
    return scan(cell, { h: zeros(2), c: zeros(2) }, previous())[1]
  }, options)

const mps = (scan, options = {}) =>
  model.define((x, param) => {
    const rows = {
      tensors: t.add(param('A', [t.length(x), 2, 2, 2]), [
        [1, 0],
        [0, 1],
      ]),
      index: t.localIndices,
    }
    const [product] = scan(
      (m, { tensors, index }) => [t.matmul(m, t.lookup(tensors, index))],
      t.add(0, [
        [1, 0],
        [0, 1],
      ]),
      rows,
    )
    return t.log(
      t.sum(
        t.mul(product, [
          [1, 0],
          [0, 1],
        ]),
      ),
    )
  }, options)

/** Runs backwards, with a real carry beside a complex one, an outer tensor, two outputs, and a scan inside. */
const nested = (scan) =>
  model.define((x, param) => {
    const outer = t.tanh(dense('outer', x, 2))
    const step = ({ z, count }, value) => {
      const [inner] = scan((u, other) => [t.sin(t.add(t.mul(u, z), t.mul(value, other), outer))], z, t.mul(0.3, x))
      const next = t.mul(0.5, t.add(t.conj(inner), param('w', [2], { dtype: 'complex' })))
      return [
        { z: next, count: t.add(t.relu(count), value) },
        { a: t.mul(count, z), b: inner },
      ]
    }
    const [{ z, count }, { a, b }] = scan(step, { z: zeros(2), count: 0.5 }, x, { reverse: true })
    return t.add(t.sum(z), t.mul(0.1, count), t.sum(t.mul(t.add(a, b), param('v', [t.length(x), 2]))))
  })

const complex = { paramDtype: 'complex' }
const SITES = 4
const cases = {
  'a GRU': ['real', gru, deviceNames],
  'a complex LSTM': ['complex', (scan) => lstm(scan, { ...complex, order: [2, 0, 3, 1] }), ['js']],
  'a complex MPS': ['holomorphic', (scan) => mps(scan, complex), deviceNames],
  'a projected MPS': [
    'complex',
    (scan) => model.projected(mps(scan), { symmetries: 'translations', characters: [1, { re: 0, im: 0.5 }, 2, 1] }),
    ['js'],
  ],
  'a scan in a scan': ['complex', nested, ['js']],
}

const gradientOf = async (state, spec) => flatten(state.layout, await state.grad(spec.hamiltonian))

for (const [name, [mode, define, devices]] of Object.entries(cases)) {
  const [spec, plain] = [t.scan, unrolled(SITES)].map((scan) => summed({ ...ising(SITES), model: define(scan) }))
  for (const device of devices)
    test(`${name} has the amplitudes, the energy and the gradient of its unrolled form, on ${device}`, async () => {
      const tolerance = device === 'webgpu' ? 5e-4 : 1e-9
      const state = rough(await testState(JSON.parse(JSON.stringify(spec)), { device }))
      verify(Object.values(split(state.problem.model.logPsi)), { real: true })
      assert.equal(state.problem.model.mode, mode)
      const other = await testState(plain)
      const reference = other.withVector(flatten(other.layout, state.parameters))
      const { re, im } = await state.toArray()
      ketOf(reference).forEach((z, n) => assertClose([re[n], im?.[n] ?? 0], [z.re, z.im], tolerance, `amplitude ${n}`))
      const [found, expected] = await Promise.all([state, reference].map((each) => each.expect(spec.hamiltonian)))
      assertClose(found.mean, expected.mean, tolerance, 'energy')

      const gradient = flatten(other.layout, unflatten(state.layout, await gradientOf(state, spec)))
      assertClose(gradient, await gradientOf(reference, spec), tolerance, 'gradient')
      const direction = reference.vector.map(seeded(1).normal)
      const energyAt = async (h) =>
        (await reference.withVector(reference.vector.map((x, i) => x + h * direction[i])).expect(spec.hamiltonian)).mean
      const slope = gradient.reduce((sum, g, i) => sum + g * direction[i], 0)
      assertClose(slope, ((await energyAt(1e-6)) - (await energyAt(-1e-6))) / 2e-6, Math.max(1e-6, 10 * tolerance))
    })
}

for (const device of deviceNames)
  for (const [name, network, kind] of [
    ['a GRU is sampled directly', gru(t.scan), 'autoregressive'],
    ['an MPS is sampled by exchanges', mps(t.scan, complex), 'exchange'],
  ])
    test(`${name} on ${device}`, async () => {
      const spec = { ...heisenberg(6), model: network }
      const exact = await rough(await testState(summed(spec))).expect(spec.hamiltonian)
      const state = await testState(sampled(spec, { kind }, { nSamples: 1024 }), { device })
      const { mean, errorOfMean } = await rough(state).expect(spec.hamiltonian)
      assert.ok(Math.abs(mean - exact.mean) < 4 * errorOfMean, `${mean} ± ${errorOfMean} is not ${exact.mean}`)
    })

test('a recurrent model is seen to be causal, and one that reads its own site is refused', () => {
  for (const network of [gru(t.scan), lstm(t.scan)]) {
    const { logAmplitudes, order } = modelGraph({ ...heisenberg(8), model: network }).conditionals
    const root = split(logAmplitudes).re
    assert.ok(isCausal(latestSites([root], order)(root), 8))
  }
  const ahead = model.autoregressive(
    () => t.scan((h, x) => [t.tanh(dense('a', t.add(h, x), 2)), t.mul(h, x)], zeros(2), t.oneHot)[1],
  )
  assert.throws(() => compile({ ...ising(4), model: ahead }), /looks ahead/)
})

test('direct sampling of a GRU costs two passes in all: one fills the tensors, and one draws the sites', async (context) => {
  const [device, graph] = [await testDevice('js'), modelGraph({ ...ising(32), model: gru(t.scan) })]
  const tanh = context.mock.method(Math, 'tanh')
  const callsOf = async (routine, buffers, uniforms = {}) => {
    tanh.mock.resetCalls()
    await runRoutine(device, routine, randomParameters(graph), 1, buffers, uniforms)
    return tanh.mock.callCount() / routine.perItem
  }
  const pass = await callsOf(valuesRoutine(graph, jsTarget), { configurations: 32, values: 2 })
  const keys = { seedLow: 1, seedHigh: 2, draw: 3, firstSample: 0 }
  assert.equal(pass, 32 * 3 * 3)
  assert.ok((await callsOf(directSamplingRoutine(graph, jsTarget), { configurations: 32 }, keys)) <= 2 * pass)
})

test('the local energy of a GRU starts each scan again at the site that a move changes', async (context) => {
  const [sites, device] = [16, await testDevice('js')]
  const { model: graph, hamiltonian } = orThrow(compileProblem({ ...ising(sites), model: gru(t.scan) }))
  const [vector, [x]] = [randomParameters(graph), someConfigurations(graph, 1)]
  const ratio = (indices) => Math.exp(logPsiAt(graph, vector, indices).re - logPsiAt(graph, vector, x).re)
  const expected = connections(hamiltonian, x).reduce(
    (sum, { indices, element }) => sum + element.re * ratio(indices),
    0,
  )
  const [routine, tanh] = [localValuesRoutine(graph, hamiltonian, jsTarget), context.mock.method(Math, 'tanh')]
  const { values } = await runRoutine(device, routine, vector, 1, { configurations: x, values: 2 })
  assertClose(values[0], expected, 1e-10)
  assert.ok(tanh.mock.callCount() / routine.perItem < 0.65 * (sites + 1) * (sites * 3 * 3))
})

test('the code of a scan does not grow with its length', async () => {
  const lines = async (sites, kind) => {
    const spec = sampled({ ...ising(sites), model: gru(t.scan, {}, 8) }, { kind })
    const { emitted } = await explain(spec, { emit: 'js' })
    const values = emitJs(valuesRoutine(modelGraph(spec), jsTarget).kernel, jsTarget).source
    return [values, ...emitted.split(/^\/\/ (?=sampling|local energy|Jacobian)/m).slice(1)].map(
      (text) => text.split('\n').length,
    )
  }
  for (const kind of ['autoregressive', 'local']) {
    const [short, long] = [await lines(16, kind), await lines(64, kind)]
    assert.equal(short.length, 7)
    long.forEach((count, i) => assert.ok(count <= 1.05 * short[i], `${kind}: ${long} lines against ${short}`))
  }
})

test('the code of a projected determinant does not grow with the number of symmetries', async () => {
  const lines = async (length) => {
    const network = model.projected(model.slater(), { symmetries: 'translations' })
    const spec = {
      graph: ring(length),
      hilbert: { kind: 'fermions', nFermions: 3 },
      hamiltonian: { kind: 'tV', V: 1 },
      model: network,
    }
    return (await explain(spec, { emit: 'js' })).emitted.split('\n').length
  }
  const [few, many] = [await lines(10), await lines(40)]
  assert.ok(many <= 1.05 * few, `${many} lines against ${few}`)
})

test('the layers before and after a scan keep the factors of their derivatives', () => {
  const network = model.define((x) => {
    const [h] = t.scan((h, value) => [t.tanh(t.add(dense('cell', h, 5), value))], dense('before', x, 5), x)
    return t.sum(t.logCosh(dense('after', h, 3)))
  })
  const { plan } = jacobianRoutine({ ...modelGraph({ ...ising(4), model: network }), mode: 'real' }, jsTarget)
  const factored = plan.blocks.filter(({ left }) => left).map(({ slot }) => slot.path)
  assert.deepEqual(factored.sort(), ['after/kernel', 'before/kernel'])
})

for (const [name, paramDtype, activation, device] of [
  ['real', 'real', 'tanh', 'native'],
  ['holomorphic', 'complex', 'tanh', 'js'],
  ['complex', 'complex', 'reimSelu', 'js'],
] as const)
  test(`the weights of each step keep their factors, and give the natural gradient of a ${name} model`, async () => {
    const define = (scan) =>
      model.define(
        (x, param) => {
          const step = (h, { w, value }) => [t.activate(activation, t.add(t.matmul(h, w), value))]
          const [h] = scan(step, param('first', [16]), { w: param('w', [2, 16, 16]), value: x })
          return t.mul(0.2, t.sum(h))
        },
        { paramDtype },
      )
    const setting = { hilbert: { kind: 'spin', s: 1, n: 2 }, hamiltonian: { kind: 'sigmax', site: 0 } }
    const [state, other] = await Promise.all(
      [t.scan, unrolled(2)].map((scan) => testState(summed({ ...setting, model: define(scan) }), { device })),
    )
    const plans = [state, other].map(({ problem }) => jacobianRoutine(problem.model, jsTarget).plan)
    assert.deepEqual(
      plans.map(({ mode, blocks }) => [mode, blocks.filter(({ left }) => left).length]),
      [
        [name, 2],
        [name, 0],
      ],
    )
    const vector = rough(state, 0.1).vector
    const [found, expected] = await Promise.all(
      [state, other].map(async (each) => {
        const tensor = await each.withVector(vector).quantumGeometricTensor({ diagShift: 0.01 })
        const direction = unflatten(each.layout, vector)
        const [applied, solved] = [await tensor.apply(direction), await tensor.solve(direction)]
        const lastRow = (await tensor.dense()).re.subarray(-528)
        return [...flatten(each.layout, applied), ...flatten(each.layout, solved), ...lastRow]
      }),
    )
    assertClose(found, expected, 1e-7)
  })

test('the kinetic energy passes through a scan, and through a detach inside it', async () => {
  const define = (scan) =>
    model.define((x) => {
      const step = (h, value) => [t.tanh(t.add(dense('cell', h, 2), t.mul(value, t.detach(h)), value))]
      return t.sub(t.sum(scan(step, zeros(2), x)[0]), t.sum(t.square(x)))
    }, complex)
  const [found, expected] = await Promise.all(
    [t.scan, unrolled(3)].map(async (scan) => {
      const spec = {
        hilbert: { kind: 'particles', n: 3, dimensions: 1 },
        hamiltonian: { kind: 'kinetic' },
        model: define(scan),
      }
      return (
        await rough(await testState(sampled(spec, { kind: 'gaussian' }, { nSamples: 64 }))).expect(spec.hamiltonian)
      ).mean
    }),
  )
  assertClose(found, expected, 1e-9)
})

test('a scan can be written in a spec, and several carries can be given as a list', () => {
  const [carry, row] = [{ kind: 'carry' }, { kind: 'row' }]
  const next = { kind: 'add', of: [{ kind: 'mul', of: [2, carry] }, row] }
  const written = { kind: 'expression', logPsi: { kind: 'scan', last: true, of: [0, 'localIndices', next, next] } }
  const listed = model.define(
    () => t.scan(([a, b], i) => [[t.add(t.mul(2, a), i), b]], [t.neg(0), t.x], t.localIndices)[0][0],
  )
  for (const network of [written, listed]) {
    const graph = modelGraph({ ...ising(4), model: network })
    assert.equal(logPsiAt(graph, randomParameters(graph), [1, 1, 0, 1]).re, 0b1101)
  }
})

test('a faulty scan is refused with its cause', () => {
  const sum = (h, x) => [t.add(h, x), h]
  let escaped
  const faults = [
    [() => t.scan(sum, 0, t.oneHot)[0], /carry 0 of a scan starts with the shape \[\], and its step returns \[2\]/],
    [
      () => t.scan((h) => [h], 0, { a: t.x, b: t.range(3) })[0],
      /scan cannot take the shapes \[4\] and \[3\] as its rows/,
    ],
    [() => t.scan(sum, 0, 1)[0], /scan cannot take the shape \[\] as its rows/],
    [() => t.scan((h) => h, 0, t.x)[0], /must return \[carry, output\]/],
    [() => t.scan(({ h }) => [{ h }], { h: 0, c: 0 }, t.x)[0].h, /not arranged as the first carry is/],
    [() => t.scan(sum, 0, t.x, { backwards: true })[0], /backwards/],
    [() => t.add(t.scan((h) => [(escaped = h)], 0, t.x)[0], escaped), /outside the step of its scan/],
    [() => t.scan((h) => [t.sum(t.orbit(h, [[1, 0, 2, 3]]))], 0, t.x)[0], /an orbit reads a carry or a row/],
    [() => t.scan((h) => [t.state('s', [], { update: () => h })], 0, t.x)[0], /the update of s reads a carry or a row/],
    [() => ({ kind: 'scan', of: [0, 'x', { kind: 'carry', index: 1 }, 0] }), /the scan has no carry 1/],
  ]
  for (const [logPsi, message] of faults)
    assert.throws(() => modelGraph({ ...ising(4), model: model.define(logPsi) }), { name: 'KetgraphError', message })
})
