// States for tests, and their wave functions by the interpreter, which shares no code with the kernels.
import assert from 'node:assert/strict'
import { after } from 'node:test'
import { evaluateAt } from '../../compiler/frontend/reference.ts'
import { compileProblem } from '../../compiler/problem/problem.ts'
import { polar } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { configurationAt, dimension } from '../../dsl/hilbert/basis.ts'
import { toValues } from '../../dsl/hilbert/configuration.ts'
import { openState } from '../../runtime/state/open.ts'

const opened = []
after(() => opened.forEach((state) => state.close()))

/** On `js` unless the options say otherwise, and closed after the tests. */
export async function testState(spec, { ranks = undefined, ...options } = {}) {
  const state = await openState(orThrow(compileProblem(spec)), { device: 'js', ...options }, ranks)
  opened.push(state)
  return state
}

/** Parameters large enough that |ψ|² is far from flat. */
export const rough = (state, stddev = 0.3) => state.initParameters({ initializer: { kind: 'normal', stddev } })

export const basisOf = (space) =>
  Array.from({ length: Number(dimension(space)) }, (_, n) => configurationAt(space, BigInt(n)))

/** The normalised amplitudes of the basis. */
export function ketOf({ problem, vector: own }, vector = own) {
  const logs = basisOf(problem.space).map((indices) => evaluateAt(problem.model, vector, indices)[0])
  const highest = Math.max(...logs.map(({ re }) => re[0]))
  const norm = Math.hypot(...logs.map(({ re }) => Math.exp(re[0] - highest)))
  return logs.map(({ re, im }) => polar(Math.exp(re[0] - highest) / norm, im?.[0] ?? 0))
}

export function assertClose(got, want, tolerance, what = 'value') {
  if (typeof want === 'number')
    return assert(Math.abs(got - want) <= tolerance * Math.max(1, Math.abs(want)), `${what}: ${got}, expected ${want}`)
  assert.equal(got.length, want.length, what)
  for (const key of Object.keys(want)) assertClose(got[key], want[key], tolerance, `${what}[${key}]`)
}

export const ring = (length) => ({ kind: 'chain', length })
export const ising = (length) => ({
  graph: ring(length),
  hilbert: { kind: 'spin' },
  hamiltonian: { kind: 'ising', h: 1, J: -1 },
  model: { kind: 'rbm' },
})
export const heisenberg = (length) => ({
  ...ising(length),
  hilbert: { kind: 'spin', totalSz: (length % 2) / 2 },
  hamiltonian: { kind: 'heisenberg' },
})
export const sampled = (spec, sampler, keys = {}) => ({ ...spec, state: { kind: 'monteCarlo', sampler, ...keys } })
export const summed = (spec) => ({ ...spec, state: { kind: 'fullSum' } })

/** Pearson's test, with room for what correlation is left. Rare states are pooled. */
export async function assertHistogram(state, power = 2) {
  const { space } = state.problem
  const counts = new Map(basisOf(space).map((indices) => [toValues(space, indices).join(), 0]))
  for (const key of (await state.sample()).map(String)) {
    assert(counts.has(key), `${key} is outside the space`)
    counts.set(key, counts.get(key) + 1)
  }
  const weights = ketOf(state).map(({ re, im }) => Math.hypot(re, im) ** power)
  const expected = weights.map((weight) => (state.nSamples * weight) / weights.reduce((a, b) => a + b))
  const bins = [[0, 0]]
  for (const [n, count] of [...counts.values()].entries()) {
    if (expected[n] === 0) assert.equal(count, 0, `state ${n} has amplitude zero`)
    if (expected[n] >= 10) bins.push([count, expected[n]])
    else bins[0] = [bins[0][0] + count, bins[0][1] + expected[n]]
  }
  const chiSquared = bins.reduce((sum, [count, mean]) => sum + (count - mean) ** 2 / Math.max(mean, 1), 0)
  assert(chiSquared < 1.3 * (bins.length + 4 * Math.sqrt(2 * bins.length)), `χ² = ${chiSquared} in ${bins.length} bins`)
}
