// Whole steps on WebGPU, with the kernels that a real GPU gets, and states that take and give tf.Tensors.
import assert from 'node:assert/strict'
import { after, describe, test } from 'node:test'
import * as tf from '@tensorflow/tfjs-core'
import { compile, op, run } from '../../index.ts'
import { fromTensors, localValues, logValue, sample, toTensors } from '../../runtime/api/tensors.ts'
import { watched, watchSteps } from '../support/as-hardware.js'

const ring = (length, state, model = {}) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'spin', totalSz: 0 },
  hamiltonian: { kind: 'heisenberg' },
  model: { kind: 'rbm', kernelInit: { kind: 'normal', stddev: 0.2 }, ...model },
  state,
})
const sampled = (nSamples, nChains) => ({ kind: 'monteCarlo', nSamples, sampler: { kind: 'exchange', nChains } })
const close = (got, want, tolerance) => assert(Math.abs(got - want) <= tolerance, `${got} is not ${want}`)

describe('a step on a GPU', () => {
  test('gives what JavaScript gives from the same seed, and keeps no more memory than the one before', async () => {
    const spec = { ...ring(4, sampled(16, 2)), steps: 4 }
    const tensors = []
    const callback = () => void tensors.push(tf.engine().state.numTensors)
    const { result, steps } = await watchSteps(run, spec, { callback, showProgress: false })
    const expected = await run(spec, { device: 'js', showProgress: false })
    expected.log.Energy.Mean.forEach((energy, step) => close(result.log.Energy.Mean[step], energy, 2e-3))
    assert.notEqual(tensors[0], 0)
    assert.deepEqual(tensors.slice(1), Array(3).fill(tensors[1]))
    assert.deepEqual(steps, Array(3).fill(steps[0]))
    assert.equal(tf.engine().state.numTensors, 0)
  })

  test('takes no more dispatches and read-backs with more sites or more samples', async (t) => {
    watched.dry = true
    t.mock.method(process.stderr, 'write', () => true)
    t.after(() => (watched.dry = false))
    const count = async (spec) => (await watchSteps(run, spec, { steps: 2, showProgress: false })).steps[0]
    const small = await count(ring(40, sampled(256, 32)))
    assert(small.dispatches > 0 && small.dispatches <= 32 && small.readBacks <= 6, JSON.stringify(small))
    for (const spec of [ring(160, sampled(256, 32)), ring(40, sampled(1024, 128))]) {
      const { dispatches, readBacks } = await count(spec)
      assert(dispatches <= small.dispatches && readBacks <= small.readBacks, `${dispatches} and ${readBacks}`)
    }
  })
})

describe('ketgraph/tfjs', async () => {
  const state = await compile(ring(4, sampled(8, 2), { paramDtype: 'complex' })).state({ device: 'js' })
  after(() => state.close())
  const taken = async (tensor) => [...(await tensor.data().finally(() => tensor.dispose()))]

  test('gives samples, log ψ and local values as tensors, and keeps none', async () => {
    const live = tf.engine().state.numTensors
    const [rows, x] = [await state.sample(), await sample(state)]
    assert.deepEqual(await x.array(), rows)
    const operator = op.product(op.sigmax(0), op.sigmay(1))
    const interleaved = (values) => values.flatMap(({ re, im }) => [re, im]).map(Math.fround)
    assert.deepEqual(await taken(await logValue(state, x)), interleaved(await state.logValue(rows)))
    assert.deepEqual(
      await taken(await localValues(state, operator, x)),
      interleaved(await state.localValues(operator, rows)),
    )
    x.dispose()
    assert.equal(tf.engine().state.numTensors, live)
  })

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

  test('refuses what is no matrix of configurations', async () => {
    await assert.rejects(logValue(state, [[1, 1, -1, -1]]), { kind: 'usage', message: /no tf.Tensor/ })
    await assert.rejects(logValue(state, tf.tensor([1, 1, -1, -1])), { kind: 'shape', message: /\[4\]/ })
    await assert.rejects(logValue(state, tf.tensor([[1, 1, -1, 3]])), { name: 'KetgraphError' })
  })
})
