// Observables on their way through a run: to the log, a resumed run, the terminal and a table, and under MPI.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { test } from 'node:test'
import { driver, exact, measure, op, readSpec, run } from '../../../index.ts'
import { csvText } from '../../../runtime/files/csv.ts'
import { decodeLog } from '../../../runtime/files/log.ts'
import { reportOf } from '../../../runtime/report/report.ts'
import { captureNotes, command, quietly, readJson, ring, saved, scratch } from '../../support/runs.ts'
import { assertClose, testState } from '../../support/states.ts'

const notes = captureNotes()

const range = (n) => Array.from({ length: n }, (_, i) => i)
const pair = (i, j) => op.product(op.sigmax(i % 4), op.sigmaz(j % 4))
const triangle = range(4).map((i) => range(3 - i).map((j) => pair(i, j)))

test('a list has the estimates that its entries have by name, and keeps its empty rows', async () => {
  const named = Object.fromEntries(triangle.flat().map((entry, n) => [`e${n}`, entry]))
  for (const call of [measure, exact]) {
    const { observables } = await call({ ...ring, observables: { spin: { triangle } } }, { device: 'js' })
    const byName = await call({ ...ring, observables: named }, { device: 'js' })
    assert.deepEqual(
      observables.spin.triangle.map(({ length }) => length),
      [3, 2, 1, 0],
    )
    assert.deepEqual(observables.spin.triangle.flat(), Object.values(byName.observables))
  }
})

test('an error in a list names the entry', () =>
  assert.rejects(measure({ ...ring, observables: { zz: [[1, op.sigmaz(9)]] } }), /observables\.zz\[0\]\[1\]\.site/))

test('the log holds a list of series, which a resumed run extends', async () => {
  const spec = { ...ring, observables: { triangle: triangle.toReversed() } }
  const [whole, parts] = [scratch(), scratch()]
  await run(spec, { ...quietly, steps: 4, out: whole })
  await run(spec, { ...quietly, steps: 2, out: parts })
  await run(spec, { ...quietly, steps: 4, out: parts, resume: true })
  const log = readJson(`${parts}.log`)
  assert.deepEqual(log, readJson(`${whole}.log`))
  assert.deepEqual([log.triangle[0], log.triangle[3][2].iters, log.triangle[3][2].Mean.length], [[], range(4), 4])
})

test('a big matrix is summarised in the terminal and the report, and is whole in the table', async () => {
  const spec = saved({ ...ring, observables: { '=1+1': 2, xz: range(7).map((i) => range(8).map((j) => pair(i, j))) } })
  const [csv, out] = [scratch('.csv'), scratch()]
  const { text, json } = await command('run', spec, '--device', 'js', '--steps', '1', '--csv', csv, '--out', out)
  assert.match(text, /^xz +7 × 8 entries, from /m)
  assert(text.split('\n').length < 20)
  const rows = readFileSync(csv, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => line.split(','))
  assert.equal(rows[0].join(), 'name,mean,meanImag,errorOfMean,variance,tauCorr,rHat,index0,index1')
  assert.deepEqual(
    rows.slice(1, 4).map(([name]) => name),
    ['energy', "'=1+1", 'xz[0][0]'],
  )
  assert.deepEqual(rows.at(-1), ['xz[6][7]', ...Object.values(json.observables.xz[6][7]).map(String), '6', '7'])
  const [map] = reportOf([{ name: '', log: decodeLog(readFileSync(`${out}.log`, 'utf8')) }]).figures.filter(
    ({ title }) => title.startsWith('xz'),
  )
  assert.deepEqual([map.title, map.spots.length], ['xz, at step 0', 56])
})

test('a table quotes its text, and leaves out what is not finite', () =>
  assert.equal(csvText([['a,"b"', ' @x', '-y', 'a;=1', -1.5, NaN, null]]), `"a,""b""",' @x,'-y,"a;=1",-1.5,,\n`))

test('a table replaces no input, under any name', async () => {
  const [spec, link, notes, ket] = [saved(ring), scratch('.csv'), saved('notes', '.txt'), scratch('.npy')]
  symlinkSync(spec, link)
  for (const [path, message] of [
    [spec, /would replace/],
    [link, /would replace/],
    [notes, /exists already/],
    [ket, /would replace/],
  ])
    await assert.rejects(command('measure', spec, '--device', 'js', '--ket', ket, '--csv', path), message)
  assert.deepEqual([readJson(spec), readFileSync(notes, 'utf8'), existsSync(ket)], [ring, 'notes', false])
})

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

const mpirun = spawnSync('mpirun.openmpi', ['--version']).error ? 'mpirun' : 'mpirun.openmpi'

test('two ranks, which part a pair of chains, give the estimates of one process', async () => {
  const spec = {
    ...ring,
    model: { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.4 } },
    state: { kind: 'monteCarlo', nSamples: 240, sampler: { kind: 'local', nChains: 3 } },
    observables: {
      s: { kind: 'renyi2', sites: [0, 2] },
      v: { kind: 'variance', of: 'X(0) + Y(1)' },
      x: '[X(0), X(1)]',
    },
    derived: { d: 's*v/x[1] + energy' },
  }
  const launcher = ['--allow-run-as-root', '--oversubscribe', '--quiet', '-np', '2', process.execPath]
  const args = ['dist/runtime/cli/main.js', 'measure', saved(spec), '--device', 'js', '--json']
  const local = { OMPI_MCA_pml: 'ob1', OMPI_MCA_btl: '^tcp,ofi,openib,uct', OMPI_MCA_mpi_yield_when_idle: '1' }
  const { status, stdout, stderr } = spawnSync(mpirun, [...launcher, ...args], {
    encoding: 'utf8',
    timeout: 120_000,
    env: { ...process.env, ...local },
  })
  assert.equal(status, 0, stderr)
  const numbers = ({ observables: { s, v }, derived: { d } }) =>
    [s, v, d].flatMap(({ mean, errorOfMean }) => [mean, errorOfMean])
  assertClose(numbers(JSON.parse(stdout)), numbers(await measure(spec, { device: 'js' })), 1e-10)
})
