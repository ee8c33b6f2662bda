// Amplitudes and derivatives at the ends of the range: zeros and overflow.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { model, op, tensor as t } from '../../index.ts'
import { assertClose, ising, sampled, summed, testState } from '../support/states.ts'

const up = [1, 1, 1, 1]

test('a ratio of amplitudes that overflows is infinite', async () => {
  const steep = (slope) => model.define((x) => t.mul(-slope, t.sum(x)))
  const models = [
    steep(600),
    steep(1e7),
    model.projected(steep(3000), { symmetries: 'translations', characters: [1, -0.5, 1, 1] }),
  ]
  for (const network of models) {
    const state = await testState({ ...ising(4), model: network })
    const [flip] = await state.localValues(op.sigmax(0), [up])
    assert.equal(flip.re, Infinity)
    assert.deepEqual(await state.localValues(op.sigmax(0), [[-1, -1, -1, -1]]), [{ re: 0, im: 0 }])
  }
})

test('on a GPU, two ratios that overflow do not cancel', async () => {
  const steep = model.define((x) => t.mul(-50, t.matmul(x, [1, 1.01, 0, 0])))
  const state = await testState({ ...ising(4), model: steep }, { device: 'webgpu' })
  const [{ re }] = await state.localValues(op.sum(op.sigmax(0), op.product(-1, op.sigmax(1))), [up])
  assertClose(re, Math.exp(100) - Math.exp(101), 1e-12)
})

test('a modulus, a norm, an angle and a power have the derivative 0 at zero', async () => {
  const functions = [
    t.abs,
    t.angle,
    (z) => t.sqrt(t.sum(t.real(t.mul(z, t.conj(z))))),
    (z) => t.pow(t.abs(z), 1.5),
    (z) => t.pow(z, 2.3),
  ]
  for (const f of functions) {
    const network = model.define((x, param) => t.mul(t.sum(x), t.sum(f(param('z', [2], { init: 'zeros' })))), {
      paramDtype: 'complex',
    })
    const { z } = await (await testState(summed({ ...ising(4), model: network }))).grad(op.sigmaz(0))
    assertClose([...z.re, ...z.im], [0, 0, 0, 0], 1e-12)
  }
})

test('chains leave the zeros of a complex cosh, with no help from infinities', async () => {
  // Each of 48 hidden units gives cos(π/4 · (x₀ − x₁)), or the same on the other pair. So only aligned pairs have weight.
  const column = (unit) => [0, 1, 2, 3].map((site) => (site >> 1 === unit % 2 ? ((-1) ** site * Math.PI) / 4 : 0))
  const im = Float64Array.from(
    [0, 1, 2, 3].flatMap((site) => Array.from({ length: 48 }, (_, unit) => column(unit)[site])),
  )
  const rbm = model.rbm({ alpha: 12, paramDtype: 'complex', useHiddenBias: false, useVisibleBias: false })
  for (const device of ['js', 'webgpu'] as const) {
    const start = await testState(
      sampled({ ...ising(4), model: rbm }, { kind: 'local', nChains: 16 }, { nSamples: 64 }),
      { device },
    )
    const state = start.withParameters({ 'Dense/kernel': { shape: [4, 48], re: new Float64Array(im.length), im } })
    for (const x of await state.sample()) assert(x[0] === x[1] && x[2] === x[3], `${device} samples ${x}`)
    if (device !== 'js') continue
    // This move leaves the units of the first pair at their zeros, and takes those of the second from 1 to −1 or 1.
    const [both] = await state.localValues(op.product(op.sigmax(2), op.sigmax(3)), [[1, -1, 1, 1]])
    assertClose(both, { re: 1, im: 0 }, 1e-9)
  }
})
