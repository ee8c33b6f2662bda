// Sectors that hold no state, cosets, and groups that are too large.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { scaled } from '../../../dsl/base/complex.ts'
import * as model from '../../../dsl/models/index.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { amplitudeAt, modelGraph, randomParameters } from '../../support/models.ts'
import { assertClose, basisOf, ring } from '../../support/states.ts'

const singlets = { kind: 'spin', totalSz: 0 }
const empty = { name: 'KetgraphError', message: /no state lies in this sector/ }

test('a sector that holds no state is refused when the model is compiled', () => {
  const on =
    (hilbert, network, graph: object = ring(4)) =>
    () =>
      modelGraph({ graph, hilbert, model: network })
  const sector = { symmetries: 'translations', momentum: Math.PI / 2, parity: 1 } as const
  for (const build of [
    (keys) => model.projected(model.rbm({ paramDtype: 'complex' }), keys),
    (keys) => model.gcnn({ layers: 2, features: 2, ...keys }),
  ]) {
    assert.throws(on(singlets, build(sector)), empty)
    on(singlets, build({ ...sector, parity: -1 }))()
    on({ kind: 'spin' }, build(sector))()
  }
  // A full band of four fermions has the momentum π, by the sign of its permutation alone.
  const band = (momentum) =>
    on({ kind: 'fermions', nFermions: 4 }, model.projected(model.rbm(), { symmetries: 'translations', momentum }))
  assert.throws(band(0), empty)
  band(Math.PI)()
  // The reflection across a ladder of two legs moves no site, so no state is odd under it, however long the ladder.
  const characters = Array.from({ length: 4 * 60 }, (_, g) => (g % 2 === 0 ? 1 : -1))
  assert.throws(on(singlets, model.projected(model.rbm(), { characters }), { kind: 'grid', extent: [30, 2] }), empty)
})

test('cosets are taken on request, and complete the symmetry of the model inside', () => {
  const shifts = (...by: number[]) => by.map((n) => [0, 1, 2, 3, 4, 5].map((site) => (site + 6 - n) % 6))
  const cellwise = model.define((x, param) =>
    t.sum(t.logCosh(t.matmul(t.gather(x, shifts(0, 2, 4)), param('w', [6, 2])))),
  )
  const on = (keys) => modelGraph({ graph: ring(6), hilbert: singlets, model: model.projected(cellwise, keys) })
  assert.throws(() => on({ symmetries: shifts(0, 1) }), /not a group.*cosets: true/)
  const whole = on({ symmetries: 'translations', momentum: Math.PI })
  const vector = randomParameters(whole)
  for (const [keys, factor] of [
    [{ momentum: Math.PI }, 1],
    [{ characters: [2, -2] }, 2],
  ] as const) {
    const part = on({ symmetries: shifts(0, 1), cosets: true, ...keys })
    for (const x of basisOf(whole.space))
      assertClose(amplitudeAt(part, vector, x), scaled(amplitudeAt(whole, vector, x), factor), 1e-12)
  }
})

test('a space group whose product table is too large is refused before its permutations are listed', () => {
  // At this size the list is over a limit too, so the message shows which check came first.
  const spec = { graph: { kind: 'square', length: 60 }, hilbert: singlets }
  for (const network of [model.gcnn({ layers: 2, features: 2 }), model.projected(model.rbm(), { momentum: [0, 0] })])
    assert.throws(() => modelGraph({ ...spec, model: network }), /size of the product table is 829,440,000/)
})
