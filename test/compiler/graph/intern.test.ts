import assert from 'node:assert/strict'
import { test } from 'node:test'
import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import * as g from '../../../compiler/graph/build.ts'
import { split } from '../../../compiler/graph/split.ts'
import { compile, explain } from '../../../index.ts'
import { ising } from '../../support/states.ts'

setFlagsFromString('--expose-gc')
const gc = runInNewContext('gc')

async function collect() {
  for (let round = 0; round < 3; round++) await setImmediate().then(gc)
}

test('constants are one node only if they are equal bit for bit', () => {
  const constant = (...values) => g.constant([values.length], { re: Float64Array.from(values) })
  assert.equal(constant(1, NaN), constant(1, NaN))
  assert.notEqual(constant(1, 0), constant(1, -0))
  assert.notEqual(g.scalar(1), g.scalar({ re: 1, im: 0 }))
})

test('a node that nothing uses is freed, although its arguments live', async () => {
  const x = g.input('values', [3])
  const dead = g.range(100).map((i) => new WeakRef(split(g.map('exp', g.map('complex', x, i + 2))).re))
  await collect()
  assert.equal(dead.filter((node) => node.deref()).length, 0)
  assert.equal(x, g.input('values', [3]))
})

test('the code of a model does not depend on what was compiled before', async () => {
  const spec = (length) => ({ ...ising(length), model: { kind: 'gcnn', layers: 2, features: 2, mode: 'irreps' } })
  const codeOf = async (given) => (await explain(given, { emit: 'js' })).emitted
  const first = await codeOf(spec(4))
  await collect()
  const others = [compile(spec(8)), compile({ ...spec(4), model: { kind: 'rbmSymm' } })]
  for (const other of others) await codeOf(other)
  assert.equal(await codeOf(spec(4)), first)
})

test('explain prints the graph of the model', async () => {
  const { emitted } = await explain(ising(4), { emit: 'graph' })
  assert.match(emitted, /^%\d+ = logCosh %\d+ : real\[4\]$/m)
  assert.match(emitted, /\nlogPsi = %\d+$/)
})
