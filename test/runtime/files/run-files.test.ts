import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs'
import { test } from 'node:test'
import { decode, encode } from '@msgpack/msgpack'
import fc from 'fast-check'
import { evaluate, KetgraphError, measure, run } from '../../../index.ts'
import { decodeCheckpoint } from '../../../runtime/files/checkpoint.ts'
import { decodeLog, History } from '../../../runtime/files/log.ts'
import { decodeWeights } from '../../../runtime/files/mpack.ts'
import { nodeFiles } from '../../../runtime/platform/node-files.ts'
import { chartsOf } from '../../../runtime/report/charts.ts'
import { damaged } from '../../support/damage.ts'
import { busyRing, captureNotes, fixture, quietly, readJson, ring, scratch } from '../../support/runs.ts'

captureNotes()
const complexRing = { ...ring, model: { kind: 'rbm', paramDtype: 'complex' } } as const

test("NetKet's weights load: variables in single precision, and a whole state", async () => {
  const { configurations, ...expected } = readJson(fixture('netket/log-psi.json'))
  for (const [name, tolerance] of Object.entries({ float32: 1e-6, complex64: 1e-6, state: 1e-13 })) {
    const params = fixture(`netket/${name}.mpack`)
    const { logPsi } = await evaluate(complexRing, configurations, { device: 'js', params })
    logPsi.forEach(({ re, im }, i) =>
      assert(Math.hypot(re - expected[name][i].re, im - expected[name][i].im) < tolerance, `${name} ${i}`),
    )
  }
})

test('our weights are, value for value, the MessagePack that NetKet wrote', async () => {
  const folder = fixture('reference/driver-adam')
  const params = readFileSync(`${folder}/weights.mpack`)
  const { weights } = await run(readJson(`${folder}/spec.json`), { ...quietly, params, steps: 0 })
  assert.deepEqual(decode(weights), decode(Uint8Array.from(params)))
})

test('weights that do not fit name the path and both shapes', async () => {
  const options = { device: 'js', params: fixture('netket/float32.mpack') } as const
  await assert.rejects(measure({ ...ring, model: { kind: 'rbm', alpha: 2 } }, options), {
    badInput: true,
    message: /float32.mpack: Dense\/\w+ has the shape \[(4, )?8\] in the model, but \[(4, )?4\]/,
  })
  await assert.rejects(measure({ ...ring, model: { kind: 'jastrow' } }, options), /needs kernel of shape \[6\]/)
  await assert.rejects(measure(ring, { ...options, params: fixture('netket/state.mpack') }), /paramDtype: complex/)
  await assert.rejects(measure(ring, { ...options, params: fixture('netket/run.log') }), { kind: 'file' })
})

test('a series of 1, NaN, ∞ and 1 + 2i is valid JSON that loads again', () => {
  const history = new History()
  ;[1, NaN, Infinity, { re: 1, im: 2 }].forEach((x, step) => history.add(step, { a: { x } }))
  const series = { iters: [0, 1, 2, 3], value: { real: [1, null, null, 1], imag: [0, 0, 0, 2] } }
  assert.deepEqual(decodeLog(JSON.stringify(history)), [[['a', 'x'], series]])
  assert.throws(() => history.add(4, { a: 1 }), /the log has a.x/)
})

test('the files of version 1 open, and the run goes on as it did then', async () => {
  const out = scratch()
  copyFileSync(fixture('version-1/run.checkpoint'), `${out}.checkpoint`)
  const [before, after] = ['run.log', 'continued.log'].map((name) => readJson(fixture(`version-1/${name}`)))
  const kept = await run(busyRing, { ...quietly, out, resume: true, steps: 5 })
  assert.deepEqual(kept.log, before)
  assert.deepEqual({ ...kept.parameters }, decodeWeights(readFileSync(fixture('version-1/run.mpack'))))
  // Later releases may draw other samples, so the steps that are compared sum over the whole space.
  const { log } = await run({ ...busyRing, state: { kind: 'fullSum' } }, { ...quietly, out, resume: true, steps: 8 })
  const energies = ({ Energy: { Mean } }) => Mean.real ?? Mean
  assert.equal(energies(log).length, 8)
  energies(after).forEach((energy, i) => assert(Math.abs(energies(log)[i] - energy) < 1e-9))
  assert.equal(chartsOf(decodeLog(JSON.stringify(before)))[0].title, 'Energy')
})

test('a checkpoint from a later release says so', () => {
  const file = decode(readFileSync(fixture('version-1/run.checkpoint'))) as object
  assert.throws(() => decodeCheckpoint(encode({ ...file, version: 3 })), /version 3.*Update ketgraph/)
})

test('damaged weights, logs and checkpoints give one of our errors or a valid value', () => {
  const checkpoint = Uint8Array.from(readFileSync(fixture('version-1/run.checkpoint')))
  const readers = {
    'netket/state.mpack': (bytes) =>
      Object.values(decodeWeights(bytes)).forEach(({ re }) => assert(re.every(Number.isFinite))),
    'netket/run.log': (bytes) => chartsOf(decodeLog(Buffer.from(bytes).toString())),
    'version-1/run.checkpoint': (bytes) => assert.deepEqual(decodeCheckpoint(bytes), decodeCheckpoint(checkpoint)),
  }
  for (const [name, read] of Object.entries(readers))
    fc.assert(
      fc.property(damaged(readFileSync(fixture(name))), (bytes) => {
        try {
          read(bytes)
        } catch (error) {
          if (!(error instanceof KetgraphError && error.badInput)) throw error
        }
      }),
      { seed: 3, numRuns: Number(process.env.FUZZ ?? 300) },
    )
})

test('a write that runs out of room leaves the old file whole', { skip: process.platform === 'win32' }, () => {
  const path = scratch()
  writeFileSync(path, 'the last good one')
  const script = `process.on('SIGXFSZ', () => {})
    const { nodeFiles } = await import('./runtime/platform/node-files.ts')
    await nodeFiles.write(process.argv[1], new Uint8Array(2 ** 23)).catch((e) => console.log(e.kind, e.message))`
  const node = [process.execPath, '--import', 'tsx', '--input-type=module', '-e', script, path]
  const { stdout } = spawnSync('sh', ['-c', 'ulimit -f 4096 && exec "$@"', 'sh', ...node], { encoding: 'utf8' })
  assert.match(stdout, /^storage cannot write .*files written before are whole/)
  assert.equal(readFileSync(path, 'utf8'), 'the last good one')
  assert(!existsSync(`${path}.partial`))
})

test('a write goes through a link, and a read refuses a folder and a file past its limit', async () => {
  const [target, link, folder] = [scratch(), scratch(), scratch()]
  writeFileSync(target, 'old')
  symlinkSync(target, link)
  mkdirSync(folder)
  await nodeFiles.write(link, 'newer')
  assert.deepEqual([readlinkSync(link), readFileSync(target, 'utf8')], [target, 'newer'])
  await assert.rejects(nodeFiles.read(target, 4), { kind: 'limit' })
  await assert.rejects(nodeFiles.read(folder, 1e6), /it is a folder/)
})
