// The cases that NetKet computed: all of them on js, most on native, and a spread on webgpu.
import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { test } from 'node:test'
import { compile, driver, evaluate, exact, measure } from '../index.ts'
import { assertClose } from './support/states.ts'

const folder = new URL('fixtures/reference/', import.meta.url)

/** Between them they have each kind of space, real and complex amplitudes, a determinant, a group and a causal network. */
const onWebGpu = [
  'core-ising',
  'driver-spring',
  'family-pfaffian-hubbard',
  'model-arnn-conv1d-bosons',
  'model-deep-set-box',
  'model-gcnn-translations',
  'model-slater-jastrow',
  'operator-cavity',
  'operator-fermion-flux',
]

/** Only native takes the slow sums, and only a few cases are sampled. KETGRAPH_TEST_ALL=1 runs all on every device. */
const everything = Boolean(process.env.KETGRAPH_TEST_ALL)
const alsoSampled = ['core-ising', 'operator-bose-hubbard', 'operator-cavity', 'model-gcnn-momentum']

const isFormula = (name) => name.startsWith('formula')

/** The cases of formulas and of model families all run on js, and these few on native, where each costs its compilation. */
const onNative = (name) =>
  !/^(formula|family)-/.test(name) || ['formula-cluster', 'family-gru', 'family-pfaffian-hubbard'].includes(name)

const distance = (a, b) => Math.hypot(a.re - b.re, a.im - b.im)
const meanOf = ({ mean, meanImag }) => ({ re: mean, im: meanImag })
const sorted = (row) => row.toSorted((a, b) => a.configuration.join().localeCompare(b.configuration.join()))

function assertNear(got, want, tolerance, what) {
  const bound = tolerance * Math.max(1, Math.hypot(want.re, want.im))
  assert(distance(got, want) <= bound, `${what}: ${JSON.stringify(got)}, expected ${JSON.stringify(want)}`)
}

async function check(name, device) {
  const read = (file) => readFileSync(new URL(`${name}/${file}`, folder))
  const [spec, want] = ['spec.json', 'expected.json'].map((file) => JSON.parse(read(file).toString()))
  const [value, steps] = device === 'webgpu' ? [5e-4, 5e-3] : [1e-9, 1e-6]
  const options = { device, params: read('weights.mpack') }
  const sums = everything || device === 'native' || want.dimension < 2000
  const optimises = everything || device === 'native' || want.dimension * want.nParameters ** 2 < 1e7
  const calculation = compile(spec)
  const state = await calculation.state(options)
  try {
    assert.equal(state.nParameters, want.nParameters)
    const { logPsi, localEnergy, connections } = await evaluate(calculation, want.configurations, options)
    want.logPsi.forEach((z, n) => {
      const turns = Math.round((logPsi[n].im - z.im) / (2 * Math.PI))
      assertNear({ re: logPsi[n].re, im: logPsi[n].im - 2 * Math.PI * turns }, z, value, 'log ψ')
      assertNear(localEnergy[n], want.localEnergy[n], 4 * value, 'local energy')
      if (want.connections) assertClose(sorted(connections[n]), sorted(want.connections[n]), 1e-9, 'row')
    })
    if (want.energy && sums) {
      const operators = { energy: spec.hamiltonian, ...spec.observables }
      const expected = { energy: want.energy, ...want.observables }
      // A formula may give a list, and an entropy is no operator, so these cases go through a driver.
      const all = isFormula(name) && (await driver.vmc(state).estimate(operators))
      for (const key of Object.keys(expected)) {
        const [got, wanted] = [all ? all[key] : await state.expect(operators[key]), expected[key]].map((x) =>
          [x].flat(2),
        )
        assert.equal(got.length, wanted.length)
        wanted.forEach((entry, n) => {
          assertNear(meanOf(got[n]), meanOf(entry), value, key)
          if ('variance' in entry) assertClose(got[n].variance, entry.variance, 10 * value, `variance of ${key}`)
        })
      }
    }
    if (want.trajectory && optimises) {
      const [vmc, energies] = [driver.vmc(state), []]
      for await (const step of vmc.iter(spec.steps)) energies[step] = vmc.loss.mean
      assertClose([...energies, (await vmc.estimate(spec.hamiltonian)).mean], want.trajectory, steps, 'energy by step')
    }
  } finally {
    state.close()
  }
  if (want.energy && (everything || (device === 'js' && alsoSampled.includes(name)))) {
    const sampling = { kind: 'monteCarlo', nSamples: 2048, nDiscardPerChain: 20 }
    const { energy } = await measure({ ...spec, state: sampling, observables: undefined }, options)
    const independent = Math.sqrt(want.energy.variance / sampling.nSamples)
    assert(energy.errorOfMean > 0.2 * independent && energy.errorOfMean < 10 * independent, 'error bar')
    assert(distance(meanOf(energy), meanOf(want.energy)) < 5 * Math.max(energy.errorOfMean, independent), 'samples')
  }
  if (want.exactEnergies && sums && (everything || (device === 'js' && !name.startsWith('driver')))) {
    const { dimension, energies } = await exact(calculation, { k: want.exactEnergies.length, device })
    assert.equal(dimension, want.dimension)
    assertClose(energies, want.exactEnergies, device === 'webgpu' ? value : 1e-8, 'exact energies')
  }
}

for (const name of readdirSync(folder))
  for (const device of ['js', 'native', 'webgpu'])
    if (everything || device === 'js' || (device === 'native' ? onNative(name) : onWebGpu.includes(name)))
      test(`${name} on ${device}`, () => check(name, device))
