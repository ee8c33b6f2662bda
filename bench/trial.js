// One spec in a process of its own. It prints its figures as JSON.
//   node bench/trial.js SPEC [OPTIONS]     where OPTIONS is JSON, such as {"threads": 1}
import { compile, driver, readSpec } from '../dist/index.js'
import { driverFor, median } from './harness.js'
import { countOperations } from './operations.js'

const [path, given = '{}'] = process.argv.slice(2)
const { count = false, ...options } = JSON.parse(given)
const spec = await readSpec(path)
const calculation = compile(spec)

const perStep = (after, before) =>
  Object.fromEntries(Object.entries(after).map(([name, x]) => [name, (x - (before[name] ?? 0)) / (spec.steps - 1)]))

/** The seconds since the process began at the end of each step, and some totals as averages over all but the first. */
async function optimise(watch) {
  const state = await calculation.state({ device: 'native', ...options })
  const totals = watch(state.hardware, state)
  const stepper = driverFor(spec, driver)(state)
  const ends = []
  let first
  for (let step = 0; step < spec.steps; step++) {
    await stepper.advance(1)
    ends.push(performance.now() / 1000)
    first ??= totals()
  }
  const averages = Object.entries(totals()).map(([name, table]) => [name, perStep(table, first[name])])
  state.close()
  return { ends, ...Object.fromEntries(averages) }
}

const column = (timings = [], key) => Object.fromEntries([...timings].map(([name, timing]) => [name, timing[key]]))

const { ends, items, ...figures } = await optimise((device, state) => () => ({
  phases: state.stopwatch.totals(),
  kernels: column(device.timings, 'seconds'),
  items: column(device.timings, 'items'),
  counts: { ...device.counts },
}))
const peakMiB = process.resourceUsage().maxRSS / 1024

const counted =
  count &&
  (await optimise((device) => {
    const totals = countOperations(device)
    return () => ({ operations: Object.fromEntries(totals) })
  }))

console.log(
  JSON.stringify({
    secondsPerStep: median(ends.slice(1).map((end, i) => end - ends[i])),
    secondsToFirstStep: ends[0],
    peakMiB,
    ...figures,
    operations: counted ? { ...counted.operations, multiply: 2 * items.multiply } : undefined,
  }),
)
