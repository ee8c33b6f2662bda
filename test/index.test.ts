// All that is pinned here is promised to users. Add to it freely; to remove or rename a name breaks their scripts.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { specKeys } from '../dsl/spec.ts'
import * as ketgraph from '../index.ts'
import { program } from '../runtime/cli/program.ts'
import { captureNotes, command, readJson, ring, saved, scratch } from './support/runs.ts'

captureNotes()

const words = (text: string) => text.trim().split(/\s+/).sort()
const pin = (names: string[], expected: string, what?: string) => assert.deepEqual(names.sort(), words(expected), what)

const namespaces = {
  callback: 'earlyStopping convergence timeout invalidLoss',
  driver: 'define vmc',
  graph: `chain cube distances edges fromEdges grid honeycomb hypercube isBipartite kagome lattice nSites
    positions square triangular`,
  group: `automorphisms characterTable cyclic dihedral inverses irreps momentumCharacters momentumTable
    pointGroup productTable spaceGroup translations`,
  hilbert: `configurationAt configurations dimension equals fermions fock indexOf localValues particles qubit
    randomConfigurations size spin tensor`,
  init: `constant glorotNormal glorotUniform heNormal heUniform lecunNormal lecunUniform normal ones
    truncatedNormal uniform varianceScaling zeros`,
  layer: 'attention conv1d conv2d deepSet dense equivariant layerNorm maskedDense mlp symmetric',
  logger: 'json memory',
  model: `arnnConv1d arnnConv2d arnnDense autoregressive deepSetMlp deepSetRelDistance define gaussian gcnn
    jastrow logStateVector mlp product projected rbm rbmModPhase rbmMultiVal rbmSymm slater`,
  op: `adjoint anticommutator boseHubbard commutator conjugate connections create destroy equal fromPauli
    harmonic heisenberg hubbard isHermitian ising kinetic local minus number pairPotential pauli
    potential power product scale show sigmam sigmap sigmax sigmay sigmaz sum sumEdges sumSites tV
    toDense toPauli toSparse transpose`,
  optimizer: 'sgd momentum adam adagrad rmsprop',
  preconditioner: 'sr none',
  sampler: 'autoregressive exact exchange fermionHop gaussian hamiltonian langevin local transfer',
  schedule: 'linear cosine exponential',
  state: 'fullSum monteCarlo',
  tensor: `abs activate add angle atan2 broadcast complex concat conj constant cos cosh detach div einsum elu
    equal exp expandDims expectShape expm1 floor gather gelu groupConvolution imag inverse leakyRelu
    length less localIndices log log1p logCosh logDet logSinh logSoftmax logSumExp logTanh lookup matmul
    max maximum mean min minimum mod mul neg occupied oneHot orbit parameter permutations pow range real
    reimRelu reimSelu relu reshape round select selu sigmoid sign silu sin sinh slice softmax softplus
    sqrt square squeeze stack state sub sum tanh transpose x`,
}

test('the exports', () => {
  const functions = 'KetgraphError compile evaluate exact explain measure readSpec run showEstimate'
  pin(Object.keys(ketgraph), `${functions} ${Object.keys(namespaces).join(' ')}`)
  for (const [name, members] of Object.entries(namespaces)) pin(Object.keys(ketgraph[name]), members, name)
  pin(Object.keys(ketgraph.compile(ring)), 'spec warnings state summary autoregression')
  pin([...specKeys], '$schema graph hilbert hamiltonian model state optimizer preconditioner observables steps seed')
})

test('the commands and their flags', () => {
  const common = '--device --precision --threads --memory --seed --params --json'
  const expected = {
    run: `${common} --out --steps --resume --overwrite --samples --save-every --timeout --exact --timeit --quiet`,
    measure: `${common} --samples --ket`,
    eval: `${common} --configurations`,
    exact: `${common} -k`,
    explain: `${common} --emit`,
    report: `${common} --out`,
    schema: '--json',
    playground: '--json --port',
  }
  const { commands } = program(() => {})
  assert.deepEqual(
    commands.map((each) => each.name()),
    Object.keys(expected),
  )
  for (const each of commands)
    pin(
      each.options.map(({ long, short }) => long ?? short),
      expected[each.name()],
    )
})

test('the keys of the JSON output and of the log', async () => {
  const [spec, out] = [saved(ring), scratch()]
  const keysOf = async (...args: string[]) => Object.keys((await command(...args, '--device', 'js')).json)
  const measured = 'energy observables nSamples nParameters device precision energyPerSite vScore acceptance warnings'
  pin(
    await keysOf('run', spec, '--steps', '2', '--out', out, '--exact'),
    `${measured} steps stopped secondsPerStep timings exactEnergy`,
  )
  pin(await keysOf('exact', spec), 'dimension energies observables')
  pin(await keysOf('report', out), 'report')
  pin(
    await keysOf('explain', spec, '--emit', 'pauli'),
    'moves movesBeforeMerging hermitian operator nParameters parameters incremental layers sampler warnings emitted',
  )
  const { json: measurement } = await command('measure', spec, '--device', 'js')
  pin(Object.keys(measurement), measured)
  pin(Object.keys(measurement.energy), 'mean meanImag errorOfMean variance tauCorr rHat')
  const { json: values } = await command('eval', spec, '--device', 'js', '--configurations', saved([[1, 1, -1, 1]]))
  pin(Object.keys(values), 'logPsi localEnergy connections')
  pin(Object.keys(values.connections[0][0]), 'configuration element')
  const { Energy, acceptance } = readJson(`${out}.log`)
  pin(Object.keys(Energy), 'iters Mean Variance Sigma R_hat TauCorr')
  pin(Object.keys(acceptance), 'iters value')
})
