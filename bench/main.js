// Times the specs of bench/specs here and under NetKet, in turn.
//   npm run bench -- [--device D] [--precision P] [--threads N] [--python PATH] [--alone] [--json FILE] [NAME or SPEC…]
// A name selects the specs that contain it. NetKet runs if the Python has it: see bench/peer/requirements.txt.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { cpus, tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { measurePeak } from './peak.js'

const here = (path) => fileURLToPath(new URL(path, import.meta.url))
const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    device: { type: 'string', default: 'native' },
    precision: { type: 'string' },
    threads: { type: 'string' },
    python: { type: 'string', default: process.env.PYTHON ?? 'python3' },
    alone: { type: 'boolean' },
    json: { type: 'string' },
  },
})
const options = { device: flags.device, precision: flags.precision, threads: flags.threads && Number(flags.threads) }

const builtIn = readdirSync(here('specs')).map((name) => here(`specs/${name}`))
const named = (name) => (existsSync(name) ? [name] : builtIn.filter((path) => basename(path).includes(name)))
const specs = positionals.length > 0 ? positionals.flatMap(named) : builtIn

function figuresOf(command, args, env = {}) {
  const { status, stdout } = spawnSync(command, args, {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  })
  if (status !== 0) process.exitCode = 1
  return status === 0 ? JSON.parse(stdout.trim().split('\n').at(-1)) : undefined
}

/** With an empty kernel cache, so that the first step pays for the C compiler. */
function ours(spec) {
  const cache = mkdtempSync(join(tmpdir(), 'ketgraph-bench-'))
  const given = JSON.stringify({ ...options, count: flags.device === 'native' })
  const figures = figuresOf(process.execPath, [here('trial.js'), spec, given], { KETGRAPH_CACHE: cache })
  rmSync(cache, { recursive: true })
  return figures
}

const hasNetKet = !flags.alone && spawnSync(flags.python, ['-c', 'import netket, psutil']).status === 0
const peak = flags.device === 'native' ? await measurePeak(options, 1) : undefined
console.log(
  `${cpus()[0].model}; ${peak ? `${peak.description}, peak ${peak.gflops.toFixed(0)} GFLOP/s` : flags.device}`,
)
if (!hasNetKet && !flags.alone) console.log(`${flags.python} has no NetKet, so these are our figures alone.`)

const shown = (x) => (x >= 100 ? x.toFixed(0) : x.toPrecision(3))
const byTime = (table) => Object.entries(table).sort(([, a], [, b]) => b - a)

function report(name, own, peer) {
  console.log(`\n${name}`)
  for (const [label, key, scale, unit] of [
    ['step', 'secondsPerStep', 1000, 'ms'],
    ['first step', 'secondsToFirstStep', 1, 's'],
    ['peak memory', 'peakMiB', 1, 'MiB'],
  ]) {
    const beside = peer ? `   NetKet ${shown(scale * peer[key])} ${unit}   ratio ${shown(peer[key] / own[key])}` : ''
    console.log(`  ${label.padEnd(12)} ${shown(scale * own[key])} ${unit}${beside}`)
  }
  const hot = (table) => byTime(table).filter(([, seconds]) => seconds > 0.03 * own.secondsPerStep)
  const phases = hot(own.phases).map(([phase, seconds]) => `${phase} ${shown(1000 * seconds)} ms`)
  console.log(`  phases       ${phases.join(', ')}`)
  for (const [kernel, seconds] of hot(own.kernels)) {
    const share = own.operations?.[kernel] / seconds / (peak?.gflops * 1e9)
    console.log(
      `  kernel       ${kernel} ${shown(1000 * seconds)} ms${share ? `, ${(100 * share).toFixed(0)}% of the peak` : ''}`,
    )
  }
  console.log(`  each step    ${shown(own.counts.dispatches)} dispatches, ${shown(own.counts.readBacks)} read-backs`)
}

const results = {}
for (const spec of specs) {
  const [name, own] = [basename(spec, '.json'), ours(spec)]
  const peer = hasNetKet
    ? figuresOf(flags.python, [here('peer/bench.py'), spec], { PYTHONDONTWRITEBYTECODE: '1' })
    : undefined
  if (own) report(name, own, peer)
  results[name] = { ketgraph: own, netket: peer }
}
if (flags.json) writeFileSync(flags.json, JSON.stringify({ peak, results }, null, 2))
