import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { chooseStrategy, directAttempts } from '../../../compiler/sr/cost.ts'
import { planChunks } from '../../../compiler/sr/memory.ts'
import type { JacobianPlan } from '../../../compiler/routines/jacobian.ts'

const slot = { path: 'w', collection: 'params', shape: [], complex: false, offset: 0 }
const layer = (n: number): JacobianPlan => ({
  mode: 'real',
  rows: 2 * n,
  blocks: [{ slot, left: { size: n, re: 0 }, right: { size: n, re: n } }],
})
const whole = (size: number): JacobianPlan => ({ mode: 'real', rows: size, blocks: [{ slot, right: { size, re: 0 } }] })
const cpu = {
  memory: 2 ** 32,
  precision: 'f64' as const,
  vectorised: true,
  arrayLength: 2 ** 31 - 1,
  gpu: false,
  ranks: 1,
  perItem: 32,
}

const choose = (plan: JacobianPlan, samples: number, resources = {}, diagShift = 0.01) =>
  chooseStrategy(
    plan,
    { samples, recomputation: 0, diagShift, solver: 'auto', general: false, weighted: false },
    { ...cpu, ...resources },
  )

test('a small system is solved directly, in the smaller space, on any number of ranks', () => {
  for (const ranks of [1, 2, 64]) {
    const [tall, wide] = [choose(layer(20), 4096, { ranks }), choose(layer(100), 1024, { ranks })]
    assert.deepEqual([tall.direct?.form, wide.direct?.form], ['parameters', 'samples'])
    assert.equal(tall.iterative ?? wide.iterative, undefined)
  }
})

test('single precision is tried only where the shift stands clear of its rounding errors', () => {
  const direct = choose(layer(100), 1024).direct!
  const pays = ([diagShift, trace]) => directAttempts(direct, { diagShift } as never, cpu, trace)[0].precision === 'f32'
  assert.deepEqual(
    [
      [0.01, 1e3],
      [0.01, 1e6],
      [1e-6, 1],
      [0, 1],
      [0.01, NaN],
    ].map(pays),
    [true, false, false, false, false],
  )
})

test('a large system is iterated on a CPU, for no longer than a direct solve would take', () => {
  const { iterative, direct } = choose(layer(100), 12_000)
  assert.equal(iterative?.tolerance, 1e-5)
  assert(direct && iterative.iterations < 2000, 'no bound')
  assert.equal(choose(layer(100), 12_000, {}, 1e-5).iterative, undefined)
  assert.equal(choose(layer(100), 12_000, { gpu: true }).iterative, undefined)
})

test('many samples get the preconditioner that suits the model, whatever the ranks', () => {
  const [one, many] = [1, 8].map((ranks) => choose(layer(100), 10_240, { ranks }).iterative!)
  assert.deepEqual([one.wick, one.rounded, one.landmarkStep! % 2], [true, true, 1])
  assert.deepEqual([many.wick, many.landmarkStep], [one.wick, one.landmarkStep])
  const { wick, rounded, landmarkStep } = choose(whole(20_000), 20_000).iterative!
  assert.deepEqual([wick, rounded], [undefined, false])
  assert(20_000 / landmarkStep! > 100, 'too few landmarks')
})

test('only a large system with far more parameters than samples gets a trial of conjugate gradients', () => {
  const { iterative, trial } = choose(layer(450), 8192)
  assert.deepEqual([iterative, trial?.tolerance, trial?.patience], [undefined, 1e-5, 8])
  assert.equal(choose(layer(450), 1024).trial ?? choose(layer(100), 12_000, {}, 1e-5).trial, undefined)
})

test('where no matrix fits, a small system is still solved to rounding', () => {
  const { iterative, direct } = choose(layer(20), 1024, { memory: 2 ** 20 })
  assert.deepEqual([iterative?.tolerance, direct], [1e-11, undefined])
})

test('chunks hold whole items, and stay within their share of the budget', () => {
  const sizes = [
    fc.integer({ min: 1, max: 200_000 }),
    fc.integer({ min: 1, max: 100_000 }),
    fc.integer({ min: 1, max: 4 }),
  ] as const
  const law = fc.property(...sizes, (rows, most, ranks) => {
    const { chunk, stride, resident } = planChunks(whole(rows), most, most * ranks, { ...cpu, ranks })
    const arrays = resident ? Math.ceil(most / chunk) + Math.min(2, 2 * (ranks - 1)) : 3
    assert(stride >= 32 * Math.ceil(chunk / 32), 'an item overruns its row')
    assert(8 * arrays * rows * chunk <= 0.3 * cpu.memory, 'over budget')
    assert(ranks === 1 || most < 4 || most + chunk < most * ranks, 'a rank holds all')
  })
  fc.assert(law, { seed: 1 })
})
