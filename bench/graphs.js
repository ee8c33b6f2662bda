// The size of a scan's code, and the memory that dead graphs leave: node --expose-gc bench/graphs.js
import { setImmediate } from 'node:timers/promises'
import { compile, explain, layer, model, tensor as t } from '../dist/index.js'

const chain = (length) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'spin' },
  hamiltonian: { kind: 'ising', h: 1 },
})
const dense = (name, parts) => layer.dense(t.concat(parts), { name, features: 16 })

function cell(h, x) {
  const [update, reset] = ['update', 'reset'].map((name) => t.sigmoid(dense(name, [x, h])))
  const next = t.add(t.mul(update, h), t.mul(t.sub(1, update), t.tanh(dense('candidate', [x, t.mul(reset, h)]))))
  return [next, next]
}

const gru = model.autoregressive((x) => {
  const [, hidden] = t.scan(cell, t.broadcast(0, [16]), t.gather(t.oneHot, t.sub(t.range(t.length(x)), 1)))
  return layer.dense(hidden, { name: 'output', features: 2 })
})

for (const sites of [16, 64, 256]) {
  const { emitted } = await explain({ ...chain(sites), model: gru }, { emit: 'c' })
  console.log(`a GRU on ${sites} sites: ${emitted.split('\n').length} lines of C`)
}

for (let i = 0; i <= 10_000; i++) {
  compile({ ...chain(4), model: model.define((x) => t.sum(t.logCosh(t.mul(i + 2, dense('Dense', [x]))))) })
  if (i % 100 === 0) await setImmediate()
  if (i % 2500 > 0) continue
  for (let round = 0; round < 3; round++) await setImmediate(globalThis.gc())
  console.log(`after ${i} different models: ${(process.memoryUsage().heapUsed / 2 ** 20).toFixed(1)} MiB of heap`)
}
