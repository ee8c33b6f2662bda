import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { autoregression } from '../../../compiler/frontend/conditionals.ts'
import { unflatten } from '../../../compiler/frontend/layout.ts'
import { make } from '../../../dsl/base/codec.ts'
import { complex, conjugate, minus, modulus, plus, polar, scaled, times } from '../../../dsl/base/complex.ts'
import * as graph from '../../../dsl/graph/index.ts'
import * as group from '../../../dsl/group/index.ts'
import { configurationAt, dimension } from '../../../dsl/hilbert/basis.ts'
import { randomConfiguration, toValues } from '../../../dsl/hilbert/configuration.ts'
import * as layer from '../../../dsl/layers/index.ts'
import * as model from '../../../dsl/models/index.ts'
import { Model } from '../../../dsl/models/model.ts'
import { seeded } from '../../../dsl/base/random.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { amplitudeAt, logPsiAt, modelGraph, randomParameters } from '../../support/models.ts'
import { discreteSpace, hilberts } from '../../support/spaces.ts'

const spin = { kind: 'spin' }
const ring = (length) => graph.chain({ length })
const basis = (space) => Array.from({ length: Number(dimension(space)) }, (_, n) => configurationAt(space, BigInt(n)))
const close = (a, b) => assert.ok(modulus(minus(a, b)) < 1e-10 * (1 + modulus(b)), JSON.stringify([a, b]))
const nearly = (a, b) => close(complex(a), complex(b))

function waveFunction(spec) {
  const network = modelGraph(spec)
  const vector = randomParameters(network)
  return Object.assign((x) => amplitudeAt(network, vector, x), { network, vector })
}

const causalTransformer = (states) => (x) => {
  const h = layer.conv1d(t.expandDims(x, 1), {
    name: 'embed',
    features: 4,
    kernelSize: 2,
    padding: 'causal',
    exclusive: true,
  })
  return layer.attention(layer.layerNorm(h, { name: 'norm' }), {
    name: 'mix',
    heads: 2,
    causal: true,
    features: states,
  })
}

test('on any space and in any order, conditionals sum to one, ignore later sites, and multiply to ψ', () => {
  const kinds = fc.constantFrom(
    (options) => model.arnnDense({ layers: 2, features: 2, paramDtype: 'complex', ...options }),
    (options) => model.arnnConv1d({ layers: 3, features: 2, kernelSize: 2, ...options }),
    (options, n) =>
      model.arnnConv2d({ layers: 2, features: 2, kernelSize: [2, 3], shape: n % 2 ? [n, 1] : [2, n / 2], ...options }),
    (options) => model.autoregressive(causalTransformer(t.length(t.oneHot, 1)), options),
  )
  fc.assert(
    fc.property(
      hilberts({ maxStates: 40 }),
      kinds,
      fc.constantFrom(1, 2),
      fc.nat(),
      (hilbert, kind, machinePow, seed) => {
        const [space, random] = [discreteSpace(hilbert), seeded(seed)]
        const keys = space.sites.map(random.uniform)
        const order = [...keys.keys()].sort((a, b) => keys[a] - keys[b])
        const psi = waveFunction({ hilbert, model: kind({ order, machinePow }, space.size) })
        nearly(
          basis(space).reduce((norm, x) => norm + modulus(psi(x)) ** machinePow, 0),
          1,
        )

        const view = autoregression(psi.network, unflatten(psi.network.layout, psi.vector))
        const x = randomConfiguration(space, random)
        const [values, other] = [x, randomConfiguration(space, random)].map((indices) => toValues(space, indices)[0])
        const { re, im } = view
          .conditionalsLogPsi([values])[0]
          .map((row, site) => row[x[site]])
          .reduce(plus)
        close(polar(Math.exp(re), im), psi(x))
        const step = random.below(space.size)
        const spliced = view.inverseReorder([
          ...view.reorder(values).slice(0, step),
          ...view.reorder(other).slice(step),
        ])
        const [own, changed] = view.conditional([values, spliced], order[step])
        assert.deepEqual(changed, own)
        nearly(
          own.reduce((a, b) => a + b),
          1,
        )
      },
    ),
    { seed: 1, numRuns: 60 },
  )
})

