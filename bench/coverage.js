// How often the exact mean lies within two error bars of a sampled one. For honest error bars that is 95.4%.
//   node bench/coverage.js [--seeds N] [--device D]
import { parseArgs } from 'node:util'
import { compile, graph, hilbert, model, op, optimizer, run, sampler, state } from 'ketgraph'

const { values } = parseArgs({ options: { seeds: { type: 'string', default: '200' }, device: { type: 'string' } } })
const [seeds, { device }] = [Number(values.seeds), values]

const ring = {
  graph: graph.chain({ length: 12 }),
  model: model.rbm(),
  optimizer: optimizer.sgd({ learningRate: 0.02 }),
}
const ising = { ...ring, hilbert: hilbert.spin(), hamiltonian: op.ising({ h: 1, J: -1 }) }
const heisenberg = { ...ring, hilbert: hilbert.spin({ totalSz: 0 }), hamiltonian: op.heisenberg() }
const magnetisation = op.sumSites(op.sigmaz)

const cases = [
  ['Heisenberg energy, defaults', heisenberg, {}],
  ['Heisenberg energy, 4 chains', heisenberg, { sampler: sampler.exchange({ nChains: 4 }) }],
  ['Heisenberg energy, 1 chain', heisenberg, { sampler: sampler.exchange({ nChains: 1 }) }],
  ['Heisenberg energy, exact sampler', heisenberg, { sampler: sampler.exact() }],
  ['Ising energy, defaults', ising, {}],
  ['Ising energy, 4 chains, 1 proposal a sweep', ising, { sampler: sampler.local({ nChains: 4, sweepSize: 1 }) }],
  ['Ising magnetisation, defaults', ising, {}, magnetisation],
  ['Ising magnetisation, 4 chains', ising, { sampler: sampler.local({ nChains: 4 }) }, magnetisation],
  ['Ising magnetisation, 1 proposal a sweep', ising, { sampler: sampler.local({ sweepSize: 1 }) }, magnetisation],
  [
    'Ising magnetisation, 4 chains, 1 proposal a sweep',
    ising,
    { sampler: sampler.local({ nChains: 4, sweepSize: 1 }) },
    magnetisation,
  ],
]

/** Half-trained weights: the local energy still varies, and the chains are as slow as in a real run. */
const weights = new Map()
for (const spec of [ising, heisenberg])
  weights.set(spec, (await run(spec, { steps: 30, device, showProgress: false })).weights)

const average = (numbers) => numbers.reduce((a, b) => a + b) / numbers.length
const print = (cells) => console.log(`| ${cells.join(' | ')} |`)

print(['Case', 'Within two error bars', 'Mean `tauCorr`', 'Error bar ÷ true scatter'])
print(Array(4).fill('---'))
for (const [name, spec, options, operator = spec.hamiltonian] of cases) {
  const open = (kind) => compile({ ...spec, state: kind }).state({ device, params: weights.get(spec) })
  const [summed, sampled] = [await open(state.fullSum()), await open(state.monteCarlo(options))]
  const { mean } = await summed.expect(operator)
  const estimates = []
  for (let seed = 0; seed < seeds; seed++)
    estimates.push(await sampled.init(seed).withParameters(summed.parameters).expect(operator))
  const covered = average(estimates.map((e) => Number(Math.abs(e.mean - mean) <= 2 * e.errorOfMean)))
  const ratio = Math.sqrt(
    average(estimates.map((e) => e.errorOfMean ** 2)) / average(estimates.map((e) => (e.mean - mean) ** 2)),
  )
  print([name, `${(100 * covered).toFixed(1)}%`, average(estimates.map((e) => e.tauCorr)).toFixed(1), ratio.toFixed(2)])
  summed.close()
  sampled.close()
}
