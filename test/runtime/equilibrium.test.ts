import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { leavesOf } from '../../dsl/base/named.ts'
import { seeded } from '../../dsl/base/random.ts'
import { compile, driver, measure, model, op, tensor } from '../../index.ts'
import { alone } from '../../runtime/cluster/collectives.ts'
import { encodeWeights } from '../../runtime/files/mpack.ts'
import { seekEquilibrium } from '../../runtime/statistics/equilibrium.ts'
import { estimate, isEstimate } from '../../runtime/statistics/estimate.ts'
import { captureNotes, ring } from '../support/runs.ts'

const notes = captureNotes()
const scaled = (parameters, factor) =>
  Object.fromEntries(
    Object.entries<{ shape; re }>(parameters).map(([path, { shape, re }]) => [
      path,
      { shape, re: re.map((x) => factor * x) },
    ]),
  )

test('a derived state is the same whether or not its ancestors have been sampled', async () => {
  const nudge = (state) => state.withParameters(scaled(state.parameters, 1.1))
  const jump = (state) => state.withParameters(scaled(state.parameters, 30))
  const methods = [nudge, jump, (state) => state.reset(), (state) => state.init(2), (state) => state.initParameters()]
  const lines = methods.flatMap((first) => methods.map((second) => [first, second]))
  for (const state of [ring.state, { ...ring.state, sampler: { kind: 'exact' } } as const]) {
    const opened = await compile({ ...ring, state }).state({ device: 'js' })
    for (const line of [...lines, Array(260).fill(nudge).fill(methods[2], 3, 5)]) {
      let [eager, lazy] = [opened.init(1), opened.init(1)]
      for (const [n, derive] of line.entries()) {
        if (n < 6 || n > 255) await eager.expect(ring.hamiltonian)
        ;[eager, lazy] = [derive(eager), derive(lazy)]
      }
      assert.deepEqual(await lazy.sample(), await eager.sample())
    }
    const start = opened.init(1)
    assert.notDeepEqual(await start.withParameters({}).sample(), await start.sample())
    opened.close()
  }
})

const weightsOf = (state) => encodeWeights(state.layout, state.vector)

/** Ten spins with log |ψ|² = a M² + b M, where M = Σ Z. Chains that start in the shallower well are slow to leave it. */
function twoWells(a, b) {
  const weights = [1, 10, 45, 120, 210, 252, 210, 120, 45, 10, 1].map((ways, up) => {
    const m = 2 * up - 10
    return [m, ways * Math.exp(a * m * m + b * m)]
  })
  const spec = {
    ...ring,
    graph: { kind: 'chain', length: 10 },
    model: model.define((x, param) => {
      const m = tensor.sum(x)
      return tensor.mul(tensor.mul(param('half', [], { init: 'ones' }), m), tensor.add(tensor.mul(a / 2, m), b / 2))
    }),
    state: { kind: 'monteCarlo' },
    observables: { m: op.sumSites(op.sigmaz('i')) },
  } as const
  return { spec, exact: weights.reduce((sum, [m, w]) => sum + m * w, 0) / weights.reduce((sum, [, w]) => sum + w, 0) }
}

test('cold chains are warmed until they give the closed form, in a script and in measure', async () => {
  const { spec, exact } = twoWells(0.125, 0.15)
  const state = await compile(spec).state({ device: 'js' })
  const found = [await state.expect(spec.observables.m), (await measure(spec, { device: 'js' })).observables.m]
  state.close()
  for (const { mean, errorOfMean } of found) assert(Math.abs(mean - exact) < 3 * errorOfMean, `${mean}, for ${exact}`)
})

test('particles that start far from their trap are warmed until they are in it', async () => {
  const state = await compile({
    hilbert: { kind: 'particles', n: 1, dimensions: 1 },
    hamiltonian: { kind: 'harmonic' },
    model: model.define((x, param) =>
      tensor.mul(tensor.mul(param('a', [], { init: 'ones' }), -0.5), tensor.sum(tensor.pow(tensor.sub(x, 20), 2))),
    ),
    state: { kind: 'monteCarlo', nSamples: 256, sampler: { kind: 'gaussian', nChains: 16, sigma: 0.1 } },
  }).state({ device: 'js' })
  const { mean, errorOfMean } = await state.expect({ kind: 'harmonic' })
  state.close()
  assert(Math.abs(mean - (20 ** 2 + 0.5) / 2) < 3 * errorOfMean, `${mean} ± ${errorOfMean}`)
})

test("a script's first estimate warns of chains that cannot move, once", async () => {
  const { spec } = twoWells(5, 0)
  const state = await compile({ ...spec, state: ring.state }).state({ device: 'js' })
  notes.length = 0
  await state.expect(op.sigmaz(1))
  await state.expect(op.sigmaz(0))
  state.close()
  assert.equal(notes.length, 1)
  assert.match(notes[0], /4 of 4 chains are frozen.*nReplicas/)
})

/** Rounds of autoregressive series with unit variance, which start `offset` from their mean of 0. */
function relaxing({ series = 1, chains = 32, length = 16, tau = 0, offset = 0, seed = 0 }) {
  const random = seeded(seed, 'relaxing')
  const values = Array.from({ length: series }, () => Array.from({ length: chains }, () => offset + random.normal()))
  const round = (stride) => ({
    estimates: values.map((now) => {
      const memory = Math.exp(-stride / tau)
      const re = Float64Array.from({ length: chains * length }, (_, i) => {
        const chain = Math.floor(i / length)
        return (now[chain] = memory * now[chain] + Math.sqrt(1 - memory ** 2) * random.normal())
      })
      return estimate({ re }, { chains, length, first: 0 }, alone)
    }),
  })
  const first = round(1)
  const search = { chains, length, precision: 'f64', longestStride: 1e6 } as const
  return seekEquilibrium(first, async (_, stride) => round(stride), search).then((found) => ({ first, ...found }))
}

