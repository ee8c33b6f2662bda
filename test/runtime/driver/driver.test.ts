import assert from 'node:assert/strict'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { after, test } from 'node:test'
import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { valueAt } from '../../../dsl/optimizer/schedule.ts'
import {
  callback,
  compile,
  driver,
  exact,
  logger,
  measure,
  model,
  op,
  optimizer,
  run,
  schedule,
  tensor,
} from '../../../index.ts'
import { diagnoseSamples } from '../../../runtime/loop/mixing.ts'
import { WriteTimer } from '../../../runtime/loop/output.ts'
import { progress } from '../../../runtime/loop/progress.ts'
import { decodeCheckpoint } from '../../../runtime/files/checkpoint.ts'
import { decodeWeights } from '../../../runtime/files/mpack.ts'
import { busyRing, captureNotes, fixture, quietly, readJson, ring, scratch } from '../../support/runs.ts'

const notes = captureNotes()
const silent = { showProgress: false }
const summed = { ...ring, state: { kind: 'fullSum' } } as const
const sampled = await compile(ring).state({ device: 'js' })
const whole = await compile(summed).state({ device: 'js' })
after(() => [sampled, whole].forEach((state) => state.close()))

const near = (got, want, tolerance = 1e-12) => assert(Math.abs(got - want) <= tolerance, `${got}, expected ${want}`)
const bias = (state) => state.parameters.visible_bias.re[0]
const onBias = (g) => ({ visible_bias: { shape: [4], re: Float64Array.of(g, 0, 0, 0) } })
const plain = { optimizer: optimizer.sgd({ learningRate: 0.25 }), preconditioner: { kind: 'none' } } as const

/** A driver whose loss at each step is given, and whose gradient is 1. */
const scripted = (lossAt, gradientAt = (_step) => 1) =>
  driver.define(whole, {
    ...plain,
    lossAndGrad: (_, step) => ({ loss: lossAt(step), gradient: onBias(gradientAt(step)) }),
  })

for (const name of ['adagrad', 'adam', 'momentum', 'rmsprop', 'schedules', 'spring'])
  test(`${name} takes NetKet's steps`, async () => {
    const folder = fixture(`reference/driver-${name}`)
    const { log, energy } = await run(readJson(`${folder}/spec.json`), {
      ...quietly,
      params: `${folder}/weights.mpack`,
    })
    const energies = [...(log.Energy.Mean.real ?? log.Energy.Mean), energy.mean]
    readJson(`${folder}/expected.json`).trajectory.forEach((want, i) => near(energies[i], want, 1e-7))
  })

test('schedules run from their start to their end, and stay there', () => {
  const ramp = { from: 4, to: 1, steps: 6 }
  const curves = { linear: 3, cosine: 3.25, exponential: 4 ** (2 / 3) }
  for (const [kind, third] of Object.entries(curves))
    [4, third, 1, 1].forEach((want, i) => near(valueAt(schedule[kind](ramp), [0, 2, 6, 99][i]), want))
})

test('Nesterov momentum and centred RMSProp follow their formulas', () => {
  const moved = (chosen, gradients) => {
    const vmc = driver.vmc(whole, { optimizer: chosen })
    for (const g of gradients) vmc.updateParameters(onBias(g))
    assert.equal(vmc.stepCount, 0)
    return bias(whole) - bias(vmc.state)
  }
  near(moved(optimizer.momentum({ learningRate: 1, beta: 0.5, nesterov: true }), [2, 4]), 3 + 6.5)
  near(moved(optimizer.rmsprop({ learningRate: 1, beta: 0.5, epscut: 3, centered: true }), [2]), 1)
})

