import assert from 'node:assert/strict'
import { test } from 'node:test'
import { proposalWork } from '../../compiler/sampler/pace.ts'
import * as model from '../../dsl/models/index.ts'
import * as op from '../../dsl/operator/index.ts'
import * as t from '../../dsl/tensor/index.ts'
import { alone } from '../../runtime/cluster/collectives.ts'
import { deviceNames } from '../support/devices.ts'
import { assertHistogram, heisenberg, ising, ring, rough, sampled, testState } from '../support/states.ts'

const on = (hilbert, graph: unknown = ring(3)) => ({ graph, hilbert, hamiltonian: 1, model: { kind: 'rbm' } })
/** Its sites have unlike degrees, so the Hastings factors matter. */
const kite = { kind: 'edges', edges: [[0, 1], [0, 2], [0, 3], [1, 2], [3, 4], [4, 5]] } // prettier-ignore
const arnn = (machinePow) => ({ ...heisenberg(6), model: { kind: 'arnnDense', layers: 2, features: 3, machinePow } })
const long = (kind, keys = {}) => ({ kind, sweepSize: 24, nChains: 16, ...keys })
const mixed = {
  kind: 'tensor',
  factors: [
    { kind: 'fock', n: 3, nMax: 2, nParticles: 3 },
    { kind: 'spin', s: 1, n: 1 },
    { kind: 'spin', n: 2, totalSz: 0 },
  ],
}

const everywhere = {
  'local flips': [{ ...ising(4), model: { kind: 'rbm', paramDtype: 'complex' } }, long('local')],
  'exchange on an uneven graph': [{ ...heisenberg(6), graph: kite }, long('exchange')],
  'autoregressive, under a constraint': [arnn(2), { kind: 'autoregressive' }],
}
const onJs = {
  'local on unlike sites': [
    on({ kind: 'tensor', factors: [{ kind: 'fock', n: 2, nMax: 3 }, { kind: 'qubit', n: 1 }] }), // prettier-ignore
    long('local'),
  ],
  'exchange within two edges': [heisenberg(7), long('exchange', { dMax: 2 })],
  'exchange of one boson': [on({ kind: 'fock', nMax: 2, nParticles: 1 }, kite), long('exchange')],
  'exchange with a network that is not incremental, on 7 chains': [
    { ...heisenberg(6), model: { kind: 'mlp', hiddenDims: [5, 4] } },
    long('exchange', { nChains: 7 }),
  ],
  'fermionHop with determinants': [
    {
      ...on({ kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 1] }, ring(4)),
      model: { kind: 'slater', restricted: false },
    },
    long('fermionHop', { sweepSize: 64 }),
  ],
  'transfer on a product of spaces': [on(mixed, ring(6)), long('transfer', { sweepSize: 96 })],
  'hamiltonian on an uneven graph': [{ ...heisenberg(6), graph: kite }, long('hamiltonian')],
  'hamiltonian on bosons': [
    { ...on({ kind: 'fock', nMax: 3, nParticles: 4 }), hamiltonian: op.boseHubbard({ U: 1 }) },
    long('hamiltonian'),
  ],
  'a sweep of several runs': [ising(3), { kind: 'local', sweepSize: 300, nChains: 2, nSamples: 1024 }],
  tempering: [ising(4), long('local', { nReplicas: 3 })],
  exact: [heisenberg(6), { kind: 'exact' }],
  'autoregressive with machinePow 1': [arnn(1), { kind: 'autoregressive' }],
}

for (const [name, [spec, { nSamples = 4096, ...sampler }]] of Object.entries({ ...everywhere, ...onJs }))
  for (const device of name in everywhere || process.env.KETGRAPH_TEST_ALL ? deviceNames : ['js'])
    test(`samples follow |ψ|²: ${name}, ${device}`, async () =>
      assertHistogram(rough(await testState(sampled(spec, sampler, { nSamples }), { device }), 0.2)))

