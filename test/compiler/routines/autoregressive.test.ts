import assert from 'node:assert/strict'
import { test } from 'node:test'
import * as E from 'fp-ts/lib/Either.js'
import { directSamplingRoutine } from '../../../compiler/routines/autoregressive.ts'
import { isCausal, latestSites } from '../../../compiler/incremental/causality.ts'
import { compileModel } from '../../../compiler/routines/compile.ts'
import { evaluateAt } from '../../../compiler/frontend/reference.ts'
import { split } from '../../../compiler/graph/split.ts'
import { layer, model, tensor as t } from '../../../index.ts'
import { testDevice } from '../../support/devices.ts'
import { randomVector } from '../../support/graphs.ts'
import { modelGraph } from '../../support/models.ts'
import { runRoutine, targets } from '../../support/routines.ts'

const SITES = 4
const graphOf = (network) => modelGraph({ hilbert: { kind: 'spin', n: SITES }, model: network })
const masked = (x, exclusive) => layer.maskedDense(t.expandDims(x, 1), { name: 'masked', features: 2, exclusive })

/** It subtracts what it should not see, so no analysis of its structure can tell that it is causal. */
const cancelling = model.autoregressive((x) =>
  t.sub(t.add(masked(x, true), t.sum(x)), t.sum(t.mul(1, t.neg(t.neg(x))))),
)
const attending = model.autoregressive(
  (x) => layer.attention(t.tanh(masked(x, true)), { name: 'attention', features: 2, causal: true }),
  { order: [2, 0, 3, 1] },
)

function isCached(network) {
  const { logAmplitudes, order } = graphOf(network).conditionals!
  const root = split(logAmplitudes).re
  return isCausal(latestSites([root], order)(root), SITES)
}

test('masks and padding show a network to be causal, so that its sampling is cached', () => {
  const options = { layers: 3, features: 3 }
  const networks = [model.arnnDense(options), model.arnnConv1d({ ...options, kernelSize: 2 }), attending, cancelling]
  assert.deepEqual(networks.map(isCached), [true, true, true, false])
})

test('a model that sees its own site is refused, and one that only seems to is not', () => {
  const refusal = compileModel(graphOf(model.autoregressive((x) => masked(x, false))))
  assert.match(E.isLeft(refusal) ? refusal.left.message : '', /looks ahead: the conditional of site 0/)
  assert.equal(E.isRight(compileModel(graphOf(cancelling))), true)
})

for (const [name, network] of Object.entries({ cached: attending, uncached: cancelling }))
  test(`${name} direct sampling draws from |ψ|²`, async () => {
    const [graph, count] = [graphOf(network), 20_000]
    const [vector, routine] = [randomVector(graph, 1, 0.8), directSamplingRoutine(graph, targets[1])]
    const uniforms = { seedLow: 1, seedHigh: 2, draw: 3, firstSample: 0 }
    const { configurations } = await runRoutine(
      await testDevice('js'),
      routine,
      vector,
      count,
      { configurations: count * SITES },
      uniforms,
    )
    const counts = new Array(2 ** SITES).fill(0)
    for (let i = 0; i < count; i++) counts[parseInt(configurations.subarray(i * SITES, (i + 1) * SITES).join(''), 2)]++
    counts.forEach((found, index) => {
      const x = [...index.toString(2).padStart(SITES, '0')].map(Number)
      const expected = count * Math.exp(2 * evaluateAt(graph, vector, x)[0].re[0])
      assert.ok(Math.abs(found - expected) < 4 * Math.sqrt(expected) + 1, `${x}: ${found} against ${expected}`)
    })
  })
