// The specs, logs, weights and checkpoints that a release stored open whole, and its runs go on as they did then.
import assert from 'node:assert/strict'
import { copyFileSync, readdirSync, readFileSync } from 'node:fs'
import { test } from 'node:test'
import { decode } from '@msgpack/msgpack'
import * as ketgraph from '../index.ts'
import calculations from './fixtures/releases/calculations.js'
import { releases } from './support/releases.ts'
import { captureNotes, command, fixture, readJson, scratch } from './support/runs.ts'

const { compile, measure, readSpec, run } = ketgraph
const notes = captureNotes()

/** All that `expected` holds is in `found`, with numbers equal within the tolerance. */
function assertHolds(found, expected, tolerance, path) {
  if (typeof expected === 'number') {
    const near = typeof found === 'number' && Math.abs(found - expected) <= tolerance * Math.max(1, Math.abs(expected))
    return assert(near, `${path} is ${found}, and was ${expected}`)
  }
  if (typeof expected !== 'object' || expected === null) return assert.equal(found, expected, path)
  assert.equal(found?.length, expected.length, `the length of ${path}`)
  for (const key of Object.keys(expected)) assertHolds(found?.[key], expected[key], tolerance, `${path}.${key}`)
}

const firstSteps = (log, steps) =>
  Array.isArray(log)
    ? log.slice(0, steps)
    : Object.fromEntries(Object.entries(log).map(([key, value]) => [key, firstSteps(value, steps)]))

async function parametersIn(spec, params) {
  const state = await compile(spec).state({ device: 'js', params })
  state.close()
  return state.parameters
}

async function checkResuming(spec, stored) {
  const [options, before, after] = ['options.json', 'run.log', 'continued.log'].map((file) => readJson(stored(file)))
  const tolerance = options.precision === 'f32' ? 1e-3 : 1e-7
  const [stepsBefore, stepsAfter] = [before, after].map((log) => log.Energy.iters.length)
  const out = scratch()
  for (const extension of ['checkpoint', 'log', 'mpack'])
    copyFileSync(stored(`run.${extension}`), `${out}.${extension}`)
  const resume = (steps) => run(spec, { ...options, out, resume: true, steps, showProgress: false })

  notes.length = 0
  const opened = await resume(stepsBefore)
  const remarks = notes.filter((note) => /checkpoint|no memory|saved/.test(note))
  assert.deepEqual(remarks, [], 'the calculation is taken for the same')
  assert.deepEqual(opened.log, before)
  assert.deepEqual(decode(opened.weights), decode(Uint8Array.from(readFileSync(stored('run.mpack')))))

  copyFileSync(stored('run.checkpoint'), `${out}.checkpoint`)
  const { parameters } = await resume(stepsAfter)
  const log = readJson(`${out}.log`)
  assertHolds(firstSteps(log, stepsBefore), before, 0, 'the stored log')
  assertHolds(log, after, tolerance, 'the log')
  assertHolds(parameters, await parametersIn(spec, stored('continued.mpack')), tolerance, 'the parameters')

  const measured = await measure(spec, { ...options, params: stored('run.mpack') })
  assertHolds(measured, readJson(stored('measured.json')), tolerance, 'the measurement of the weights')
}

for (const release of releases)
  for (const name of readdirSync(fixture(`releases/${release}/runs`))) {
    const stored = (file) => fixture(`releases/${release}/runs/${name}/${file}`)

    test(`${name} of ${release} opens and goes on`, async () => {
      await checkResuming(await readSpec(stored('spec.json')), stored)
      const { json } = await command('report', stored('run'), '--out', scratch('.html'))
      assert.match(readFileSync(json.report, 'utf8'), /Energy/)
    })

    if (name.startsWith('script'))
      test(`${name} of ${release} goes on when its script builds the spec anew`, () =>
        checkResuming(calculations(ketgraph)[name][0], stored))
  }
