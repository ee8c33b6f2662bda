// Times the specs of bench/specs here and under the peers, in turn.
//   npm run bench -- [--device D] [--precision P] [--threads N] [--alone] [--json FILE] [NAME or SPEC…]
// A name selects the specs that contain it. NetKet runs if $PYTHON has it: see bench/peer/requirements.txt.
// Quantax runs if $QUANTAX_PYTHON has it (requirements-quantax.txt), on the specs that it can express.
import { readFileSync, writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { basename } from 'node:path'
import { parseArgs } from 'node:util'
import { netket, quantax, shown, specsNamed, trial } from './harness.js'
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
const [runNetKet, runQuantax] = flags.alone ? [] : [netket(), quantax()]

/** Quantax is timed on the models whose updates or layers it writes by hand. */
function suitsQuantax(path) {
  const { graph, hamiltonian, model } = JSON.parse(readFileSync(path, 'utf8'))
  return graph?.kind === 'square' && hamiltonian.kind === 'heisenberg' && ['pfaffian', 'resConv'].includes(model.kind)
}

const byTime = (table) => Object.entries(table).sort(([, a], [, b]) => b - a)

function report(name, own, peers) {
  console.log(`\n${name}`)
  for (const [label, key, scale, unit] of [
    ['step', 'secondsPerStep', 1000, 'ms'],
    ['first step', 'secondsToFirstStep', 1, 's'],
    ['peak memory', 'peakMiB', 1, 'MiB'],
  ]) {
    const beside = Object.entries(peers)
      .filter(([, theirs]) => theirs)
      .map(
        ([peer, theirs]) => `   ${peer} ${shown(scale * theirs[key])} ${unit}   ratio ${shown(theirs[key] / own[key])}`,
      )
    console.log(`  ${label.padEnd(12)} ${shown(scale * own[key])} ${unit}${beside.join('')}`)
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
  const own = trial(spec, { ...options, count: flags.device === 'native' })
  const NetKet = runNetKet?.('bench.py', spec)
  const Quantax = suitsQuantax(spec) ? runQuantax?.('bench_quantax.py', spec) : undefined
  if (own) report(name, own, { NetKet, Quantax })
  results[name] = { ketgraph: own, netket: NetKet, quantax: Quantax }
}

for (const family of ['shallow', 'deep']) {
  const ratios = Object.entries(results)
    .filter(([name, { ketgraph, netket, quantax }]) => name.startsWith(`${family}-`) && ketgraph && (netket ?? quantax))
    .map(([, { ketgraph, netket, quantax }]) => {
      const fastest = Math.min(netket?.secondsPerStep ?? Infinity, quantax?.secondsPerStep ?? Infinity)
      return fastest / ketgraph.secondsPerStep
    })
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length)
  if (ratios.length > 1)
    console.log(`\n${family}: ${shown(mean)} times the faster peer, as a geometric mean of ${ratios.length} specs`)
}
if (flags.json) writeFileSync(flags.json, JSON.stringify({ peak, results }, null, 2))
