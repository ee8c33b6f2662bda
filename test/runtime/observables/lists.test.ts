// Lists and matrices of observables, on their way to the log, the terminal and a table.
import assert from 'node:assert/strict'
import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { test } from 'node:test'
import { exact, measure, op, run } from '../../../index.ts'
import { csvText } from '../../../runtime/files/csv.ts'
import { decodeLog } from '../../../runtime/files/log.ts'
import { chartsOf } from '../../../runtime/report/charts.ts'
import { captureNotes, command, quietly, readJson, ring, saved, scratch } from '../../support/runs.ts'

captureNotes()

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
  const titles = chartsOf(decodeLog(readFileSync(`${out}.log`, 'utf8'))).map(({ title }) => title)
  assert.equal(titles.filter((title) => /^xz\[\d\]\[\d\], one of 56 entries$/.test(title)).length, 12)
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