test('advance, iter and run take the same steps, and estimates between them change nothing', async () => {
  const [a, b, c] = [0, 1, 2].map(() => driver.vmc(sampled))
  await a.advance(7)
  const yielded = []
  for await (const step of b.iter(7, 3)) yielded.push([step, (await b.estimate(ring.hamiltonian)).mean, b.loss.mean])
  const memory = logger.memory()
  await c.run(7, { ...silent, out: memory, stepSize: 3, obs: { z: { first: op.sigmaz(0) } } })
  assert.deepEqual(b.state.parameters, a.state.parameters)
  assert.deepEqual(c.state.parameters, a.state.parameters)
  const { iters, Mean } = memory.data.Energy
  assert.deepEqual(
    yielded,
    [0, 3, 6].map((step, i) => [step, Mean[i], Mean[i]]),
  )
  assert.deepEqual(
    [iters, memory.data.z.first.iters, Object.keys(memory.data)],
    [[0, 3, 6], iters, ['Energy', 'z', 'acceptance']],
  )
  assert.deepEqual(await c.estimate({ a: { b: op.sigmax(1) } }), { a: { b: await c.state.expect(op.sigmax(1)) } })
  c.reset()
  assert.deepEqual([c.stepCount, c.log, c.state.parameters], [0, {}, a.state.parameters])
})

test("a user's driver with the energy as its loss is VMC, under its own name", async () => {
  const own = driver.define(whole, { name: 'Mine', lossAndGrad: (state) => state.expectAndGrad(ring.hamiltonian) })
  const vmc = driver.vmc(whole)
  for (const each of [own, vmc]) await each.run(5, silent)
  vmc.log.Energy.Mean.forEach((energy, i) => near(own.log.Mine.Mean[i], energy, 1e-10))
  await assert.rejects(driver.define(whole, { lossAndGrad: () => 1 }).advance(), /Return \{loss, gradient\}/)
  await assert.rejects(vmc.run(1, { stepsise: 2 }), /Did you mean stepSize/)
  await assert.rejects(vmc.run(1, { obs: { Energy: op.sigmaz(0) } }), /Rename the observable/)
})

test('a callback adds to the log, steers and stops', async () => {
  const steered = scripted(() => 1)
  const steer = (step, entry, { state }) => {
    entry.bias = bias(state)
    if (step === 1) steered.optimizer = optimizer.sgd({ learningRate: 1 })
    return step < 2
  }
  const result = await steered.run(10, { ...silent, callback: steer, timeit: true })
  assert.deepEqual([result.steps, result.stopped], [3, 'a callback asked for it'])
  ;[0, 0.25, 1.25].forEach((moved, i) => near(steered.log.bias.value[i], bias(whole) - moved))
  assert.match(notes.at(-1), /callbacks[^]*total/)
})

test('the supplied callbacks stop when they should, and not before', async () => {
  for (const [stop, lossAt, steps] of [
    [callback.earlyStopping({ patience: 3 }), () => -5, 5],
    [callback.earlyStopping({ patience: 3, minReldelta: 0.01 }), (step) => -5 - step / 1000, 5],
    [callback.earlyStopping({ patience: 1, minDelta: 0.5 }), (step) => -step, 12],
    [callback.earlyStopping({ patience: 2, baseline: -50 }), (step) => -step, 3],
    [callback.earlyStopping({ startFromStep: 6 }), () => 0, 8],
    [callback.convergence({ target: -4, smoothingWindow: 3, patience: 1 }), (step) => -step, 7],
    [callback.invalidLoss({ patience: 1 }), (step) => ([2, 5, 6].includes(step) ? NaN : 1), 7],
    [callback.timeout(1e-9), () => 1, 1],
    [callback.timeout(1e6), () => 1, 12],
  ] as const)
    assert.equal((await scripted(lossAt).run(12, { ...silent, callback: stop })).steps, steps)
  const aborted = await scripted(() => 1).run(9, { ...silent, signal: AbortSignal.abort('enough') })
  assert.deepEqual([aborted.steps, aborted.stopped], [1, 'enough'])
})

