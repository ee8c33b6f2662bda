import assert from 'node:assert/strict'
import { readFileSync, writeFileSync } from 'node:fs'
import { test } from 'node:test'
import { platform } from '#platform'
import { exact, measure, run, scan } from '../../index.ts'
import { pointsOf } from '../../runtime/api/scan-points.ts'
import { Network } from '../../runtime/network/network.ts'
import { busyRing, captureNotes, command, quietly, ring, saved, scratch } from '../support/runs.ts'
import { assertClose } from '../support/states.ts'

captureNotes()

const formulas = {
  constants: { h: 1, J: 1, ratio: 'h/J' },
  hamiltonian: '-J*sum(Z(i)*Z(j) for i, j in edges) - h*sum(X(i) for i in sites)',
  observables: { field: 'h*X(0) + Z(0)*Z(1)', z: '[Z(0)*Z(j) for j in [1, 2]]' },
}
const sampled = { ...busyRing, ...formulas, steps: 3 }
const summed = { ...ring, ...formulas, state: { kind: 'fullSum' }, steps: 2 } as const

const means = (tree) => ('mean' in tree ? tree.mean : Object.values(tree).map(means))
const withoutTimes = (points) =>
  JSON.parse(JSON.stringify(points.map(({ secondsPerStep: _, timings: _t, ...rest }) => rest)))

test('a range meets round values exactly, and a grid is walked back and forth', () => {
  const values = (from: number, to: number, count: number) => pointsOf({ h: { from, to, count } }).map(({ h }) => h)
  assert.deepEqual(values(0.2, -0.1, 4), [0.2, 0.1, 0, -0.1])
  assert.deepEqual(values(0, 3e-22, 4), [0, 1e-22, 2e-22, 3e-22])
  assert.deepEqual(
    pointsOf({ a: [1, 2], b: [3, 4] })
      .map(Object.values)
      .join(' '),
    '1,3 1,4 2,4 2,3',
  )
  assert.throws(() => values(0, 1, 1e12), /limit is 10,000/)
})

test('each point is a run at its constants, from the weights of the last', async () => {
  const runs = []
  const { points } = await scan(
    summed,
    { h: [0, 1.5, -1] },
    { ...quietly, exact: true, constants: { J: 2 }, onPoint: (_, run) => void runs.push(run) },
  )
  for (const [n, h] of [0, 1.5, -1].entries()) {
    const constants = { h, J: 2 }
    const alone = await run(summed, { ...quietly, constants, params: runs[n - 1]?.weights })
    assert.deepEqual(points[n].constants, { ...constants, ratio: h / 2 })
    assertClose(means([points[n].energy, points[n].observables]), means([alone.energy, alone.observables]), 1e-9, 'run')
    assertClose(points[n].vScore, alone.vScore, 1e-9, 'V-score')
    const { energies, observables } = await exact(summed, { device: 'js', constants })
    assertClose(
      [points[n].exactEnergy, means(points[n].exact.observables)],
      [energies[0], means(observables)],
      1e-9,
      'exact',
    )
  }
})

test('a scan loads no kernel after its first point, though a coupling starts at zero or passes through it', async ({
  mock,
}) => {
  const load = mock.method(Network.prototype, 'load')
  const following = { ...sampled, state: { ...sampled.state, sampler: { kind: 'hamiltonian', nChains: 4 } } } as const
  for (const [spec, device] of [
    [following, 'js'],
    [sampled, 'native'],
  ] as const) {
    const [counts, weights] = [[], []]
    const onPoint = (_, run): void => void (counts.push(load.mock.callCount()), weights.push(run.weights))
    const { points } = await scan(spec, { h: [0, 1, -1, 0], J: [1, -1] }, { ...quietly, device, steps: 1, onPoint })
    assert(counts[0] > 0)
    assert.deepEqual(counts, Array(8).fill(counts[0]))
    const { energy } = await measure(
      { ...spec, state: { kind: 'fullSum' } },
      { device: 'js', params: weights[3], constants: { h: 1 } },
    )
    assert(Math.abs(points[3].energy.mean - energy.mean) < 5 * Math.sqrt(energy.variance / 64) + 0.1)
  }
})

