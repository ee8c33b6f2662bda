import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { compileProblem } from '../../compiler/problem/problem.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import { IntegerSpan } from '../../compiler/sampler/integer-span.ts'
import { paceOf, proposalWork } from '../../compiler/sampler/pace.ts'
import { orThrow } from '../../dsl/base/error.ts'
import * as op from '../../dsl/operator/index.ts'
import { hilberts } from '../support/spaces.ts'
import { basisOf, heisenberg, ising, ring, sampled, summed } from '../support/states.ts'

const problemOf = (spec) => orThrow(compileProblem(spec))
const planOf = (spec) => orThrow(chooseSampler(problemOf(spec)))
const on = (hilbert, graph: unknown = ring(4)) => ({ graph, hilbert, hamiltonian: 1, model: { kind: 'rbm' } })
const particles = { hilbert: { kind: 'particles', n: 2, dimensions: 2 }, hamiltonian: { kind: 'kinetic' } }
const electrons = (numbers) => on({ kind: 'fermions', s: 0.5, ...numbers })
const twoDimers = { kind: 'edges', edges: [[0, 1], [2, 3]] } // prettier-ignore

test('the default sampler suits the space and the model', () => {
  const cases = [
    ['local', ising(4)],
    ['exchange', heisenberg(4)],
    ['fermionHop', electrons({ nFermionsPerSpin: [2, 1] })],
    ['exchange', electrons({ nFermions: 3 })],
    ['transfer', on({ kind: 'fock', nMax: 3, nParticles: 4 })],
    ['transfer', on({ kind: 'spin', s: 1, totalSz: 0 })],
    ['transfer', on({ kind: 'spin', totalSz: 0 }, twoDimers)],
    ['exact', on({ kind: 'spin', totalSz: 2 })],
    ['autoregressive', { ...heisenberg(4), model: { kind: 'arnnDense', layers: 1, features: 2 } }],
    ['gaussian', particles],
  ] as const
  for (const [name, spec] of cases) assert.equal(planOf(spec).name, name, JSON.stringify(spec))
})

test('a sampler that would leave the space or miss part of it is refused, naming one that fits', () => {
  const cases = [
    ['local', heisenberg(4), /leave the space.*Use exchange/],
    ['exchange', ising(4), /keeps the total.*Use local/],
    ['exchange', on({ kind: 'spin', s: 1, totalSz: 0 }), /only permutes.*Use transfer/],
    ['exchange', on({ kind: 'spin', totalSz: 0 }, twoDimers), /no path joins.*Use transfer/],
    ['fermionHop', heisenberg(4), /moves fermions.*Use exchange/],
    ['fermionHop', electrons({ nFermions: 3 }), /each spin.*Use exchange/],
    ['autoregressive', ising(4), /needs an autoregressive model.*Use local/],
    ['gaussian', ising(4), /Use local/],
    ['local', particles, /Use gaussian/],
    ['exact', ising(40), /the limit is.*Use local/],
  ] as const
  for (const [kind, spec, message] of cases) assert.throws(() => planOf(sampled(spec, { kind })), message)
  assert.throws(() => planOf(sampled(heisenberg(4), { kind: 'local' })), { path: ['state', 'sampler'], badInput: true })
  assert.throws(() => planOf(summed(ising(40))), /the limit is.*monteCarlo/)
  assert.throws(() => planOf(summed(particles)), /discrete/)
})

