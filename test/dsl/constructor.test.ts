import assert from 'node:assert/strict'
import { test } from 'node:test'
import * as op from '../../compiler/operator/index.ts'
import * as graph from '../../dsl/graph/index.ts'
import * as hilbert from '../../compiler/operator/hilbert.ts'
import * as model from '../../dsl/models/index.ts'
import { optimizer, preconditioner } from '../../dsl/optimizer/index.ts'
import * as sampler from '../../dsl/sampler/index.ts'
import * as state from '../../dsl/sampler/state-index.ts'
import * as t from '../../dsl/tensor/index.ts'
import * as init from '../../dsl/tensor/initializer-index.ts'

const ring = graph.chain({ length: 4 })
const on = { graph: ring, hilbert: hilbert.spin() }

test('an option without its name is refused, not dropped', () => {
  const calls = [
    ...[optimizer.sgd, preconditioner.sr, op.heisenberg, op.kinetic, op.harmonic, hilbert.spin, model.rbm],
    ...[sampler.exchange, state.monteCarlo, state.fullSum, init.varianceScaling, t.permutations],
    (options) => op.sumEdges(1, options),
    (options) => model.define(t.sum, options),
    (options) => model.projected(model.rbm(), options),
    (options) => t.parameter('w', [2], options),
    (options) => t.state('w', [2], options),
    (options) => t.sum(t.x, 0, options),
    (options) => t.logSumExp(t.x, 0, options),
  ] as Array<(options: unknown) => unknown>
  for (const call of calls) {
    assert.throws(() => call(0.5), /are not a set of keys/)
    assert.throws(() => call(init.ones()), /kind ones stands in place of the options/)
  }
  assert.throws(() => graph.edges(ring, { colour: 1 } as never), /Did you mean color/)
  assert.throws(() => op.show(1, on, -1), /whole number, 1 or more/)
  assert.deepEqual(hilbert.spin({ ...hilbert.spin({ n: 2 }), s: 1 }), { kind: 'spin', s: 1, n: 2 })
})

test('an inner sum cannot take a site of the sum around it for its own', () => {
  const Z = op.sigmaz
  const captured = /uses a site of the sum around it/
  assert.throws(() => op.sumSites((i) => op.sumSites((k) => op.product(Z(i), Z(k)))), captured)
  assert.throws(
    () =>
      op.sumEdges((_, j) =>
        op.scale(
          2,
          op.sumEdges((k) => op.product(Z(j), Z(k))),
        ),
      ),
    captured,
  )
  const apart = op.sumSites((i) => op.product(Z(i), op.sumSites(Z)))
  assert.equal(op.equal(apart, op.power(op.sumSites(Z), 2), on), true)
})
