// Times the specs of bench/specs here and under NetKet, in turn.
//   npm run bench -- [--device D] [--precision P] [--threads N] [--alone] [--json FILE] [NAME or SPEC…]
// A name selects the specs that contain it. NetKet runs if $PYTHON has it: see bench/peer/requirements.txt.
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { basename } from 'node:path'
import { parseArgs } from 'node:util'
import { netket, shown, specsNamed, trial } from './harness.js'
import { measurePeak } from './peak.js'

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    device: { type: 'string', default: 'native' },
    precision: { type: 'string' },
    threads: { type: 'string' },
    alone: { type: 'boolean' },
    json: { type: 'string' },
  },
})
const options = { device: flags.device, precision: flags.precision, threads: flags.threads && Number(flags.threads) }

const peak = flags.device === 'native' ? await measurePeak(options, 1) : undefined
console.log(
  `${cpus()[0].model}; ${peak ? `${peak.description}, peak ${peak.gflops.toFixed(0)} GFLOP/s` : flags.device}`,
)
const peer = flags.alone ? undefined : netket()

const byTime = (table) => Object.entries(table).sort(([, a], [, b]) => b - a)

function report(name, own, theirs) {
  console.log(`\n${name}`)
  for (const [label, key, scale, unit] of [
    ['step', 'secondsPerStep', 1000, 'ms'],
    ['first step', 'secondsToFirstStep', 1, 's'],
    ['peak memory', 'peakMiB', 1, 'MiB'],
  ]) {
    const beside = theirs
      ? `   NetKet ${shown(scale * theirs[key])} ${unit}   ratio ${shown(theirs[key] / own[key])}`
      : ''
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
for (const spec of specsNamed(positionals)) {
  const name = basename(spec, '.json')
  const [own, theirs] = [trial(spec, { ...options, count: flags.device === 'native' }), peer?.('bench.py', spec)]
  if (own) report(name, own, theirs)
  results[name] = { ketgraph: own, netket: theirs }
}
if (flags.json) writeFileSync(flags.json, JSON.stringify({ peak, results }, null, 2))