test('a step that is not finite never replaces good parameters', async () => {
  for (const faulty of [
    scripted((step) => (step === 2 ? NaN : 1)),
    scripted(
      () => 1,
      (step) => (step === 2 ? Infinity : 1),
    ),
  ]) {
    const { warnings } = await faulty.run(3, silent)
    near(bias(faulty.state), bias(whole) - 0.25)
    assert.match(warnings[0], /At step 2, .* not finite.*smaller learningRate/)
  }
  const [hopeless, out] = [scripted((step) => (step < 2 ? 1 : NaN)), scratch()]
  await assert.rejects(hopeless.run(100, { ...silent, out }), { kind: 'numerical' })
  near(decodeCheckpoint(readFileSync(`${out}.checkpoint`)).arrays.variables.visible_bias.re[0], bias(whole) - 0.25)

  const rooted = model.define((x, param) => tensor.sum(tensor.mul(x, tensor.sqrt(param('w', [4], { init: 'ones' })))))
  const wild = { ...summed, ...plain, model: rooted, optimizer: optimizer.sgd({ learningRate: 1000 }), steps: 1 }
  const result = await run(wild, { ...quietly, out: scratch() })
  assert.deepEqual([...result.parameters.w.re], [1, 1, 1, 1])
  assert.match(result.warnings.join(), /not finite/)
  for (const state of [summed.state, ring.state]) {
    const out = scratch()
    await assert.rejects(run({ ...wild, state, steps: 99, preconditioner: { kind: 'sr' } }, { ...quietly, out }), {
      kind: 'numerical',
    })
    assert.deepEqual([...decodeWeights(readFileSync(`${out}.mpack`)).w.re], [1, 1, 1, 1])
    assert.deepEqual(
      readJson(`${out}.log`)
        .Energy.Mean.slice(0, 4)
        .map((mean) => mean === null),
      [false, true, false, true],
    )
  }
})

test('5 steps, saved and resumed for 5 more, are 10 steps', async () => {
  const [straight, halves] = [scratch(), scratch()]
  const ten = await run(busyRing, { ...quietly, out: straight, steps: 10 })
  await run(busyRing, { ...quietly, out: halves, steps: 5, resume: true })
  const resumed = await run(busyRing, { ...quietly, out: halves, steps: 10, resume: true })
  assert.deepEqual(resumed.energy, ten.energy)
  for (const file of ['log', 'mpack', 'checkpoint'])
    assert.deepEqual(readFileSync(`${halves}.${file}`), readFileSync(`${straight}.${file}`), file)
  assert.deepEqual((await run(busyRing, { ...quietly, out: halves, steps: 3, resume: true })).energy, ten.energy)
})

test('a run resumes on other devices, and with other chains or another optimiser, and says so', async () => {
  const out = scratch()
  const first = await run(ring, { ...quietly, out, steps: 2 })
  for (const device of ['native', 'webgpu'] as const) {
    const before = readJson(`${out}.log`).Energy.Mean
    const { log } = await run(ring, { ...quietly, device, out, resume: true, steps: before.length + 1 })
    assert.deepEqual(log.Energy.Mean.slice(0, -1), before)
    assert(log.Energy.Mean.at(-1) < first.log.Energy.Mean[0])
  }
  notes.length = 0
  const state = { ...ring.state, sampler: { kind: 'local', nChains: 8 } } as const
  const { steps } = await run(
    { ...ring, state, optimizer: { kind: 'adam' } },
    { ...quietly, out, resume: true, steps: 6 },
  )
  assert.equal(steps, 6)
  assert.match(notes.join('\n'), /nChains was 4 and is now 8; optimizer.kind was "sgd" and is now "adam"/)
})

test('files are never replaced unasked, and a spec that does not fit is told how', async () => {
  const out = scratch()
  await run(ring, { ...quietly, out, steps: 2 })
  const files = () => ['log', 'mpack', 'checkpoint'].map((file) => readFileSync(`${out}.${file}`))
  const before = files()
  await assert.rejects(run(ring, { ...quietly, out }), { badInput: true, message: /exists already.*--resume/ })
  await assert.rejects(driver.vmc(whole).run(1, { out: logger.json(out) }), /exists already/)
  await assert.rejects(run({ ...ring, hamiltonian: { kind: 'ising', h: 2 } }, { ...quietly, out, resume: true }), {
    badInput: true,
    message: /hamiltonian.h was 1 and is now 2/,
  })
  assert.deepEqual(files(), before)
  await run(ring, { ...quietly, out, steps: 1, overwrite: true })
  assert.deepEqual(readJson(`${out}.log`).Energy.iters, [0])

  const foreign = scratch()
  writeFileSync(`${foreign}.mpack`, 'the weights of another program')
  await assert.rejects(run(ring, { ...quietly, out: foreign, resume: true }), /mpack exists already/)
})

