// What a run says of itself, and what it keeps when it blows up or is resumed.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { after, test } from 'node:test'
import { seeded } from '../../../dsl/base/random.ts'
import { callback, compile, driver, exact, op, run } from '../../../index.ts'
import { verdictOf } from '../../../runtime/driver/verdict.ts'
import { captureNotes, command, quietly, ring, saved, scratch } from '../../support/runs.ts'

const notes = captureNotes()
const summed = { ...ring, state: { kind: 'fullSum' } } as const
const whole = await compile(summed).state({ device: 'js' })
after(() => whole.close())

/** The same calculation in another unit of energy. A power of two changes no rounding. */
const inUnit = (spec, unit, learningRate) => ({
  ...spec,
  hamiltonian: op.product(unit, spec.hamiltonian),
  optimizer: { kind: 'sgd', learningRate: learningRate / unit },
})

test('the trend is read through noise, correlation and wild steps, in any unit', () => {
  const curves = {
    settled: (step) => -10 + 5 * Math.exp(-step / 10),
    falling: (step) => -10 - step / 1000,
    rising: (step) => (step < 100 ? -10 : -9),
  }
  for (const [trend, curve] of Object.entries(curves))
    for (let seed = 0; seed < 12; seed++) {
      const [random, unit] = [seeded(seed, 'trend'), [1, 1e-22, 1e9][seed % 3]]
      const iters = Array.from({ length: 300 }, (_, step) => step)
      let noise = 0
      const Mean = iters.map((step) => {
        noise = 0.5 * noise + 0.02 * random.normal()
        return step === 280 ? null : unit * (step === 290 ? 1e30 : curve(step) + noise)
      })
      const energy = { mean: -10 * unit, meanImag: 0, errorOfMean: 0, variance: 0.1 * unit ** 2, tauCorr: 0, rHat: 1 }
      assert.equal(verdictOf({ iters, Mean }, energy, 0.01, 10 * unit, false).trend, trend, `seed ${seed}`)
    }
})

test('a run says whether it has settled, and suggests its error to within a factor of a few', async () => {
  const spec = { ...summed, model: { kind: 'jastrow', paramDtype: 'real' } } as const
  const [lowest] = (await exact(spec, { device: 'js' })).energies
  for (const [steps, trend] of [
    [3, 'unknown'],
    [12, 'falling'],
    [120, 'settled'],
  ] as const) {
    const { verdict, energy, warnings } = await run(inUnit(spec, 1, 0.02), { ...quietly, steps })
    const ratio = verdict.relativeError / (1 - energy.mean / lowest)
    assert.deepEqual([verdict.trend, warnings], [trend, []])
    assert(ratio > 1 / 4 && ratio < 4, `the suggested error is ${ratio} times the true one`)
    const other = (await run(inUnit(spec, 2 ** -70, 0.02), { ...quietly, steps })).verdict
    assert(other.trend === trend && Math.abs(other.relativeError / verdict.relativeError - 1) < 1e-6)
  }
  const { json, text } = await command('run', saved(spec), '--device', 'js', '--steps', '12', '--quiet')
  assert.equal(json.verdict.trend, 'falling')
  assert.match(text, /Verdict +Still falling.*\n +The V-score suggests a relative error.*\n +.*not always the lowest/)
})

const triangle = {
  graph: { kind: 'triangular', extent: [3, 3] },
  hilbert: { kind: 'spin', totalSz: 0.5 },
  hamiltonian: { kind: 'heisenberg', signRule: false },
  model: { kind: 'rbm' },
  state: { kind: 'monteCarlo', nSamples: 64 },
} as const

