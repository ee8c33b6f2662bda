// ketgraph/tfjs: states that take and give tf.Tensors.
import assert from 'node:assert/strict'
import { after, describe, test } from 'node:test'
import * as tf from '@tensorflow/tfjs-core'
import { compile, op } from '../../index.ts'
import { fromTensors, localValues, logValue, sample, toTensors } from '../../runtime/api/tensors.ts'
import { nodeGpu } from '../../runtime/devices/webgpu/dawn.ts'
import { deviceNames } from '../support/devices.ts'

const opened = []
after(() => opened.forEach((state) => state.close()))
const open = async (spec, options) => opened[opened.push(await compile(spec).state(options)) - 1]

const mixed = {
  hilbert: {
    kind: 'tensor',
    factors: [
      { kind: 'spin', s: 1, n: 2, totalSz: 0 },
      { kind: 'fock', n: 2, nMax: 2 },
    ],
  },
  hamiltonian: op.product(op.sigmaz(0), op.sum(op.create(2), op.destroy(2))),
  model: { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.2 } },
  state: { kind: 'monteCarlo', nSamples: 8, sampler: { kind: 'transfer', nChains: 2 } },
}
const particles = {
  hilbert: { kind: 'particles', n: 2, dimensions: 1 },
  hamiltonian: op.sum(op.kinetic(), op.harmonic()),
  model: { kind: 'gaussian' },
  state: { kind: 'monteCarlo', nSamples: 8 },
}

const taken = async (tensor) => [...(await tensor.data().finally(() => tensor.dispose()))]
const interleaved = (values) => values.flatMap(({ re, im }) => [re, im]).map(Math.fround)

/** The tensors equal the state's own lists, and no other tensor is left. */
async function assertAgrees(state, operator) {
  assert.deepEqual(await taken(await sample(state)), (await state.sample()).flat().map(Math.fround))
  const x = await sample(state)
  const rows = await x.clone().array()
  const expected = [await state.logValue(rows), await state.localValues(operator, rows)].map(interleaved)
  const both = async () => [await taken(await logValue(state, x)), await taken(await localValues(state, operator, x))]
  assert.deepEqual(await both(), expected)
  const live = tf.engine().state.numTensors
  await both()
  assert.equal(tf.engine().state.numTensors, live)
}

describe('on the CPU backend', async () => {
  for (const device of deviceNames)
    test(`samples, log ψ and local values come as tensors: ${device}`, async () =>
      assertAgrees(await open(mixed, { device }), mixed.hamiltonian))

  test('so they do for particles, for a full sum, and in chunks', async () => {
    await assertAgrees(await open(particles, { device: 'js' }), particles.hamiltonian)
    await assertAgrees(await open({ ...mixed, state: { kind: 'fullSum' } }, { device: 'js' }), mixed.hamiltonian)
    const many = { ...mixed, state: { kind: 'monteCarlo', nSamples: 2 ** 15 } }
    await assertAgrees(await open(many, { device: 'js', memory: 1 }), mixed.hamiltonian)
  })

  const state = await open(mixed, { device: 'js' })

  test('takes parameters that tfjs has changed', async () => {
    const tensors = toTensors(state.parameters)
    const kernel = tensors['Dense/kernel']
    const swapped = await fromTensors({ 'Dense/kernel': tf.complex(tf.imag(kernel), tf.real(kernel)) })
    const { shape, re, im } = state.parameters['Dense/kernel']
    assert.deepEqual(state.withParameters(swapped).parameters['Dense/kernel'], {
      shape,
      re: im.map(Math.fround),
      im: re.map(Math.fround),
    })
  })

  test('refuses what is no matrix of configurations, and names the place', async () => {
    const refused = (rows, error) => assert.rejects(logValue(state, tf.tensor(rows)), error)
    const good = [2, -2, 1, 0]
    await assert.rejects(logValue(state, [good]), { kind: 'usage', message: /no tf.Tensor/ })
    await refused(good, { kind: 'shape', message: /\[4\]/ })
    await refused([[2, -2, 1]], { message: /has 3 values/ })
    for (const value of [3, -1, 0.5, 1e30])
      await refused([good, [0, 0, 1, value]], { path: [1, 3], message: /site 3 cannot take/ })
    await refused([good, [0, 0, NaN, 1]], { path: [1, 2] })
    await refused([good, [2, 0, 1, 1]], { path: [1], message: /total Sz of 1/ })
    assert.deepEqual((await logValue(state, tf.zeros([0, 4]))).shape, [0])
  })
})

test('on the WebGPU backend, the tensors of a webgpu state never leave the GPU, and outlive the state', async (t) => {
  await nodeGpu()
  await import('@tensorflow/tfjs-backend-webgpu')
  assert(await tf.setBackend('webgpu'))
  const backend = tf.backend()
  after(() => backend.device.destroy())
  const state = await open(mixed, { device: 'webgpu' })
  const rows = await state.sample()
  const expected = interleaved(await state.logValue(rows))

  const [reads, before] = [t.mock.method(backend, 'read'), state.hardware.counts.readBacks]
  const x = await sample(state)
  const values = await logValue(state, x)
  assert.equal(reads.mock.callCount(), 0)
  assert.equal(state.hardware.counts.readBacks - before, 1, 'only the verdict on the configurations is read')

  await assert.rejects(logValue(state, tf.add(x, 1)), { path: [0, 0] })
  await assertAgrees(state, mixed.hamiltonian)
  state.close()
  assert.deepEqual([await x.array(), await taken(values)], [rows, expected])
})