test('flips that are all accepted still reach both parities', async () => {
  const flat = rough(await testState(sampled(ising(4), { kind: 'local', nChains: 1 }, { nSamples: 256 })), 0)
  assert.equal(new Set((await flat.sample()).map(String)).size, 16)
  assert.equal((await flat.mixing()).acceptance, 1)
})

const ferromagnet = { ...ising(8), model: model.define((x) => t.mul(0.15, t.mul(t.sum(x), t.sum(x)))) }

test('chains that cannot move are counted, and tempering takes one across the barrier', async () => {
  const magnetisation = op.sumSites(op.sigmaz)
  const steep = { ...ferromagnet, model: model.define((x) => t.mul(20, t.sum(x))) }
  assert.deepEqual(await (await testState(steep)).mixing(), { acceptance: 0, frozenChains: 64, nChains: 64 })
  const [single, tempered] = await Promise.all(
    [1, 16].map(async (nReplicas) => {
      const state = await testState(sampled(ferromagnet, { kind: 'local', nChains: 1, nReplicas }, { nSamples: 4000 }))
      return state.expect(magnetisation)
    }),
  )
  assert(Math.abs(single.mean) > 7.9, 'one chain alone crosses')
  assert(Math.abs(tempered.mean) < 2 && tempered.variance > 58, JSON.stringify(tempered))
})

test('chains start, and stay, where the amplitude is not zero', async () => {
  const mostlyUp = (least) => ({ ...ising(12), model: model.define((x) => t.log(t.relu(t.sub(t.sum(x), least)))) })
  const state = await testState(sampled(mostlyUp(9), { kind: 'local', nChains: 8 }, { nDiscardPerChain: 0 }))
  assert(
    (await state.sample()).every((x) => x.reduce((a, b) => a + b) > 9),
    'a sample has amplitude zero',
  )
  await assert.rejects((await testState(mostlyUp(12))).sample(), /no chain can start/)
})

/** Of ψ = exp(−ω x²/2), each coordinate has ⟨x²⟩ = 1/2ω. */
const oscillator = (omega) => ({
  hilbert: { kind: 'particles', n: 3, dimensions: 1 },
  hamiltonian: op.sum(op.kinetic(), op.harmonic()),
  model: model.define((x) => t.mul(-omega / 2, t.sum(t.mul(x, x)))),
})

for (const [device, sampler] of [
  ...deviceNames.map((device) => [device, { kind: 'gaussian' }]),
  ['js', { kind: 'gaussian', sigma: 0.5, nReplicas: 2 }],
  ['js', { kind: 'langevin' }],
  ['js', { kind: 'langevin', dt: 0.3 }],
])
  test(`an oscillator in free space has ½ for each coordinate: ${JSON.stringify(sampler)}, ${device}`, async () => {
    const state = await testState(sampled(oscillator(1), { ...sampler, sweepSize: 16 }, { nSamples: 4096 }), { device })
    const squares = (await state.sample()).flat().map((x) => x * x)
    const mean = squares.reduce((a, b) => a + b) / squares.length
    assert(Math.abs(mean - 0.5) < 0.035, `⟨x²⟩ = ${mean}`)
    if (device === 'js') assert(Math.abs((await state.expect(state.problem.spec.hamiltonian)).mean - 1.5) < 1e-12)
  })

test('particles stay in their box, and follow |ψ|² across its walls', async () => {
  // For |ψ|² = exp cos θ, ⟨cos θ⟩ = I₁(1)/I₀(1).
  const wave = (x) => t.cos(t.mul(Math.PI, x))
  const spec = {
    ...oscillator(1),
    hilbert: { kind: 'particles', n: 1, dimensions: 2, box: 2 },
    model: model.define((x) => t.mul(0.5, t.sum(wave(x)))),
  }
  for (const kind of ['gaussian', 'langevin']) {
    const xs = (await (await testState(sampled(spec, { kind, sweepSize: 16 }, { nSamples: 8192 }))).sample()).flat()
    assert(
      xs.every((x) => x >= 0 && x <= 2),
      'a particle left the box',
    )
    assert(Math.abs(xs.reduce((sum, x) => sum + Math.cos(Math.PI * x), 0) / xs.length - 0.44639) < 0.025, kind)
  }
})

