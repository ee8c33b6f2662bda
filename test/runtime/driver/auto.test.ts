import assert from 'node:assert/strict'
import { test } from 'node:test'
import { compile, driver, exact, measure, op, optimizer, run } from '../../../index.ts'
import { captureNotes, quietly, ring, scratch } from '../../support/runs.ts'

const notes = captureNotes()
const brief = optimizer.auto({ patience: 8, starts: 1 })
const summed = { ...ring, state: { kind: 'fullSum' }, optimizer: brief }
const { energies } = await exact(ring, { device: 'js' })
const errorOf = async (weights) =>
  (await measure(summed, { device: 'js', params: weights })).energy.mean / -energies[0] + 1

test('auto settles near the ground state with more samples, and resumes bit for bit from every stage', async () => {
  const spec = { ...ring, optimizer: optimizer.auto({ patience: 8, starts: 2, maxSamples: 128 }) }
  const whole = await run(spec, quietly)
  assert.deepEqual(
    [whole.stopped, whole.verdict.trend, whole.nSamples, whole.warnings],
    ['the energy has settled', 'settled', 128, []],
  )
  assert.ok((await errorOf(whole.weights)) < 1e-3)
  const out = scratch()
  for (const steps of [7, whole.steps - 12, whole.steps - 3]) await run(spec, { ...quietly, out, resume: true, steps })
  const resumed = await run(spec, { ...quietly, out, resume: true })
  assert.deepEqual([resumed.log, resumed.weights, resumed.energy], [whole.log, whole.weights, whole.energy])
  const longer = { ...spec, optimizer: brief }
  const { steps, nSamples } = await run(longer, { ...quietly, out, resume: true, steps: whole.steps + 20 })
  assert.deepEqual([steps, nSamples], [whole.steps + 20, 64], notes.join('\n'))
})

test('the steps depend on neither the unit of energy nor its zero', async () => {
  const path = async (unit, zero) => {
    const hamiltonian = op.product(unit, op.sum(ring.hamiltonian, zero))
    const { log } = await run({ ...ring, hamiltonian, optimizer: brief }, { ...quietly, steps: 20 })
    return log.Energy.Mean.map((mean) => mean / unit - zero)
  }
  const plain = await path(1, 0)
  assert.ok(plain.at(-1) < plain[0] - 1)
  for (const other of [await path(1e-200, 0), await path(3e4, -1000)])
    other.forEach((mean, step) => assert.ok(Math.abs(mean - plain[step]) < 1e-5, `step ${step}`))
})

test('a start at the ground state stays there', async () => {
  const free = {
    graph: { kind: 'chain', length: 5, pbc: false },
    hilbert: { kind: 'fermions', nFermions: 2 },
    hamiltonian: { kind: 'tV', V: 0 },
    model: { kind: 'slater', meanField: { kind: 'quadratic', noise: 0 } },
    state: { kind: 'fullSum' },
    optimizer: optimizer.auto({ patience: 8 }),
  }
  const { log, energy, stopped } = await run(free, quietly)
  const lowest = -Math.sqrt(3) - 1
  assert.ok(Math.max(...log.Energy.Mean) < lowest + 1e-4 && energy.mean < lowest + 1e-12 && stopped)
})

test('of several starts, the lowest is kept, and a loss may be a number with a gradient', async () => {
  const start = await compile({
    ...summed,
    model: { kind: 'rbm', visibleBiasInit: { kind: 'normal', stddev: 0.3 } },
  }).state({ device: 'js' })
  // The wells of (x² − 1/4)² + tilt · x lie near ±1/2, and the first start is in the higher one.
  const tilt = 0.01 * Math.sign(start.parameters.visible_bias.re[0])
  async function ends(starts) {
    const wells = driver.define(start, {
      optimizer: optimizer.auto({ starts, patience: 8 }),
      preconditioner: { kind: 'none' },
      lossAndGrad({ parameters }) {
        const [x] = parameters.visible_bias.re
        const re = Float64Array.of(4 * x * (x * x - 0.25) + tilt, 0, 0, 0)
        return { loss: (x * x - 0.25) ** 2 + tilt * x, gradient: { visible_bias: { shape: [4], re } } }
      },
    })
    assert.equal((await wells.run(500, { showProgress: false })).stopped, 'the loss has settled')
    assert.throws(() => wells.updateParameters({}), /no learning rate/)
    return wells.loss
  }
  assert.deepEqual([(await ends(1)).toFixed(3), (await ends(4)).toFixed(3)], ['0.005', '-0.005'])
  start.close()
})
