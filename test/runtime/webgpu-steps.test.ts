// Whole steps on WebGPU, with the kernels that a real GPU gets.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import * as tf from '@tensorflow/tfjs-core'
import { compile, driver, measure, run } from '../../index.ts'
import { ITEM_WORK } from '../../runtime/devices/webgpu/kernels.ts'
import { Queue } from '../../runtime/devices/webgpu/queue.ts'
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

  test('cuts a few long chains into dispatches of at most 2¹⁴ proposals in a row', async (t) => {
    watched.dry = true
    t.mock.method(process.stderr, 'write', () => true)
    t.after(() => (watched.dry = false))
    // A driver takes no final measurement, which would wait long for these idle chains to mix.
    const stepsAlone = async (spec, { device, steps, ...options }) => {
      const state = await compile(spec).state({ device })
      return driver.vmc(state).run(steps, options).finally(() => state.close()) // prettier-ignore
    }
    const { steps } = await watchSteps(stepsAlone, ring(20, sampled(2 ** 16, 4)), { steps: 2, showProgress: false })
    assert(steps[0].dispatches > (20 * 2 ** 14) / 2 ** 14 + 16, `${steps[0].dispatches} dispatches`)
  })

  test("keeps each launch of a deep model's sweeps within the work of a dispatch", async (t) => {
    watched.dry = true
    t.mock.method(process.stderr, 'write', () => true)
    t.after(() => (watched.dry = false))
    const { mock } = t.mock.method(Queue.prototype, 'dispatch')
    const model = { kind: 'mlp', hiddenDims: [256, 256] }
    await measure({ ...ring(16, sampled(256, 4)), model }, { device: 'webgpu' })
    const perItem = mock.calls.map(({ arguments: [{ work, workgroups }] }) => work / workgroups)
    assert(Math.max(...perItem) <= ITEM_WORK && Math.max(...perItem) > ITEM_WORK / 4, `${Math.max(...perItem)}`)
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