test('the hamiltonian sampler is refused where the Hamiltonian conserves more than the space, at any size', () => {
  const xx = op.sumEdges((i, j) => op.product(op.sigmax(i), op.sigmax(j)))
  for (const length of [6, 100]) {
    const follow = (spec) => () => planOf(sampled({ ...spec, model: undefined }, { kind: 'hamiltonian' }))
    assert.equal(follow(ising(length))().name, 'hamiltonian')
    assert.equal(follow(heisenberg(length))().name, 'hamiltonian')
    const dilute = { graph: ring(length), hilbert: { kind: 'fock', nMax: 2, nParticles: 2 } }
    assert.equal(follow({ ...dilute, hamiltonian: op.boseHubbard({ U: 1 }) })().name, 'hamiltonian')
    assert.throws(follow({ ...ising(length), hamiltonian: op.heisenberg() }), /Use local/)
    assert.throws(follow({ ...ising(length), hamiltonian: xx }), /Use local/)
    assert.throws(follow({ ...ising(length), hamiltonian: op.sumSites(op.sigmap) }), /Hermitian/)
    assert.throws(follow({ ...ising(length), hamiltonian: op.sumSites(op.sigmaz) }), /diagonal/)
  }
})

test('vectors span all whole numbers exactly when their minors have no common factor', () => {
  const gcd = (a, b) => (b === 0 ? Math.abs(a) : gcd(b, a % b))
  const entry = fc.integer({ min: -6, max: 6 })
  fc.assert(
    fc.property(fc.array(fc.tuple(entry, entry), { maxLength: 5 }), (vectors) => {
      const span = new IntegerSpan(2)
      for (const vector of vectors) span.add(new Map([...vector.entries()].filter(([, value]) => value !== 0)))
      const minors = vectors.flatMap(([a, b]) => vectors.map(([c, d]) => a * d - b * c))
      assert.equal(span.isEverything(), minors.reduce(gcd, 0) === 1)
    }),
    { seed: 1, numRuns: 500 },
  )
})

test('the moves of the default sampler reach exactly the basis of any space', () => {
  fc.assert(
    fc.property(hilberts({ maxStates: 256 }), (hilbert) => {
      const spec = { hilbert, hamiltonian: 1 }
      const space = problemOf(spec).space
      const { rule: { kind = 'exact', sites = [], pairs = [] } = {} } = planOf(spec)
      const basis = basisOf(space).map((indices) => [...indices])
      const reached = new Map([[basis[0].join(), basis[0]]])
      for (const x of reached.values()) {
        const shifted = (i, j) => x.with(i, x[i] + 1).with(j, x[j] - 1)
        const moves = [
          ...sites.flatMap((i) => space.sites[i].values.map((_, index) => x.with(i, index))),
          ...pairs.flatMap(([i, j]) =>
            kind === 'exchange' ? [x.with(i, x[j]).with(j, x[i])] : [shifted(i, j), shifted(j, i)],
          ),
        ]
        for (const y of moves) if (y.every((index, i) => index in space.sites[i].values)) reached.set(y.join(), y)
      }
      assert.deepEqual([...reached.keys()].sort(), basis.map(String).sort())
    }),
    { seed: 2, numRuns: 100 },
  )
})

test('samples are rounded up to a multiple of the chains, within limits', () => {
  assert.equal(planOf(sampled(ising(4), { kind: 'local', nChains: 16 }, { nSamples: 1000 })).nSamples, 1008)
  assert.throws(() => planOf(sampled(ising(4), undefined, { nSamples: 1e12 })), { path: ['state', 'nSamples'] })
  assert.throws(() => planOf(sampled(ising(4), { kind: 'local', nChains: 2 ** 20, nReplicas: 4 })), { kind: 'limit' })
})

test('a launch keeps to the work allowed, however long a sweep is', () => {
  const target = { precision: 'f32', width: 64, tile: 4, accumulators: 4 } as const
  const model = problemOf(ising(30)).model
  for (const sweepSize of [1, 30, 1000, 1e6]) {
    const plan = planOf(sampled(ising(30), { kind: 'local', sweepSize }))
    const { run, runsInSweep, runsInLaunch } = paceOf(model, plan, target, 1e6)
    assert(run * (runsInSweep - 1) < sweepSize && sweepSize <= run * runsInSweep, 'the runs make a sweep')
    assert(runsInLaunch * run * target.tile * proposalWork(model, plan.rule) <= 1e6, 'too much work')
  }
})
