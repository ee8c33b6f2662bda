// Shows that memory stays level over a long run that writes its files. After `npm run build`:
//   npm run with-gpu -- node --expose-gc bench/memory.js [--device D] [--steps N]
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { run } from 'ketgraph'

const flags = parseArgs({
  options: { device: { type: 'string', default: 'native' }, steps: { type: 'string', default: '5000' } },
}).values
const [device, steps] = [flags.device, Number(flags.steps)]
const tf = device === 'webgpu' ? await import('@tensorflow/tfjs-core') : undefined

const spec = {
  graph: { kind: 'chain', length: 6 },
  hilbert: { kind: 'spin' },
  hamiltonian: { kind: 'ising', h: 1 },
  model: { kind: 'rbm' },
  state: { kind: 'monteCarlo', nSamples: 128 },
  observables: { x: { kind: 'sigmax', site: 0 } },
}

const rows = []
function record(step) {
  if ((step + 1) % Math.ceil(steps / 10) !== 0) return
  globalThis.gc()
  const { rss, heapUsed, external } = process.memoryUsage()
  const [resident, live] = [rss, heapUsed + external].map((bytes) => Number((bytes / 2 ** 20).toFixed(1)))
  rows.push({ step: step + 1, resident, live, tensors: tf?.engine().state.numTensors ?? 0 })
}

const folder = mkdtempSync(join(tmpdir(), 'ketgraph-memory-'))
await run(spec, { device, steps, out: join(folder, 'run'), callback: record, showProgress: false })
rmSync(folder, { recursive: true })

console.table(rows)
// The first part of a run is left out, while the engine compiles. The log itself takes about 0.2 MiB in 1000 steps.
const [early, last] = [rows[2], rows.at(-1)]
const level =
  last.tensors <= early.tensors && last.live - early.live < 1 + steps / 2000 && last.resident < 1.15 * early.resident
console.log(`On ${device}, in MiB: memory ${level ? 'stays level' : 'GROWS'}`)
process.exitCode = level ? 0 : 1