test('with total Sz = 0 on two spins, p(↑↓) = p₁ + p₂ and p(↓↑) = p₃ + p₄', () => {
  const network = model.arnnDense({ layers: 2, features: 3 })
  const [free, fixed] = [{}, { totalSz: 0 }].map((keys) =>
    waveFunction({ hilbert: { ...spin, n: 2, ...keys }, model: network }),
  )
  for (const first of [0, 1])
    nearly(modulus(fixed([first, 1 - first])) ** 2, modulus(free([first, 0])) ** 2 + modulus(free([first, 1])) ** 2)
})

test('a snake turns at the end of each row', () => {
  const orderOn = (extent) =>
    modelGraph({
      graph: graph.grid({ extent, pbc: false }),
      hilbert: spin,
      model: model.arnnDense({ layers: 1, features: 2, order: 'snake' }),
    }).conditionals.order
  assert.deepEqual(orderOn([3, 3]), [0, 1, 2, 5, 4, 3, 6, 7, 8])
  assert.deepEqual(orderOn([2, 2, 2]), [0, 1, 3, 2, 6, 7, 5, 4])
})

const square = graph.square({ length: 3 })
const pattern = [1, 1, 0, 1, 0, 0, 0, 0, 0]

for (const mode of ['matrix', 'fft', 'irreps'] as const)
  test(`a GCNN transforms by its characters and its parity in the mode ${mode}`, () => {
    const elements = group.spaceGroup(square, { pointGroup: 'rotations' })
    const characters = group.characterTable(elements).find((row) => row.some(({ im }) => im > 0.9))
    const options = { layers: 2, features: 2, pointGroup: 'rotations', characters, parity: -1, mode } as const
    const psi = waveFunction({ graph: square, hilbert: spin, model: model.gcnn(options) })
    const amplitude = psi(pattern)
    assert.ok(modulus(amplitude) > 1e-3, 'the amplitude is not zero')
    elements.forEach(
      (p, g) => g % 5 === 1 && close(psi(p.map((site) => pattern[site])), times(characters[g], amplitude)),
    )
    close(psi(pattern.map((index) => 1 - index)), scaled(amplitude, -1))
  })

test('a real GCNN at momentum π has iπ where it is negative, and no NaN where it is zero', () => {
  const options = { symmetries: 'translations', layers: 2, features: 2 } as const
  const { network, vector } = waveFunction({
    graph: ring(4),
    hilbert: spin,
    model: model.gcnn({ ...options, momentum: Math.PI }),
  })
  const [a, b] = [
    [0, 0, 1, 1],
    [1, 0, 0, 1],
  ].map((x) => logPsiAt(network, vector, x))
  nearly(a.re, b.re)
  assert.deepEqual([a.im, b.im].sort(), [0, Math.PI])
  assert.ok(logPsiAt(network, vector, [0, 0, 0, 0]).re < -30, 'the amplitude is zero')
  assert.equal(modelGraph({ graph: ring(4), hilbert: spin, model: model.gcnn(options) }).logPsi.complex, false)
})

test('at momentum k, moving the state on by one site multiplies it by exp(−ik)', () => {
  const sector = { symmetries: 'translations', momentum: (2 * Math.PI) / 5, parity: -1 } as const
  const inner = [
    model.rbmMultiVal(),
    model.logStateVector(),
    model.arnnConv1d({ layers: 2, features: 2, kernelSize: 2 }),
  ]
  for (const network of [
    model.gcnn({ ...sector, layers: 2, features: 2 }),
    ...inner.map((of) => model.projected(of, sector)),
  ]) {
    const psi = waveFunction({ graph: ring(5), hilbert: { ...spin, s: 1, totalSz: 0 }, model: network })
    const x = [0, 1, 2, 2, 0]
    assert.ok(modulus(psi(x)) > 1e-4, 'the amplitude is not zero')
    close(psi([...x.slice(1), x[0]]), times(polar(1, -sector.momentum), psi(x)))
    close(psi(x.map((index) => 2 - index)), scaled(psi(x), -1))
  }
})

