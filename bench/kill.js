// Kills a run with SIGKILL at random moments, resumes it, and compares its files, byte for byte, with those of a run
// that went through. After `npm run build`: node bench/kill.js [--device D] [--kills N] [--steps N] [--seed N]
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import fc from 'fast-check'

const option = (value) => ({ type: 'string', default: value })
const { device, kills, steps, seed } = parseArgs({
  options: { device: option('native'), kills: option('20'), steps: option('60'), seed: option('1') },
}).values

const command = fileURLToPath(new URL('../dist/runtime/cli/main.js', import.meta.url))
const folder = mkdtempSync(join(tmpdir(), 'ketgraph-kill-'))
process.on('exit', () => rmSync(folder, { recursive: true, force: true }))
const spec = join(folder, 'spec.json')
writeFileSync(
  spec,
  JSON.stringify({
    graph: { kind: 'chain', length: 8 },
    hilbert: { kind: 'spin', totalSz: 0 },
    hamiltonian: { kind: 'heisenberg' },
    model: { kind: 'rbm' },
    state: { kind: 'monteCarlo', nSamples: 256 },
    optimizer: { kind: 'momentum', learningRate: { kind: 'cosine', from: 0.002, to: 0.0005, steps: Number(steps) } },
    preconditioner: { kind: 'sr', momentum: 0.3 },
    observables: { zz: { kind: 'pauli', strings: ['ZZIIIIII'] } },
    steps: Number(steps),
  }),
)

/** The clock starts at the first step's line of progress. */
async function run(name, killAfter) {
  const flags = ['--device', device, '--out', join(folder, name), '--resume', '--save-every', '3']
  const child = spawn(process.execPath, [command, 'run', spec, ...flags], { stdio: ['ignore', 'ignore', 'pipe'] })
  let [text, start, timer] = ['']
  child.stderr.on('data', (chunk) => {
    if (!/^step /m.test((text += chunk)) || start) return
    start = performance.now()
    if (killAfter !== undefined) timer = setTimeout(() => child.kill('SIGKILL'), killAfter)
  })
  const [status] = await once(child, 'close')
  clearTimeout(timer)
  if (status) throw new Error(`the run ended with status ${status}:\n${text}`)
  return { time: performance.now() - start, killed: status === null, from: /at step (\d+)/.exec(text)?.[1] }
}

const files = (name) => ['log', 'mpack'].map((extension) => readFileSync(join(folder, `${name}.${extension}`)))

const { time } = await run('whole')
const moments = fc.sample(fc.noBias(fc.nat(Math.floor(time))), { seed: Number(seed), numRuns: 10 * Number(kills) })
let [done, same] = [0, 0]
for (const [i, moment] of moments.entries()) {
  if (done === Number(kills)) break
  if (!(await run(`${i}`, moment)).killed) continue
  const midWrite = ['checkpoint', 'log', 'mpack'].some((name) => existsSync(join(folder, `${i}.${name}.partial`)))
  const { from } = await run(`${i}`)
  const equal = files(`${i}`).every((bytes, k) => bytes.equals(files('whole')[k]))
  done++
  same += equal
  console.log(
    `killed at ${moment} ms${midWrite ? ', in a write' : ''}, resumed at step ${from}: ${equal ? 'the same' : 'DIFFERENT'}`,
  )
}
console.log(`${same} of ${done} killed runs on ${device} ended with the same log and weights`)
process.exitCode = same === Number(kills) ? 0 : 1