test('a run resumes under another spelling of its spec, and under no other calculation', async () => {
  const out = scratch()
  await run(ring, { ...quietly, out, steps: 1 })
  const resume = async (changes) => {
    const state = await compile({ ...ring, ...changes }).state({ device: 'js' })
    return driver
      .vmc(state)
      .resume(out)
      .finally(() => state.close())
  }
  const bonds = op.sumEdges(op.product(op.sigmaz('j'), op.sigmaz('i')))
  const field = (...h) => op.sum(...[3, 2, 1, 0].map((i) => op.product(h[i], op.sigmax(i))), bonds)
  for (const same of [
    { graph: { kind: 'grid', extent: [4], pbc: true }, hilbert: { kind: 'spin', n: 4 } },
    { hamiltonian: { ...ring.hamiltonian, J: 1 }, model: { kind: 'rbm', alpha: 1, activation: 'logCosh' } },
    { hamiltonian: field(-1, -1, -1, -1), model: { kind: 'rbm', kernelInit: 'zeros' } },
  ])
    assert.equal(await resume(same), true)
  for (const other of [
    { graph: { ...ring.graph, pbc: false } },
    { hilbert: { kind: 'spin', invertedOrdering: true } },
    { hamiltonian: { ...ring.hamiltonian, J: -1 } },
    { hamiltonian: field(-1, -1, -1, -1 - 1e-9) },
    { hamiltonian: op.sum(ring.hamiltonian, 1) },
    { model: { kind: 'rbm', activation: 'tanh' } },
  ])
    await assert.rejects(resume(other), /another calculation/)
})

test('two runs never write under one prefix, and the lock of a dead or distant run is not in the way', async () => {
  const out = scratch()
  const lock = `${out}.checkpoint.lock`
  let ownLock
  const intrude = async (_step, _entry, own) => {
    for (const how of [{}, { resume: true }, { overwrite: true }])
      await assert.rejects(run(ring, { ...quietly, out, ...how }), { badInput: true, message: /another run/ })
    await assert.rejects(driver.vmc(whole).save(out, { overwrite: true }), /another run/)
    await own.save(out)
    ownLock = readFileSync(lock, 'utf8')
  }
  await run(ring, { ...quietly, out, steps: 2, callback: intrude })
  assert(!existsSync(lock))

  const reusedNumber = `${hostname()}\n${process.ppid}\nan earlier start`
  for (const left of ['', ownLock, reusedNumber, `${hostname()}\n${2 ** 30}\nalive`, 'elsewhere\n1\nalive']) {
    writeFileSync(lock, left)
    assert.equal((await run(ring, { ...quietly, out, steps: 2, resume: true })).steps, 2)
  }

  const displace = () => writeFileSync(lock, 'elsewhere\n1\nalive')
  await assert.rejects(run(ring, { ...quietly, out, steps: 3, resume: true, callback: displace }), /taken by another/)
  assert.deepEqual([readJson(`${out}.log`).Energy.iters, existsSync(lock)], [[0, 1], true])
})

test('a path that cannot be written fails before the first step', async () => {
  const file = scratch()
  writeFileSync(file, '')
  for (const out of [`${file}/run`, `${scratch()}/`])
    await assert.rejects(run(ring, { ...quietly, out, callback: () => assert.fail() }), { badInput: true })
})

test('files are written as often as asked, and an error leaves the last of them', async () => {
  const [out, logged, vmc] = [scratch(), scratch(), driver.vmc(sampled)]
  const fault = (step) => void (step === 5 && assert.fail('the device is lost'))
  await assert.rejects(vmc.run(9, { ...silent, out, writeEvery: 4, saveParamsEvery: 2, callback: fault }), /lost/)
  assert(readJson(`${out}.log`).Energy.iters.length >= 4 && existsSync(`${out}.mpack`))
  const again = driver.vmc(sampled)
  assert.equal(await again.resume(out), true)
  await again.run(5 - again.stepCount, { ...silent, out: [out, logger.json(logged)] })
  assert.deepEqual(again.state.parameters, vmc.state.parameters)
  assert.deepEqual(readFileSync(`${logged}.mpack`), readFileSync(`${out}.mpack`))
  assert.equal(process.listenerCount('SIGTERM'), 0)
})

test('a long run keeps none of its earlier states', async () => {
  setFlagsFromString('--expose-gc')
  const [vmc, seen] = [driver.vmc(sampled), []]
  await vmc.run(50, { ...silent, callback: (_, __, { state }) => void seen.push(new WeakRef(state.vector)) })
  await setImmediate()
  runInNewContext('gc')()
  assert.deepEqual(seen.slice(1, -2).filter((vector) => vector.deref()).length, 0)
  assert.equal(vmc.stepCount, 50)
})