test('one seed gives one result, on one thread or two, and another seed another', async () => {
  const spec = { ...heisenberg(6), graph: kite }
  const run = async (options) => {
    const state = rough(await testState(sampled(spec, long('exchange')), { device: 'native', ...options }))
    const { estimate, values } = await state.gradientValues(spec.hamiltonian)
    return [await state.sample(), { estimate, direction: await state.direction(values, { diagShift: 0.01 }) }]
  }
  const [one, two, other] = [await run({ threads: 1 }), await run({ threads: 2 }), await run({ seed: 2 ** 32 })]
  assert.deepEqual(one, two)
  assert.notDeepEqual(one[0], other[0])
})

const splittable = {
  'exchange, on lanes': sampled(
    { ...heisenberg(6), model: { kind: 'mlp', hiddenDims: [3] } },
    { kind: 'exchange', nChains: 7 },
    { nSamples: 28 },
  ),
  tempering: sampled(ising(4), { kind: 'local', nChains: 5, nReplicas: 3 }, { nSamples: 20 }),
  langevin: sampled(oscillator(2), { kind: 'langevin', nChains: 5 }, { nSamples: 20 }),
  autoregressive: sampled(arnn(2), undefined, { nSamples: 20 }),
  independence: sampled(arnn(1), { kind: 'autoregressive' }, { nSamples: 64 }),
}

for (const [name, spec] of Object.entries(splittable))
  test(`three ranks draw, between them, the samples of one: ${name}`, async () => {
    const twoDraws = async (state) => [await state.sample(), await state.reset().sample()]
    const whole = await twoDraws(await testState(spec))
    const shares = []
    // Chains need nothing from other ranks, so the ranks can take turns.
    const ranks = async () => ({ ...alone, rank: shares.length, size: 3 })
    while (shares.length < 3) shares.push(await twoDraws(await testState(spec, { ranks })))
    assert.deepEqual(
      [0, 1].map((draw) => shares.flatMap((share) => share[draw])),
      whole,
    )
  })

test('a device that allows little work in a launch gives the same samples, in more launches', async () => {
  for (const sweepSize of [12, 512]) {
    const spec = sampled(heisenberg(6), { kind: 'exchange', nChains: 2, sweepSize }, { nSamples: 64 })
    const [free, bounded] = [await testState(spec), await testState(spec)]
    const { limits, target } = bounded.hardware
    const rule = { kind: 'exchange', pairs: [] } as const
    Object.assign(limits, { work: 300 * target.tile * proposalWork(bounded.problem.model, rule) })
    assert.deepEqual(await bounded.sample(), await free.sample())
    assert(bounded.hardware.counts.dispatches > 2 * free.hardware.counts.dispatches, 'the launches are not split')
  }
})

const ofOtherPowers = [
  [everywhere['local flips'], 1, deviceNames],
  [[heisenberg(6), long('exchange', { nReplicas: 3 })], 3.5, ['js']],
  [[ising(4), { kind: 'exact' }], 1, ['js']],
  [[arnn(2), { kind: 'autoregressive' }], 3, ['js']],
  [[arnn(1), { kind: 'autoregressive' }], 1, ['js']],
]
for (const [[spec, sampler], power, devices] of ofOtherPowers)
  for (const device of devices)
    test(`${sampler.kind} draws from |ψ|^${power} of ${JSON.stringify(spec.model)} on ${device}`, async () => {
      const first = await testState(sampled(spec, sampler, { nSamples: 4096 }), { device })
      await assertHistogram(rough(first.beside(first.problem, { power }), 0.2), power)
    })
