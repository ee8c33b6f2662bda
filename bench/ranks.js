// What ranks send one another in a step, and how a step speeds up with ranks of one thread each. After `npm run build`:
//   node bench/ranks.js [SPEC.json…] [--ranks 2] [--launcher 'mpirun --bind-to core']
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { run } from 'ketgraph'
import { openCollectives } from '../dist/runtime/cluster/mpi.js'

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    ranks: { type: 'string', default: '2' },
    launcher: { type: 'string', default: 'mpirun' },
    solver: { type: 'string', default: 'auto' },
    rank: { type: 'boolean' },
  },
})
const STEPS = 6
const rounded = (x) => Number(x.toPrecision(3))

/** The least time for a sum of this many numbers, in seconds. */
function timeSum(ranks, length) {
  const values = new Float64Array(length)
  const times = Array.from({ length: 30 }, () => {
    const start = performance.now()
    ranks.sum(values)
    return (performance.now() - start) / 1000
  })
  return Math.min(...times)
}

/** One rank of a launch. It counts the calls and the numbers of the last step. */
async function measure(path) {
  const ranks = await openCollectives()
  const link = { latency: timeSum(ranks, 1), bytesPerSecond: 2 ** 23 / timeSum(ranks, 2 ** 20) }
  const none = { calls: 0, sum: 0, broadcast: 0, gather: 0 }
  let [sent, last] = [{ ...none }, none]
  for (const name of ['sum', 'broadcast', 'gather']) {
    const call = ranks[name]
    ranks[name] = (values, root) => {
      const result = call(values, root)
      sent.calls++
      sent[name] += (result ?? values).byteLength
      return result
    }
  }
  const spec = {
    ...JSON.parse(readFileSync(path, 'utf8')),
    steps: STEPS,
    preconditioner: { kind: 'sr', solver: flags.solver },
  }
  const callback = () => void ([sent, last] = [{ ...none }, sent])
  const { secondsPerStep, nParameters } = await run(spec, {
    device: 'native',
    threads: 1,
    showProgress: false,
    callback,
  })
  if (ranks.rank === 0) console.log(JSON.stringify({ secondsPerStep, nParameters, link, ...last }))
}

function compare(paths) {
  const rows = {}
  for (const path of paths) {
    const script = [process.execPath, fileURLToPath(import.meta.url), '--rank', '--solver', flags.solver, path]
    const [one, many] = [script, [...flags.launcher.split(' '), '-n', flags.ranks, ...script]].map(
      ([program, ...args]) =>
        JSON.parse(execFileSync(program, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })),
    )
    rows[basename(path, '.json')] = {
      parameters: many.nParameters,
      calls: many.calls,
      'KiB summed': rounded(many.sum / 1024),
      'KiB broadcast': rounded(many.broadcast / 1024),
      'KiB gathered': rounded(many.gather / 1024),
      'µs a call': rounded(1e6 * many.link.latency),
      'GB/s': rounded(many.link.bytesPerSecond / 1e9),
      'ms, 1 rank': rounded(1000 * one.secondsPerStep),
      [`ms, ${flags.ranks} ranks`]: rounded(1000 * many.secondsPerStep),
      'speed-up': rounded(one.secondsPerStep / many.secondsPerStep),
    }
  }
  console.table(rows)
}

const usual = ['shallow-symmetric-10x10', 'shallow-heisenberg-10x10', 'deep-gcnn-6x6']
if (flags.rank) await measure(positionals[0])
else
  compare(
    positionals.length > 0
      ? positionals
      : usual.map((name) => fileURLToPath(new URL(`specs/${name}.json`, import.meta.url))),
  )