test('a determinant of plane waves lies wholly in the sector of its total momentum', () => {
  const waves = [0, 1, 2, 3].map((site) => [0, 1].map((k) => polar(1, (2 * Math.PI * k * site) / 4)))
  const slater = model.slater({ paramDtype: 'complex' })
  const spaces = [
    [{ nFermions: 2 }, 1],
    [{ s: 0.5, nFermionsPerSpin: [2, 2] }, 2],
  ] as const
  for (const [keys, total] of spaces) {
    const on = (network) => modelGraph({ graph: ring(4), hilbert: { kind: 'fermions', ...keys }, model: network })
    const vector = Float64Array.from([...waves.flat().map(({ re }) => re), ...waves.flat().map(({ im }) => im)])
    const whole = on(slater)
    for (const k of [0, 1, 2, 3]) {
      const part = on(model.projected(slater, { symmetries: 'translations', momentum: (k * Math.PI) / 2 }))
      for (const x of basis(whole.space))
        close(amplitudeAt(part, vector, x), k === total ? amplitudeAt(whole, vector, x) : complex(0))
    }
  }
})

test('a deep set ignores the order of the particles, and a shift of one by the box', () => {
  const hilbert = { kind: 'particles', n: 3, dimensions: 2, box: 2.5 }
  const widths = { featuresPhi: [3, 2], featuresRho: [2] }
  const pairs = waveFunction({ hilbert, model: model.deepSetRelDistance({ ...widths, cuspExponent: 1 }) })
  const rows = (['sum', 'mean', 'max', (h) => t.sum(t.square(h), 0)] as const).map((pooling) =>
    waveFunction({ hilbert, model: model.deepSetMlp({ ...widths, pooling }) }),
  )
  fc.assert(
    fc.property(fc.nat(), fc.shuffledSubarray([0, 1, 2], { minLength: 3 }), fc.nat(5), (seed, order, moved) => {
      const x = [...randomConfiguration(pairs.network.space, seeded(seed))]
      for (const psi of [pairs, ...rows]) close(psi(order.flatMap((i) => x.slice(2 * i, 2 * i + 2))), psi(x))
      close(pairs(x.with(moved, x[moved] + 2.5)), pairs(x))
    }),
    { seed: 1, numRuns: 10 },
  )
})

test('logStateVector has its entries in the order of the basis', () => {
  fc.assert(
    fc.property(hilberts(), (hilbert) => {
      const { network, vector } = waveFunction({ hilbert, model: model.logStateVector({ paramDtype: 'real' }) })
      assert.deepEqual(
        basis(network.space).map((x) => logPsiAt(network, vector, x).re),
        [...vector],
      )
    }),
    { seed: 1, numRuns: 40 },
  )
})

const typed = model.define((x, param) => {
  const hidden = t.mul(2, t.length(x))
  const theta = t.add(t.matmul(x, param('Dense/kernel', [t.length(x), hidden])), param('Dense/bias', [hidden]))
  return t.sum(t.square(theta))
})

test('a model typed by hand fits any number of sites, and equals the built-in one', () => {
  const builtIn = model.rbm({ alpha: 2, useVisibleBias: false, activation: (z) => t.mul(z, z) })
  for (const n of [3, 5]) {
    const [a, b] = [typed, builtIn].map((network) => waveFunction({ hilbert: { ...spin, n }, model: network }))
    close(a([0, 1, 1, 0, 1]), b([0, 1, 1, 0, 1]))
  }
})

test('a dtype holds for the models inside that name none', () => {
  const factors = [typed, model.jastrow({ paramDtype: 'real' })]
  const { layout } = modelGraph({
    hilbert: { ...spin, n: 2 },
    model: { kind: 'product', factors, paramDtype: 'complex' },
  })
  assert.deepEqual(
    layout.slots.map(({ path, complex }) => [path, complex]),
    [
      ['factors_0/Dense/kernel', true],
      ['factors_0/Dense/bias', true],
      ['factors_1/kernel', false],
    ],
  )
})