test('writes take a hundredth of the time, but are never half a minute apart', async () => {
  let now = 0
  const pace = new WriteTimer(() => now)
  for (const [cost, wait] of [
    [1, 1000],
    [50, 5000],
    [2000, 30_000],
  ]) {
    await pace.time(async () => void (now += cost))
    now += wait - 1
    assert.equal(pace.due, false)
    now += 1
    assert.equal(pace.due, true)
  }
})

test('progress is a bar that fits a terminal, and otherwise a few lines', () => {
  for (const columns of [50, undefined]) {
    const [frames, lines] = [[], []]
    const bar = progress('Loss', [0, 1000], { columns: () => columns, redraw: (line) => frames.push(line) }, (line) =>
      lines.push(line),
    )
    for (let step = 1; step <= 1000; step++) bar.show(step, -1.5)
    if (columns)
      assert(lines.length === 0 && frames.every((frame) => frame.length < 50) && /^█+ 1000\/1000/.test(frames.at(-1)))
    else assert.deepEqual([frames, lines.length, lines.at(-1)], [[], 11, 'step 1000/1000  Loss -1.5000000'])
  }
})

test('diagnosis names frozen chains, unmixed chains, a sign problem and divergence, and is silent otherwise', async () => {
  const fine = await run({ ...ring, state: { ...ring.state, nSamples: 512 } }, { ...quietly, steps: 60 })
  assert.deepEqual(fine.warnings, [])

  const peaked = sampled.withParameters({ visible_bias: { shape: [4], re: Float64Array.of(40, 40, 40, 40) } })
  const frozen = await driver.vmc(peaked, { ...plain, hamiltonian: op.sigmaz(0) }).run(25, silent)
  assert.match(frozen.warnings[0], /4 of 4 chains are frozen.*parallel tempering/)

  const mixing = { acceptance: 0.4, frozenChains: 0, nChains: 32 }
  assert.match(diagnoseSamples({ ...fine.energy, rHat: 1.2 }, mixing, 16_000).text, /not mixed.*sweepSize/)
  assert.equal(diagnoseSamples({ ...fine.energy, rHat: 1.2 }, mixing, 256), undefined)

  const lopsided = await run({ ...summed, hamiltonian: op.sigmap(0) }, { ...quietly, steps: 0 })
  assert.match(lopsided.warnings.join(), /not Hermitian/)

  const signed = { ...ring, hamiltonian: { kind: 'heisenberg', signRule: false } } as const
  assert.match(compile(signed).warnings[0], /sign problem.*paramDtype: complex/)
  assert.deepEqual(compile({ ...signed, model: busyRing.model }).warnings, [])

  const { warnings } = await scripted((step) => [-4, -5, -4.9, -2][step]).run(4, silent)
  assert.match(warnings[0], /diverge: Loss rose from -5.0+ at step 1 to -2.0+ at step 3/)
})

test('the summary has the energy per site and the V-score', async () => {
  const { energy, energyPerSite, vScore } = await measure(
    { ...summed, hamiltonian: op.sum(ring.hamiltonian, 7) },
    { device: 'js' },
  )
  near(energyPerSite, energy.mean / 4)
  near(vScore, (4 * energy.variance) / (energy.mean - 7) ** 2)

  const hubbard = await measure(
    {
      graph: { kind: 'chain', length: 3 },
      hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [1, 1] },
      hamiltonian: { kind: 'hubbard', U: 6 },
      model: ring.model,
      state: summed.state,
    },
    { device: 'js' },
  )
  near(hubbard.energyPerSite, hubbard.energy.mean / 3)
  near(hubbard.vScore, (2 * hubbard.energy.variance) / (hubbard.energy.mean - 6 / 3) ** 2, 1e-9)
})

test('a run finds the ground state', async () => {
  const spec = { ...summed, optimizer: optimizer.sgd({ learningRate: 0.05 }), steps: 150 }
  const [{ energy }, { energies }] = [await run(spec, quietly), await exact(spec, { device: 'js' })]
  assert(energy.mean >= energies[0] && energy.mean < energies[0] + 5e-3, `${energy.mean} against ${energies[0]}`)
})
