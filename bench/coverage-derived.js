// How often one and two error bars of a variance, an entropy and derived quantities hold the value of a full sum, over seeds.
// The state is an RBM trained on the critical Ising ring of 8. A Gaussian gives 68.3% and 95.4%.
//   node bench/coverage-derived.js [SEEDS]
import { compile, measure, run } from '../dist/index.js'

const seeds = Number(process.argv[2] ?? 400)
const options = { threads: 1, device: 'native' }
const spec = {
  graph: { kind: 'chain', length: 8 },
  hilbert: { kind: 'spin' },
  hamiltonian: { kind: 'ising', h: 1, J: -1 },
  model: { kind: 'rbm' },
  optimizer: { kind: 'sgd', learningRate: 0.03 },
  observables: {
    m2: 'sum(Z(i) for i in sites)**2',
    m4: 'sum(Z(i) for i in sites)**4',
    variance: { kind: 'variance', of: 'abs(sum(Z(i) for i in sites))' },
    s: { kind: 'renyi2', sites: '[range(4), [0], [4], [0, 4]]' },
  },
  derived: { binder: '1 - m4/(3*m2**2)', mutual: 's[1] + s[2] - s[3]' },
}
const listed = ({ observables: { variance, s }, derived }) => ({ variance, renyi2: s[0], ...derived })

const trained = await run(
  { ...spec, state: { kind: 'fullSum' }, measureEvery: 'end' },
  { ...options, showProgress: false },
)
const want = listed(trained)

const samplers = {
  '1 chain': { kind: 'local', nChains: 1 },
  '4 chains': { kind: 'local', nChains: 4 },
  '16 chains': { kind: 'local', nChains: 16 },
  '256 chains': { kind: 'local', nChains: 256 },
  independent: { kind: 'exact' },
}
const table = {}
for (const [name, sampler] of Object.entries(samplers)) {
  const calculation = compile({ ...spec, state: { kind: 'monteCarlo', nSamples: 2048, sampler } })
  const distances = []
  for (let seed = 0; seed < seeds; seed++) {
    const got = listed(await measure(calculation, { ...options, seed, params: trained.weights }))
    distances.push(Object.keys(want).map((key) => Math.abs(got[key].mean - want[key].mean) / got[key].errorOfMean))
  }
  const held = (n, bars) => ((100 * distances.filter((row) => row[n] < bars).length) / seeds).toFixed(0)
  table[name] = Object.fromEntries(Object.keys(want).map((key, n) => [key, `${held(n, 1)}%, ${held(n, 2)}%`]))
}
console.table(table)
