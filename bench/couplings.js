// The cost of new couplings beside that of a step, and the memory after ever new operators.
//   node --expose-gc bench/couplings.js [DEVICE]
import { readFileSync } from 'node:fs'
import { compile, driver, graph, hilbert, model, op, readSpec } from '../dist/index.js'
import { here, median, shown } from './harness.js'

const [device = 'native'] = process.argv.slice(2)
const options = { device, threads: 1 }

/** The median time of a call, in milliseconds, after a few that are not counted. */
async function milliseconds(repeats, call) {
  const times = []
  for (let n = -3; n < repeats; n++) {
    const start = performance.now()
    await call(n + 3)
    if (n >= 0) times.push(performance.now() - start)
  }
  return median(times)
}

const families = {
  'shallow-ising-chain-20': (g) => op.ising({ h: g, J: -1 }),
  'shallow-heisenberg-10x10': (g) => op.heisenberg({ J: g }),
  'shallow-j1j2-8x8-complex': (g) => op.heisenberg({ J: [1, g], signRule: [true, false] }),
  'shallow-t-v-8x8': (g) => op.tV({ V: g }),
  'deep-set-bosons': (g) => op.sum(op.kinetic(), op.pairPotential({ strength: g, exponent: 3 })),
}

const costs = {}
for (const [name, family] of Object.entries(families)) {
  const spec = await readSpec(here(`specs/${name}.json`))
  const state = await compile(spec).state(options)
  const vmc = driver.vmc(state)
  const step = await milliseconds(5, () => vmc.advance(1))
  const same = await milliseconds(21, () => state.expect(spec.hamiltonian))
  const changing = await milliseconds(21, (n) => state.expect(family(0.3 + n / 100)))
  const binding = await milliseconds(21, (n) => state.problem.operator(family(0.6 + n / 100)))
  const figures = {
    'step (ms)': step,
    'expect (ms)': same,
    'with new couplings (ms)': changing,
    'binding alone (ms)': binding,
    'binding / step': binding / step,
  }
  costs[name] = Object.fromEntries(Object.entries(figures).map(([key, x]) => [key, Number(shown(x))]))
  state.close()
}
console.table(costs)

const SITES = 24
const letters = [op.sigmaz, op.sigmax, op.sigmay]
const operators = {
  'new couplings': (n) => op.ising({ h: 1 + n / 1e4 }),
  'new structures': (n) => op.product([0, 1, 2].map((digit) => letters[digit](Math.floor(n / SITES ** digit) % SITES))),
}
const libraries = () =>
  process.platform === 'linux'
    ? new Set(readFileSync('/proc/self/maps', 'utf8').match(/localValues-\w+\.so/g)).size
    : '?'

const memory = {}
for (const [name, operator] of Object.entries(operators)) {
  const state = await compile({
    graph: graph.chain({ length: SITES }),
    hilbert: hilbert.spin(),
    hamiltonian: op.ising({ h: 1 }),
    model: model.rbm(),
    state: { kind: 'monteCarlo', nSamples: 64 },
  }).state(options)
  for (let n = 1; n <= 10_000; n++) {
    await state.expect(operator(n))
    if (![100, 1000, 5000, 10_000].includes(n)) continue
    globalThis.gc?.()
    const { heapUsed, rss } = process.memoryUsage()
    memory[`${n} ${name}`] = {
      'heap (MiB)': Number(shown(heapUsed / 2 ** 20)),
      'resident (MiB)': Number(shown(rss / 2 ** 20)),
      libraries: libraries(),
      'time (s)': Number(shown(process.uptime())),
    }
  }
  state.close()
}
console.table(memory)
