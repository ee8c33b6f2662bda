// The processor's peak: fused multiply-adds on registers, through a generated kernel on the native device.
//   node bench/peak.js
import { availableParallelism } from 'node:os'
import { pathToFileURL } from 'node:url'
import { buildKernel } from '../dist/compiler/kernel/builder.js'
import { add, at, load, mul } from '../dist/compiler/kernel/expression.js'
import { openDevice } from '../dist/runtime/devices/open.js'

const PASSES = 50_000
const ITEMS_PER_THREAD = 64

/** As many independent chains x ← factor · x + term as the target has accumulators. */
const chains = ({ width, accumulators }) =>
  buildKernel('peak', (k) => {
    const values = k.buffer('values', 'real', 'write')
    const [factor, term] = [k.uniform('factor', 'real'), k.uniform('term', 'real')]
    k.parallel([{ extent: width * accumulators, jam: accumulators }], (i) => {
      const place = at(k.item, width * accumulators, i)
      const x = k.var(load(values, place))
      k.for(0, PASSES, () => k.set(x, add(mul(x, factor), term)))
      k.store(values, place, x)
    })
  })

/** The best rate of the launches in `seconds`, in GFLOP/s. The options are `precision` and `threads`. */
export async function measurePeak(options = {}, seconds = 0.3) {
  const device = await openDevice({ ...options, device: 'native' })
  try {
    const kernel = await device.load(chains(device.target))
    const items = ITEMS_PER_THREAD * (options.threads ?? availableParallelism())
    const values = device.allocate('real', items * device.target.width * device.target.accumulators)
    let fastest = Infinity
    for (const end = performance.now() + 1000 * seconds; performance.now() < end;) {
      const start = performance.now()
      kernel.launch({ items, buffers: { values }, uniforms: { factor: 0.5, term: 1 } })
      fastest = Math.min(fastest, performance.now() - start)
    }
    const [limits] = await device.read(values)
    if (limits.some((x) => Math.abs(x - 2) > 1e-6)) throw new Error('The chains did not reach their fixed point')
    return { description: device.description, gflops: (2 * PASSES * values.length) / fastest / 1e6 }
  } finally {
    device.close()
  }
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? '').href)
  for (const precision of ['f64', 'f32'])
    for (const threads of [1, undefined]) {
      const { description, gflops } = await measurePeak({ precision, threads })
      console.log(`${description}: ${gflops.toFixed(1)} GFLOP/s`)
    }