test('models survive JSON, and NetKet’s spellings read as ours', () => {
  const models = [
    typed,
    model.autoregressive(causalTransformer(2), { order: 'snake' }),
    model.projected(model.product(typed, model.slater()), { characters: [1, conjugate(polar(1, 1))] }),
    model.mlp({ hiddenDims: [2, 2], hiddenActivations: [t.sin, 'gelu'], kernelInit: 'heNormal' }),
    model.deepSetMlp({ pooling: (rows) => t.max(rows, 0) }),
    model.gcnn({ layers: 1, features: 1, symmetries: square }),
  ]
  for (const network of models) assert.deepEqual(make(Model, JSON.parse(JSON.stringify(network))), network)
  assert.deepEqual(
    make(Model, { kind: 'RBM', param_dtype: 'complex', activation: 'log_cosh' }),
    model.rbm({ paramDtype: 'complex', activation: 'logCosh' }),
  )
})

test('a model that does not fit is refused, with the place and the way out', () => {
  const fermions = { kind: 'fermions', s: 0.5, nFermionsPerSpin: [1, 2] }
  const gcnn = { kind: 'gcnn', layers: 2, features: 2 }
  const projected = { kind: 'projected', of: { kind: 'rbm' } }
  const cases = [
    [{ kind: 'rbm', activation: 'logcush' }, /activation: expected one of/],
    [{ kind: 'rbmSymm', symmetries: 'spaceGroup' }, /alpha: alpha = 1 gives no hidden unit. Give 8\/4/],
    [{ kind: 'rbm', alpha: 1e9 }, /number of parameters/],
    [{ ...gcnn, layers: 1e9 }, /layers: .*limit/],
    [{ ...gcnn, features: [1, 2, 3] }, /features: there are 3 widths for 2 layers/],
    [{ ...gcnn, characters: [1, -1] }, /characters: there are 2 characters for 8 symmetries/],
    [{ ...gcnn, momentum: 1 }, /momentum: .*does not fit/],
    [{ ...gcnn, hiddenMask: [1, 0] }, /hiddenMask: .*Give 8/],
    [
      {
        ...gcnn,
        symmetries: [
          [0, 1],
          [1, 0],
        ],
      },
      /permute 2 sites, and the space has 4/,
    ],
    [
      {
        ...gcnn,
        layers: 1,
        symmetries: [
          [0, 1, 2, 3],
          [1, 2, 3, 0],
        ],
      },
      /not a group/,
    ],
    [
      {
        ...projected,
        symmetries: [
          [0, 1, 2, 3],
          [1, 2, 3, 0],
        ],
      },
      /not a group/,
    ],
    [{ ...projected, parity: 1 }, /parity: .*out of the space/, { ...spin, totalSz: 1 }],
    [{ kind: 'arnnDense', layers: 2, features: [3, 3] }, /features: the last layer has 3 features. Give 2/],
    [{ kind: 'arnnDense', layers: 1, features: 2, order: [0, 1, 1, 2] }, /order: /],
    [
      { kind: 'product', factors: [{ kind: 'rbm' }, { kind: 'slater' }] },
      /factors\[1\]: slater needs a space of fermions/,
    ],
    [{ kind: 'slater' }, /restricted: false/, fermions],
    [{ kind: 'logStateVector' }, /number of states/, { ...spin, n: 100 }],
    [{ kind: 'jastrow' }, /size of a constant table/, { ...spin, n: 9000 }],
    [{ kind: 'deepSetRelDistance' }, /particles in a box/],
    [model.define((x) => x), /log ψ must have the shape \[\], and not \[4\]/],
    [model.autoregressive((x) => x), /log-amplitudes must have the shape \[4, 2\], and not \[4\]/],
    [model.define((_, param) => t.add(param('a', []), param('a/b', []))), /a is an array, and also holds a\/b/],
  ]
  for (const [network, message, hilbert = spin] of cases)
    assert.throws(() => modelGraph({ graph: ring(4), hilbert, model: network }), { name: 'KetgraphError', message })
})

test('an option that could not have its effect is refused', () => {
  const on = (hilbert, network) => () => modelGraph({ graph: ring(4), hilbert, model: network })
  assert.throws(on({ kind: 'qubit' }, model.gcnn({ layers: 1, features: 1, parity: 1 })), /turns only spins over/)
  assert.throws(
    on(spin, model.projected(model.rbm(), { symmetries: 'pointGroup', pointGroup: [[[-1]]] })),
    /not a group/,
  )
  assert.throws(() => layer.deepSet(t.x, { name: 'set', outputActivation: 'tanh' }), /Give featuresRho/)
})
