import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { test } from 'node:test'
import { setTimeout } from 'node:timers/promises'
import { run } from '../../../index.ts'
import {
  busyRing,
  captureNotes,
  command,
  fixture,
  quietly,
  readJson,
  ring,
  saved,
  scratch,
} from '../../support/runs.ts'

captureNotes()

function start(...args: string[]) {
  const child = spawn(process.execPath, ['dist/runtime/cli/main.js', ...args])
  const texts = [child.stdout, child.stderr].map(async (stream) => (await stream.toArray()).join(''))
  const ended = Promise.all([once(child, 'exit'), ...texts]).then(([[status], stdout, stderr]) => ({
    status,
    stdout,
    stderr,
  }))
  return { child, ended }
}

test("the commands give NetKet's values, to programs and to people", async () => {
  const folder = fixture('reference/core-ising')
  const [spec, want] = [`${folder}/spec.json`, readJson(`${folder}/expected.json`)]
  const on = ['--device', 'js', '--params', `${folder}/weights.mpack`]
  const near = (got, expected) => assert(Math.abs(got - expected) < 1e-8, `${got}, expected ${expected}`)

  const values = await command('eval', spec, '--configurations', saved(want.configurations), ...on)
  want.localEnergy.forEach(({ re }, i) => near(values.json.localEnergy[i].re, re))
  assert.equal(values.json.connections[0].length, want.connections[0].length)
  near(Number(/log ψ (\S+)/.exec(values.text)[1]), want.logPsi[0].re)

  const ket = scratch('.npy')
  const measured = await command('measure', spec, '--ket', ket, ...on)
  near(Number(/^Energy +(\S+)/.exec(measured.text)[1]), want.energy.mean)
  assert.equal(readFileSync(ket, 'latin1').slice(1, 6), 'NUMPY')
  assert.equal((await command('measure', spec, '--samples', '128', ...on)).json.nSamples, 128)

  const spectrum = await command('exact', spec, '-k', '2', ...on)
  near(Number(/^E1 +(\S+)/m.exec(spectrum.text)[1]), want.exactEnergies[1])

  const optimised = await command('run', spec, '--exact', '--quiet', ...on)
  near(optimised.json.energy.mean, want.trajectory.at(-1))
  near(Number(/^Exact energy +(\S+),/m.exec(optimised.text)[1]), want.exactEnergies[0])
})

test('run --exact checks its output before it diagonalises', async () => {
  const [tooLarge, out] = [saved({ ...ring, graph: { kind: 'chain', length: 60 } }), scratch()]
  writeFileSync(`${out}.log`, '{}')
  await assert.rejects(command('run', tooLarge, '--exact', '--device', 'js', '--out', out), /log exists already/)
})

test('neither a ket nor a report replaces a spec or the files of a run', async () => {
  const [spec, out] = [saved(ring), scratch()]
  await command('run', spec, '--device', 'js', '--steps', '1', '--quiet', '--out', out)
  for (const path of [spec, `${out}.mpack`, `${out}.log`]) {
    const before = readFileSync(path)
    await assert.rejects(command('measure', spec, '--device', 'js', '--ket', path), /ends in \.npy/)
    await assert.rejects(command('report', out, '--out', path), /ends in \.html/)
    assert.deepEqual(readFileSync(path), before)
  }
})

test('explain prints the operator, its connections, and each form of the kernels', async () => {
  const spec = saved(ring)
  const { json, text } = await command('explain', spec)
  assert.deepEqual([json.moves, json.incremental, json.parameters['Dense/kernel']], [5, true, [4, 4]])
  assert.deepEqual(json.updates, ['affine', 'logCosh'])
  assert.match(text, /^H = [^]*5 after merging[^]*Dense .* kernel/)
  for (const [form, sign] of Object.entries({ wgsl: /@compute/, c: /restrict/, js: /function/, pauli: /ZZII/ }))
    assert.match((await command('explain', spec, '--emit', form)).text, sign)
})

test('an error names its file and its line', async () => {
  const yaml = 'hilbert: {kind: spin, n: 2}\nmodel: {kind: rbm}\nhamiltonian:\n  kind: sigmax\n  site: 1\n'
  await assert.rejects(command('explain', saved(yaml.replace('1', '5'), '.yaml')), /yaml, line [35]: hamiltonian/)
  const configurations = saved('[[1, 1],\n [1, 3]]')
  await assert.rejects(
    command('eval', saved(yaml, '.yaml'), '--configurations', configurations),
    /json, line 2: configurations\[1\]\[1\]/,
  )
  await assert.rejects(command('explain', saved('\nexport default missing', '.mjs')), /mjs, line \d: .*not defined/)
  await assert.rejects(command('explain', saved('export const spec = 1', '.mjs')), /no default export/)
})

test('with --json the output is one object, and bad input gives status 2 and no stack', async () => {
  const [good, bad, flag] = await Promise.all([
    start(
      'exact',
      saved(`console.log('noise'); export default ${JSON.stringify(ring)}`, '.mjs'),
      '--json',
      '--device',
      'js',
    ).ended,
    start('run', saved({ ...ring, stepz: 1 }), '--json').ended,
    start('run', saved(ring), '--steps', '1,5').ended,
  ])
  assert.deepEqual([good.status, JSON.parse(good.stdout).dimension, good.stderr], [0, 16, 'noise\n'])
  assert.deepEqual([bad.status, bad.stdout, flag.status], [2, '', 2])
  assert.match(bad.stderr, /^error: .*stepz: this key is unknown. Did you mean steps\?\n$/)
  assert.match(flag.stderr, /--steps/)
})

test('a run that is killed, and then terminated, resumes to the same files as one that went through', async () => {
  const [spec, out, straight] = [saved(busyRing), scratch(), scratch()]
  async function interrupt(signal) {
    const checkpoint = () => (existsSync(`${out}.checkpoint`) ? readFileSync(`${out}.checkpoint`, 'latin1') : '')
    const before = checkpoint()
    const { child, ended } = start(
      'run',
      spec,
      '--device',
      'js',
      '--out',
      out,
      '--resume',
      '--save-every',
      '2',
      '--steps',
      '1000000',
      '--json',
    )
    while (checkpoint() === before && child.exitCode === null) await setTimeout(5)
    const second = await run(busyRing, { ...quietly, out, resume: true, steps: 0 }).catch((error) => error)
    child.kill(signal)
    assert.match(second.message, new RegExp(`another run, in process ${child.pid}`))
    return ended
  }
  assert.equal((await interrupt('SIGKILL')).status, null)
  const { status, stdout, stderr } = await interrupt('SIGTERM')
  const { steps, stopped } = JSON.parse(stdout)
  assert.deepEqual([status, stopped, readJson(`${out}.log`).Energy.iters.length], [143, 'SIGTERM', steps])
  assert.match(stderr, /Resuming .* at step [1-9]/)
  for (const prefix of [out, straight]) await run(busyRing, { ...quietly, out: prefix, resume: true, steps: steps + 2 })
  for (const file of ['log', 'mpack'])
    assert(readFileSync(`${out}.${file}`).equals(readFileSync(`${straight}.${file}`)))
})
