// Observables in the course of a run: when they are measured, and what their series mean after a resume.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { driver, op, readSpec, run } from '../../../index.ts'
import { captureNotes, command, quietly, readJson, ring, saved, scratch } from '../../support/runs.ts'
import { testState } from '../../support/states.ts'

const notes = captureNotes()

test('measureEvery thins the log, and the final result has everything', async () => {
  const observables = { a: 'Z(0)', b: '[X(0), X(1)]', s: { kind: 'renyi2', sites: [0] } }
  const spec = { ...ring, steps: 7, observables, derived: { ab: 'a*b[1]', twice: '2*a', late: 's + twice' } }
  const [every, some] = [
    await run(spec, quietly),
    await run({ ...spec, measureEvery: { b: 3, s: 'end', twice: 2 } }, quietly),
  ]
  const { a, b, s, ab, twice, late } = some.log
  assert.deepEqual(
    [a.iters.length, b[1].iters, ab.iters, twice.iters, s, late],
    [7, [0, 3, 6], [0, 3, 6], [0, 2, 4, 6], undefined, undefined],
  )
  assert(Math.abs(ab.Mean[1] - every.log.ab.Mean[3]) < 1e-12)
  assert.deepEqual([some.observables, some.derived], [every.observables, every.derived])
  assert.deepEqual(Object.keys((await run({ ...spec, measureEvery: 'end' }, quietly)).log), ['Energy', 'acceptance'])
})

test('a name that has changed its meaning at a resume starts a new series, and the old one is kept', async () => {
  const before = { m: 'Z(0)', spin: { x: 'X(0)', y: 'Y(0)' }, same: '[2*Sz(1)]', grown: 'Z(2)', k: 'c*Z(3)' }
  const after = {
    m: 'Z(1)',
    spin: { x: 'X(1)', y: 'Y(0)', z: 'Z(0)' },
    same: [op.sigmaz(1)],
    grown: { a: 'Z(2)' },
    k: 'c*Z(3)',
  }
  const [out, derived] = [scratch(), { d: '2*m', e: 'same[0]' }]
  const first = await run({ ...ring, constants: { c: 1 }, observables: before, derived }, { ...quietly, out, steps: 2 })
  const second = { ...ring, constants: { c: 2 }, observables: after, derived }
  const { warnings } = await run(second, { ...quietly, out, steps: 3, resume: true })
  assert.match(
    warnings.join(),
    /The definition of "m", "spin.x", "grown", "k", "d" has changed.* as "m \(before step 2\)"/,
  )
  const again = await run(second, { ...quietly, out, steps: 4, resume: true })
  assert.doesNotMatch(again.warnings.join(), /definition/)
  const log = readJson(`${out}.log`)
  for (const series of [log.m, log.spin.x, log.grown.a, log.k, log.d]) assert.deepEqual(series.iters, [2, 3])
  for (const series of [log.spin.y, log.same[0], log.e]) assert.deepEqual(series.iters, [0, 1, 2, 3])
  assert.deepEqual([log['m (before step 2)'], log['spin (before step 2)']], [first.log.m, { x: first.log.spin.x }])
})

test("the same holds between two of a driver's runs", async () => {
  const vmc = driver.vmc(await testState(ring))
  for (const d of ['m', 'abs(m)']) await vmc.run(2, { showProgress: false, obs: { m: 'Z(0)' }, derived: { d } })
  assert.deepEqual(
    [vmc.log.m.iters, vmc.log.d.iters, vmc.log['d (before step 2)'].iters],
    [
      [0, 1, 2, 3],
      [2, 3],
      [0, 1],
    ],
  )
})

test('a key that is indented under observables or constants gets a warning with its line', async () => {
  const head = 'graph: {kind: chain, length: 4}\nhilbert: {kind: spin}\nmodel: {kind: rbm}\nhamiltonian: X(0) + Z(0)\n'
  const slipped = saved(
    `${head}observables:\n  spin:\n    z: Z(0)\n    n_iter: 3\n  seed: 7\nconstants:\n  steps: 20\n`,
    '.yaml',
  )
  const { json } = await command('measure', slipped, '--device', 'js', '--samples', '32')
  const places = json.warnings.flatMap((text) => /line \d+: \S+/.exec(text) ?? [])
  assert.deepEqual(places, ['line 8: observables.spin.n_iter', 'line 9: observables.seed', 'line 11: constants.steps'])
  assert.equal(json.observables.seed.mean, 7)
  const sound = saved(`${head}constants: {steps: 2}\nobservables: {one: 1, hamiltonian: steps*X(0)}\n`, '.yaml')
  for (const [path, count] of [
    [slipped, 3],
    [sound, 0],
  ]) {
    notes.length = 0
    await readSpec(path)
    assert.equal(notes.length, count)
  }
})
