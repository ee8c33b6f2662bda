import assert from 'node:assert/strict'
import { copyFileSync, linkSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { basename, dirname, relative } from 'node:path'
import { test } from 'node:test'
import { run } from '../../../index.ts'
import { captureNotes, command, quietly, ring, saved, scratch } from '../../support/runs.ts'

captureNotes()
const js = ['--device', 'js']
const { weights } = await run(ring, { ...quietly, steps: 0 })

function weightsIn(path: string) {
  writeFileSync(path, weights)
  return path
}

/** Other ways to name a file. */
function aliases(path: string) {
  const [soft, hard] = [scratch('.npy'), scratch('.npy')]
  symlinkSync(path, soft)
  linkSync(path, hard)
  return [path, soft, hard, relative('.', path), `${dirname(path)}/new/../${basename(path)}`]
}

test('a ket replaces neither the spec nor the weights, under any of their names', async () => {
  const params = weightsIn(scratch('.bin'))
  for (const spec of [saved(`export default ${JSON.stringify(ring)}`, '.mjs'), saved(ring, '.txt')])
    for (const input of [spec, params]) {
      const before = readFileSync(input)
      for (const ket of aliases(input))
        await assert.rejects(command('measure', spec, ...js, '--params', params, '--ket', ket), { kind: 'usage' })
      assert.deepEqual(readFileSync(input), before)
    }
  const ket = saved('an earlier ket', '.npy')
  await command('measure', saved(ring), ...js, '--ket', ket)
  assert.equal(readFileSync(ket, 'latin1').slice(1, 6), 'NUMPY')
})

test('a report replaces neither its log nor a module', async () => {
  const log = saved({ Energy: { iters: [0], Mean: [1] } }, '.log')
  for (const out of [...aliases(log), saved('export default {}', '.js'), saved('export default {}', '.MJS')])
    await assert.rejects(command('report', log, '--out', out), { kind: 'usage' })
})

test('a run replaces no input but the weights of the earlier run that it is told to overwrite', async () => {
  const [spec, out, other] = [saved(ring), scratch(), scratch()]
  const start = (path, ...flags) => command('run', path, ...js, '--steps', '1', '--quiet', '--overwrite', ...flags)
  await assert.rejects(start(spec, '--out', out, '--params', weightsIn(`${out}.mpack`)), /would replace .*mpack/)
  copyFileSync(spec, `${other}.log`)
  await assert.rejects(start(`${other}.log`, '--out', other), /would replace .*log/)
  symlinkSync(spec, `${other}.checkpoint`)
  await assert.rejects(start(spec, '--out', other), /would replace .*json/)
  await start(spec, '--out', out)
  assert.equal((await start(spec, '--out', out, '--params', `${out}.mpack`)).json.steps, 1)
})
