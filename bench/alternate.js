// Takes the steps of a spec here and in another built checkout in turn, in one process, so that both meet the same drift
// of the machine. A ratio above 1 means that this checkout is slower.
//   node bench/alternate.js CHECKOUT [--steps N] [NAME or SPEC]
import { basename, join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import { parseArgs } from 'node:util'
import { driverFor, here, median, specsNamed } from './harness.js'

const {
  values: { steps },
  positionals: [checkout, ...names],
} = parseArgs({ allowPositionals: true, options: { steps: { type: 'string', default: '40' } } })
const [spec] = specsNamed(names)

const drivers = []
for (const folder of [here('..'), checkout]) {
  const { compile, driver, readSpec } = await import(pathToFileURL(join(folder, 'dist/index.js')))
  const written = await readSpec(spec)
  drivers.push(driverFor(written, driver)(await compile(written).state({ device: 'native' })))
  await drivers.at(-1).advance()
}

const ratios = []
for (let step = 0; step < Number(steps); step++) {
  const times = []
  for (const which of step % 2 ? [0, 1] : [1, 0]) {
    // The other checkout's threads must have gone to sleep.
    await setTimeout(3)
    const start = performance.now()
    await drivers[which].advance()
    times[which] = performance.now() - start
  }
  ratios.push(times[0] / times[1])
}
const [early, all] = [ratios.slice(0, 9), ratios].map((some) => median(some).toFixed(2))
console.log(`${basename(spec, '.json')}: ${early} over steps 2 to 10, and ${all} over all`)
for (const { state } of drivers) state.close()
