// Counts the dispatches and read-backs of a step on WebGPU, for each benchmark spec as it is, with ten times the
// samples, and with more sites. Kernels have the shape for a real GPU, and Dawn checks them against the default limits.
//   node bench/gpu-shape.js [--execute] [PREFIX…]
// The kernels run only with --execute, which needs a GPU. Without it, a step that solves by conjugate gradients makes no
// iterations: each would add two read-backs.
import { readdirSync, readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { run } from 'ketgraph'
import { watched, watchSteps } from '../test/support/as-hardware.js'

const { values, positionals } = parseArgs({ allowPositionals: true, options: { execute: { type: 'boolean' } } })
watched.dry = !values.execute
// Chains that do not run would be reported as frozen.
if (watched.dry) process.stderr.write = () => true

/** The budget, in MiB. Dawn's null device has no more. */
const MEMORY = 512

const variants = {
  'as given': (spec) => spec,
  'samples × 10': (spec) => ({ ...spec, state: { ...spec.state, nSamples: 10 * spec.state.nSamples } }),
  'sites × 2': ({ graph, hilbert, ...rest }) => {
    if (!graph) return { ...rest, hilbert: { ...hilbert, n: 2 * hilbert.n } }
    const length = graph.kind === 'chain' ? 2 * graph.length : 2 * Math.round(graph.length / Math.SQRT2)
    return { ...rest, hilbert, graph: { ...graph, length } }
  },
}

const folder = new URL('specs/', import.meta.url)
const names = readdirSync(folder).filter(
  (name) => positionals.length === 0 || positionals.some((p) => name.startsWith(p)),
)
const print = (cells) => console.log(`| ${cells.join(' | ')} |`)
const mebibytes = (bytes) => Math.ceil(bytes / 2 ** 20)

print(['Spec', 'Size', 'Dispatches', 'Read-backs', 'Most workgroups', 'Largest buffer, MiB', 'All buffers, MiB'])
print(Array(7).fill('---'))
for (const name of names)
  for (const [size, vary] of Object.entries(variants)) {
    Object.assign(watched, { mostWorkgroups: 0, largestBuffer: 0, liveBytes: 0 })
    const spec = vary(JSON.parse(readFileSync(new URL(name, folder), 'utf8')))
    const cells = await watchSteps(run, spec, { steps: 2, memory: MEMORY, showProgress: false }).then(
      ({ steps: [{ dispatches, readBacks, liveBytes }] }) => [
        dispatches,
        readBacks,
        watched.mostWorkgroups,
        mebibytes(watched.largestBuffer),
        mebibytes(liveBytes),
      ],
      (error) => ((process.exitCode = 1), [error.message]),
    )
    print([name.replace('.json', ''), size, ...cells])
  }