test('a run that blows up goes back to its last good step, in any unit, and resumes bit for bit', async () => {
  const [spec, straight, steps] = [inUnit(triangle, 1, 0.5), scratch(), 6]
  const held = []
  const keep = (step, _, { state }) => void (held[step] = state.parameters)
  const result = await run(spec, { ...quietly, out: straight, steps, callback: keep })
  const story = ({ warnings }) =>
    warnings.flatMap((text) => text.match(/At step (\d+) the run blew up.* parameters of step (\d+)/)?.slice(1) ?? [])
  const [wild, good] = story(result).map(Number)
  assert(good < wild && wild < steps - 1)
  assert.deepEqual(held[wild + 1], held[good])
  assert(result.parameters['Dense/kernel'].re.every((x) => Math.abs(x) < 100))
  assert.deepEqual(story(await run(inUnit(triangle, 2 ** -70, 0.5), { ...quietly, steps })), story(result))

  const out = scratch()
  const cut = await run(spec, { ...quietly, out, steps: wild })
  assert.deepEqual([cut.parameters, story(cut).map(Number)], [held[good], [wild, good]])
  assert.deepEqual(new Uint8Array(readFileSync(`${out}.mpack`)), new Uint8Array(cut.weights))
  for (const until of [wild + 1, steps]) await run(spec, { ...quietly, out, steps: until, resume: true })
  for (const file of ['log', 'mpack', 'checkpoint'])
    assert.deepEqual(readFileSync(`${out}.${file}`), readFileSync(`${straight}.${file}`), file)
})

test('starting parameters that freeze the chains are made smaller, but given weights are not', async () => {
  const spec = {
    ...ring,
    graph: { kind: 'chain', length: 8 },
    model: { kind: 'rbm', alpha: 4, kernelInit: { kind: 'normal', stddev: 3 } },
  } as const
  notes.length = 0
  const { log, warnings } = await run(spec, { ...quietly, steps: 2 })
  assert.match(notes.join(), /frozen at the model's starting parameters.*starts from 1\/\d+ of them/)
  assert(log.acceptance.value[0] >= 0.5 && warnings.length === 0)
  const { weights } = await run(spec, { ...quietly, steps: 0 })
  assert((await run(spec, { ...quietly, steps: 1, params: weights })).log.acceptance.value[0] < 0.01)
})

test('callbacks count across a resume as if the run had never stopped', async () => {
  const losses = [5, 4, 3, 3.5, 3.2, NaN, NaN, 3.1, 3.3, 3.4, 3, 3, 3, 3]
  const scripted = () => driver.define(whole, { lossAndGrad: (_, step) => ({ loss: losses[step], gradient: {} }) })
  const silent = { showProgress: false }
  for (const [make, end] of [
    [() => callback.earlyStopping({ patience: 5 }), 9],
    [() => callback.convergence({ target: 3.6, smoothingWindow: 2, patience: 2 }), 5],
    [() => callback.invalidLoss({ patience: 1 }), 7],
  ] as const) {
    const unbroken = await scripted().run(12, { ...silent, callback: make() })
    assert.equal(unbroken.steps, end)
    for (const cut of [end - 3, end - 1, end]) {
      const [out, resumed] = [scratch(), scripted()]
      await scripted().run(cut, { ...silent, out, callback: make() })
      await resumed.resume(out)
      const { steps, stopped } = await resumed.run(12 - cut, { ...silent, callback: make() })
      assert.deepEqual([steps, stopped], [end, unbroken.stopped])
    }
  }
  const [out, later] = [scratch(), scripted()]
  await scripted().run(10, { ...silent, out })
  await later.resume(out)
  assert.equal((await later.run(4, { ...silent, callback: callback.earlyStopping({ patience: 1 }) })).steps, 13)
})

test('an estimate before a save changes no later step', async () => {
  const [out, state] = [scratch(), await compile(ring).state({ device: 'js' })]
  const [unbroken, resumed] = [driver.vmc(state), driver.vmc(state)]
  await unbroken.advance(2)
  await unbroken.estimate(ring.hamiltonian)
  await unbroken.save(out)
  await resumed.resume(out)
  for (const each of [unbroken, resumed]) await each.advance(2)
  state.close()
  assert.deepEqual(resumed.state.parameters, unbroken.state.parameters)
})
