// Runs examples/ising-quench.yaml, and compares ⟨X⟩ with the solution by free fermions.
//   node bench/quench.js [OPTIONS]     where OPTIONS is JSON for `evolve`, such as {"seed": 1}
import { evolve, readSpec } from '../dist/index.js'
import { here, shown } from './harness.js'

const spec = await readSpec(here('../examples/ising-quench.yaml'))
const [size, before, after] = [spec.graph.length, spec.evolution.start.constants.h, spec.constants.h]

/** Each pair of momenta ±k is a spin in the field 2 (h − cos k, sin k). It starts along one field, and precesses about the other. */
function exactly(time) {
  let sum = 0
  for (let n = 0; n < size; n++) {
    const k = ((2 * n + 1) * Math.PI) / size
    const [from, to] = [before, after].map((h) => Math.atan2(Math.sin(k), h - Math.cos(k)))
    const frequency = 4 * Math.hypot(Math.sin(k), after - Math.cos(k))
    sum += Math.cos(from - to) * Math.cos(to) - Math.sin(from - to) * Math.sin(to) * Math.cos(frequency * time)
  }
  return sum / size
}

const result = await evolve(spec, { showProgress: false, timeit: true, ...JSON.parse(process.argv[2] ?? '{}') })
const rows = result.times.map((t, n) => {
  const { mean, errorOfMean } = result.observables.X[n]
  return { t, X: mean, errorOfMean, deviation: mean - exactly(t), integratedResidual: result.integratedResidual[n] }
})
const rounded = (row) => Object.fromEntries(Object.entries(row).map(([key, x]) => [key, Number(x.toPrecision(4))]))
console.table(rows.filter((_, n) => n % 10 === 0).map(rounded))
const worst = rows.reduce((a, b) => (Math.abs(b.deviation) > Math.abs(a.deviation) ? b : a))
const { user, system } = process.cpuUsage()
console.log(`The largest deviation is ${shown(Math.abs(worst.deviation))}, at t = ${worst.t}.`)
console.log(`It took ${shown(performance.now() / 1000)} s, and ${shown((user + system) / 1e6)} s of processor time.`)
if (!(Math.abs(worst.deviation) <= 0.01)) process.exitCode = 1
