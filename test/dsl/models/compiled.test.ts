// The forms that only these models have, through the compiler: values against the interpreter, gradients against differences.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { flatten } from '../../../compiler/frontend/layout.ts'
import * as layer from '../../../dsl/layers/index.ts'
import * as model from '../../../dsl/models/index.ts'
import { seeded } from '../../../dsl/base/random.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { assertClose, heisenberg, ketOf, ring, rough, summed, testState } from '../../support/states.ts'

const causal = model.autoregressive(
  (x) => {
    const h = layer.conv1d(t.expandDims(x, 1), {
      name: 'a',
      features: 4,
      kernelSize: 2,
      padding: 'causal',
      exclusive: true,
    })
    return layer.attention(layer.layerNorm(h, { name: 'b' }), { name: 'c', heads: 2, features: 2, causal: true })
  },
  { order: [3, 1, 0, 5, 4, 2] },
)
const gcnn = { layers: 2, features: 2, mode: 'irreps' } as const
const fermions = { graph: ring(4), hilbert: { kind: 'fermions', nFermions: 2 }, hamiltonian: { kind: 'tV', V: 1 } }

const cases = {
  'a real GCNN with zero amplitudes': ['real', model.gcnn({ ...gcnn, momentum: Math.PI, parity: -1 })],
  'a complex GCNN': ['holomorphic', model.gcnn({ ...gcnn, mode: 'fft', paramDtype: 'complex', activation: 'tanh' })],
  'causal attention': ['real', causal],
  'a projected determinant': [
    'complex',
    model.projected(model.product(model.slater(), model.jastrow()), {
      symmetries: 'translations',
      momentum: Math.PI / 2,
    }),
    fermions,
  ],
  ...Object.fromEntries(
    [
      ['real', Math.PI, 'real'],
      ['complex', Math.PI / 2, 'real'],
      ['complex', Math.PI, 'complex'],
    ].map(([mode, momentum, paramDtype]) => [
      `a sum of real determinants at the momentum ${momentum.toFixed(2)}, times a ${paramDtype} factor,`,
      [
        mode,
        model.product(
          model.projected(model.multiSlater({ nDeterminants: 2 }), { symmetries: 'translations', momentum }),
          model.jastrow({ paramDtype }),
        ),
        { ...fermions, hamiltonian: 'sum((1+0.3j)*cdag(i)*c(j) + (1-0.3j)*cdag(j)*c(i) for i, j in bonds) + n(0)' },
      ],
    ]),
  ),
}

for (const [name, [mode, network, setting = heisenberg(6)]] of Object.entries(cases))
  test(`${name} is ${mode}, and has its amplitudes and its gradient`, async () => {
    const spec = summed({ ...setting, model: network })
    const state = rough(await testState(spec))
    assert.equal(state.problem.model.mode, mode)
    const { re, im } = await state.toArray()
    ketOf(state).forEach((z, n) => assertClose([re[n], im?.[n] ?? 0], [z.re, z.im], 1e-9, `amplitude ${n}`))

    const direction = state.vector.map(seeded(1).normal)
    const energyAt = async (step) =>
      (await state.withVector(state.vector.map((x, i) => x + step * direction[i])).expect(spec.hamiltonian)).mean
    const gradient = flatten(state.layout, await state.grad(spec.hamiltonian))
    const slope = gradient.reduce((sum, g, i) => sum + g * direction[i], 0)
    assertClose(slope, ((await energyAt(1e-6)) - (await energyAt(-1e-6))) / 2e-6, 1e-6, 'slope')
  })

test('causal attention is sampled directly, in a constrained space', async () => {
  const spec = { ...heisenberg(6), model: causal }
  const exact = await rough(await testState(summed(spec))).expect(spec.hamiltonian)
  const state = await testState({
    ...spec,
    state: { kind: 'monteCarlo', nSamples: 4096, sampler: { kind: 'autoregressive' } },
  })
  const { mean, errorOfMean } = await rough(state).expect(spec.hamiltonian)
  assert.ok(Math.abs(mean - exact.mean) < 4 * errorOfMean, `${mean} ± ${errorOfMean} is not ${exact.mean}`)
})