test('a scan that is killed at any write goes on bit for bit, and keeps its finished points', async ({ mock }) => {
  const [over, options] = [{ h: [0, 2] }, { ...quietly, steps: 2, writeEvery: 1 }]
  const whole = scratch()
  const { write } = platform.files
  let left = Infinity
  const writes = mock.method(platform.files, 'write', (path, content) =>
    left-- > 0 ? write(path, content) : Promise.reject(new Error('killed')),
  )
  const { points } = await scan(sampled, over, { ...options, out: whole })
  const total = writes.mock.callCount()
  assert.deepEqual(withoutTimes((await scan(sampled, over, options)).points), withoutTimes(points))
  for (const survived of [2, 6, 11, 12, 15, total - 1]) {
    const out = scratch()
    left = survived
    await assert.rejects(scan(sampled, over, { ...options, out }), /killed/)
    left = Infinity
    assert.deepEqual(
      withoutTimes((await scan(sampled, over, { ...options, out, resume: true })).points),
      withoutTimes(points),
    )
    for (const file of ['0.mpack', '1.mpack', '1.log'])
      assert.deepEqual(readFileSync(`${out}.${file}`), readFileSync(`${whole}.${file}`))
  }
  const ran = []
  await scan(
    sampled,
    { h: [0, 2, 3] },
    { ...options, out: whole, resume: true, onPoint: (_, run) => void ran.push(!!run) },
  )
  assert.deepEqual(ran, [false, false, true])

  const again = { ...options, out: whole, resume: true }
  await assert.rejects(scan(sampled, { h: [0, 1] }, again), /another scan: point 1/)
  await assert.rejects(
    scan({ ...sampled, hamiltonian: sampled.hamiltonian.replace('h*', '2*h*') }, over, again),
    /another calculation/,
  )
  await assert.rejects(scan(sampled, over, { ...options, out: whole }), /exists already.*--resume/)
})

test('a scan that is stopped gives its finished points, and takes no files of the scan that it replaced', async () => {
  const [out, over, stop] = [scratch(), { h: [1, 2, 3] }, new AbortController()]
  await scan(sampled, over, { ...quietly, out, seed: 9 })
  const callback = (step: number, _, driver): void =>
    void (step === 1 && driver.state.problem.spec.constants.h === 2 && stop.abort('enough'))
  const first = await scan(sampled, over, { ...quietly, out, overwrite: true, signal: stop.signal, callback })
  assert.deepEqual([first.points.length, first.stopped], [1, 'enough'])
  const { points } = await scan(sampled, over, { ...quietly, out, resume: true })
  assert.deepEqual(withoutTimes(points), withoutTimes((await scan(sampled, over, quietly)).points))
})

test('a fault at any point is refused before the first is run', async () => {
  const never = { ...quietly, onPoint: () => assert.fail() }
  await assert.rejects(scan(summed, { J: [1, 0] }, never), /constants.ratio: at J = 0, this divides by zero/)
  const conserving = { ...summed, hilbert: { kind: 'spin', totalSz: 0 } } as const
  await assert.rejects(scan(conserving, { h: [0, 1] }, never), /hamiltonian: at h = 1/)
  const blockade = { ...summed, hilbert: { kind: 'qubit', constraint: 'sum(n(i) for i in sites) <= h' } } as const
  await assert.rejects(scan(blockade, { h: [1, 2] }, never), /at h = 2, the constraint is another/)
  await assert.rejects(scan(summed, { g: [0, 1] }, never), /no constant g/)
})

test('the command gives a table, JSON and CSV', async () => {
  const [path, csv] = [saved(summed), scratch('.csv')]
  const { json, text } = await command(
    'scan',
    path,
    '--set',
    'h=2:1:3',
    '--set',
    'J=1/2',
    '--exact',
    '--device',
    'js',
    '--csv',
    csv,
  )
  assert.deepEqual(
    json.points.map(({ constants }) => constants.ratio),
    [4, 3, 2],
  )
  assert.match(text, /^h +energy +exact +field +exact +z\[0\].*\n2 .*\n1.5 .*\n1 /)
  assert.match(text, /has not settled at every point/)
  const [header, ...rows] = readFileSync(csv, 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(','))
  const column = (name: string) => rows.map((row) => Number(row[header.indexOf(name)]))
  assert.deepEqual(column('h'), [2, 1.5, 1])
  assert.deepEqual(
    column('z[1]'),
    json.points.map(({ observables }) => observables.z[1].mean),
  )
  assert.deepEqual(
    column('energy.exact'),
    json.points.map(({ exactEnergy }) => exactEnergy),
  )
  for (const values of ['h=0:1', 'h=0:1:2.5', 'h=0,5:1,5:3', 'h=1,,2', 'h=1,1j'])
    await assert.rejects(command('scan', path, '--set', values), /FROM:TO:COUNT/)
  const out = scratch()
  writeFileSync(`${out}.1.json`, JSON.stringify(summed))
  await assert.rejects(command('scan', `${out}.1.json`, '--set', 'h=1,2', '--out', out, '--overwrite'), /would replace/)
  await assert.rejects(command('scan', path), /no constant is scanned/)
})
