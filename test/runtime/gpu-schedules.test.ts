// The schedules and the chains that a GPU gets. They run as JavaScript here, which is quick and has all the digits.
import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import { webGpuTarget } from '../../compiler/emit/wgsl/index.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import { withManyChains } from '../../compiler/sampler/many-chains.ts'
import { orThrow } from '../../dsl/base/error.ts'

import { problemOf } from '../../runtime/api/calculation.ts'
import { alone } from '../../runtime/cluster/collectives.ts'
import { Session } from '../../runtime/engine/session.ts'
import { diagnoseSamples } from '../../runtime/loop/mixing.ts'
import { State } from '../../runtime/state/variational.ts'
import { testDevice } from '../support/devices.ts'

const cpu = await testDevice('js')
const gpu = { ...cpu, target: { ...webGpuTarget, precision: 'f64' } }

const planOf = (spec) => orThrow(chooseSampler(problemOf(spec)))
const stateOn = (device, spec, changes = {}, seed = 1) =>
  State.start(new Session(device, alone), problemOf(spec), { ...planOf(spec), ...changes }, seed)
const ring = (length, model, state, hamiltonian = { kind: 'ising', h: 1, J: -1 }) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'spin' },
  hamiltonian,
  model,
  state: { kind: 'monteCarlo', ...state },
})
const close = (got, want, tolerance) => assert(Math.abs(got - want) <= tolerance, `${got} is not ${want}`)

describe('the kernels of a GPU give what those of a CPU give', () => {
  const few = { nSamples: 5, nDiscardPerChain: 0 }
  const kernelInit = { kind: 'normal', stddev: 0.2 }
  const specs = {
    'for a queue of complex elements': ring(
      21,
      { kind: 'rbm', paramDtype: 'complex', kernelInit },
      few,
      'sum(X(i) * Y((i + 1) % N) * Z((i + 2) % N) + X(i) * (1 + Z((i + 3) % N)) for i in sites)',
    ),
    'for the rows in a cone': ring(24, { kind: 'arnnConv1d', layers: 2, features: 3, kernelSize: 2 }, few),
    'for the rows of a scan': ring(6, { kind: 'gru', layers: 1, features: 3 }, few),
    'for a heavy model, in fewer lanes': ring(4, { kind: 'mlp', hiddenDims: [260, 260] }, few),
    'for particles': {
      hilbert: { kind: 'particles', n: 4, dimensions: 1, box: 4 },
      hamiltonian: { kind: 'kinetic' },
      model: { kind: 'deepSetRelDistance', featuresPhi: [3], featuresRho: [3, 1] },
      state: { kind: 'monteCarlo', ...few },
    },
  }
  for (const [name, spec] of Object.entries(specs))
    test(name, async () => {
      const [want, got] = await Promise.all(
        [cpu, gpu].map((device) => stateOn(device, spec, { warmUp: 0 }).expectAndGrad(spec.hamiltonian)),
      )
      assert(want.estimate.variance > 0)
      for (const key of ['mean', 'meanImag', 'variance']) close(got.estimate[key], want.estimate[key], 1e-9)
      for (const [path, { re }] of Object.entries(want.gradient))
        re.forEach((value, i) => close(got.gradient[path].re[i], value, 1e-9))
    })
})

describe('the chains of a GPU', () => {
  const shape = ({ nChains, nSamples }) => [nChains, nSamples]
  const onGpu = (state) => shape(withManyChains(planOf(ring(4, { kind: 'rbm' }, state))))

  test('are many and short, and keep the number of samples', () => {
    for (const [nSamples, nChains] of [
      [1000, 250],
      [10_000, 2500],
      [16_384, 4096],
      [10_005, 2001],
      [1e6, 15_625],
    ])
      // prettier-ignore
      assert.deepEqual(onGpu({ nSamples }), [nChains, nSamples])
    assert.deepEqual(onGpu({ nSamples: 10_007 }), [2502, 10_008])
    assert.deepEqual(onGpu({ nSamples: 256 }), [32, 256])
    assert.deepEqual(onGpu({ nSamples: 16_384, sampler: { kind: 'local', nChains: 16 } }), [16, 16_384])
  })

  /** With the bias b on each of two sites, ⟨Z⟩ = tanh 2b, and a flip is accepted with the chance 1 − tanh 2b. */
  const biased = (device, bias, state, seed) => {
    const spec = ring(2, { kind: 'rbm', useHiddenBias: false, kernelInit: 'zeros' }, state, 'Z(0)')
    const start = stateOn(device, spec, {}, seed)
    return start.withParameters({ ...start.parameters, visible_bias: { shape: [2], re: Float64Array.of(bias, bias) } })
  }

  test('have error bars that hold the true value as often as they should', async () => {
    let state = biased(gpu, 0.3, { nSamples: 512, nDiscardPerChain: 8, sampler: { kind: 'local', sweepSize: 1 } })
    assert.equal(state.search.chains, 128)
    const operator = state.problem.spec.hamiltonian
    let squares = 0
    for (let draw = 0; draw < 200; draw++, state = state.reset()) {
      const [{ mean, errorOfMean }] = await state.withEnsemble((all) => all.estimates(state.problem.operator(operator)))
      squares += ((mean - Math.tanh(0.6)) / errorOfMean) ** 2
    }
    close(Math.sqrt(squares / 200), 1, 0.15)
  })

  test('count as frozen only if the longer chains of a CPU would', async () => {
    const frozen = async (device, bias) => (await biased(device, bias, { nSamples: 4096 }).mixing()).frozenChains
    // A third of the chains accept no move in their own nine sweeps.
    assert((await frozen(gpu, 0.85)) < 0.05 * 1024)
    assert((await frozen(gpu, 3)) > 0.9 * 1024)
  })

  test('are reported when they hardly move, although R̂ of four samples is never above 1.23', () => {
    const mixing = { acceptance: 0.1, frozenChains: 0, nChains: 4096, shortened: true }
    const kindAt = (correlation) => diagnoseSamples({ rHat: Math.sqrt(1 + correlation / 2) }, mixing, 16_384)?.kind
    assert.deepEqual([0.85, 0.95].map(kindAt), [undefined, 'unmixed'])
  })

  test('go on unchanged on a CPU, as those of a CPU do on a GPU', async (t) => {
    const written = t.mock.method(process.stderr, 'write', () => true)
    const spec = ring(4, { kind: 'rbm' }, { nSamples: 1000 })
    for (const [from, to] of [
      [cpu, gpu],
      [gpu, cpu],
    ]) {
      // prettier-ignore
      const saved = stateOn(from, spec).reset()
      await saved.sample()
      const next = saved.reset()
      const resumed = stateOn(to, spec).withChains(await next.startingChains())
      assert.equal(resumed.nSamples, from === gpu ? 1000 : 1024)
      assert.deepEqual(await resumed.sample(), await next.sample())
    }
    assert.equal(written.mock.callCount(), 0)
  })
})