test('thousands of sound estimates pass at once, and slow ones in equilibrium keep their values', async () => {
  for (const shape of [{ chains: 4 }, { chains: 16, length: 4 }])
    assert.equal((await relaxing({ series: 3000, ...shape })).stride, 1)
  const slow = await relaxing({ series: 20, tau: 10 })
  assert(slow.stride > 1 && slow.round === slow.first && slow.unsettled.length === 0)
})

test('a drift is waited out, on chains of any length, or reported when the bound is reached', async () => {
  for (const shape of [{ tau: 30 }, { tau: 5, chains: 512, length: 1 }]) {
    const { first, round, unsettled } = await relaxing({ offset: 5, ...shape })
    const bars = ({ estimates: [{ mean, errorOfMean }] }) => Math.abs(mean) / errorOfMean
    assert(bars(first) > 10 && bars(round) < 4 && unsettled.length === 0, `${bars(first)}, then ${bars(round)}`)
  }
  const endless = await relaxing({ offset: 200, tau: 1e5 })
  assert.deepEqual([endless.stride, endless.drifting], [1024, [0]])
})

test('measure names the observable about which the chains disagree, and tempering is a way out', async () => {
  const n = 6
  const spec = {
    ...ring,
    graph: { kind: 'chain', length: n },
    // |ψ|² has a peak at either sign of the first four spins. The last two are free, and the energy sees only them.
    model: model.define((x, param) =>
      tensor.mul(param('a', [], { init: 'ones' }), tensor.pow(tensor.sum(tensor.mul(x, [1, 1, 1, 1, 0, 0])), 2)),
    ),
    hamiltonian: op.sigmaz(5),
    observables: { free: op.sigmaz(4), order: [op.sigmaz(0)] },
  } as const
  const using = (nReplicas) => ({
    ...ring.state,
    nSamples: 256,
    sampler: { kind: 'local', nChains: 16, nReplicas } as const,
  })
  const stuck = await measure({ ...spec, state: using(1) }, { device: 'js' })
  assert.equal(stuck.warnings.length, 1)
  assert.match(stuck.warnings[0], /disagree about order\[0\] \(R̂ = [\d.]+\)\. .*nReplicas/)
  assert.deepEqual((await measure({ ...spec, state: using(8) }, { device: 'js' })).warnings, [])
})

test('every sampled observable agrees with its sum, with no warning', async () => {
  const spaces = [
    [{ kind: 'spin' }, { kind: 'ising', h: 1 }, [op.sigmax, op.sigmay, op.sigmaz, op.sigmap]],
    [{ kind: 'spin', totalSz: 0 }, { kind: 'heisenberg', signRule: false }, [op.sigmaz]],
    [{ kind: 'fock', nMax: 2, nParticles: 3 }, { kind: 'boseHubbard', U: 2 }, [op.number]],
    [{ kind: 'fermions', nFermions: 2 }, { kind: 'tV', V: 1 }, [op.number]],
  ] as const
  for (const [hilbert, hamiltonian, singles] of spaces) {
    const [up, down] = hilbert.kind === 'spin' ? [op.sigmap, op.sigmam] : [op.create, op.destroy]
    const sites = [0, 1, 2, 3]
    const observables = {
      single: singles.map((single) => sites.map((i) => single(i))),
      hop: sites.map((i) => sites.map((j) => op.product(up(i), down(j)))),
    }
    const model = { kind: 'rbm', paramDtype: 'complex' } as const
    const spec = { ...ring, hilbert, hamiltonian, observables, model }
    const summed = await compile({ ...spec, state: { kind: 'fullSum' } }).state({ device: 'js' })
    const cases = fc.record({
      seed: fc.nat(),
      stddev: fc.constantFrom(0.05, 0.1, 0.2),
      sampler: fc.record({ nChains: fc.constantFrom(16, 64, 512), sweepSize: fc.constantFrom(1, 4) }),
    })
    const agree = fc.asyncProperty(cases, async ({ seed, stddev, sampler }) => {
      const whole = summed.initParameters({ seed, initializer: { kind: 'normal', stddev } })
      const state = { kind: 'monteCarlo', nSamples: 1024, sampler: { kind: 'transfer', ...sampler } } as const
      const sampled = await measure({ ...spec, state }, { device: 'js', seed, params: weightsOf(whole) })
      assert.deepEqual(sampled.warnings, [])
      const found = leavesOf({ energy: sampled.energy, ...sampled.observables }, isEstimate)
      const exact = leavesOf(await driver.vmc(whole).estimate({ energy: hamiltonian, ...observables }), isEstimate)
      assert.equal(found.length, exact.length)
      found.forEach(([path, { mean, meanImag, errorOfMean }], n) => {
        const miss = Math.max(Math.abs(mean - exact[n][1].mean), Math.abs(meanImag - exact[n][1].meanImag))
        assert(miss <= 4.5 * errorOfMean + 1e-12, `${path} misses by ${miss / errorOfMean} error bars`)
      })
    })
    await fc.assert(agree, { seed: 13, numRuns: 2, endOnFailure: true }).finally(() => summed.close())
  }
})
