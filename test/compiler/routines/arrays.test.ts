import assert from 'node:assert/strict'
import { test } from 'node:test'
import { initialise } from '../../../compiler/frontend/initialise.ts'
import { countParameters, flatten, unflatten } from '../../../compiler/frontend/layout.ts'
import { evaluateAt } from '../../../compiler/frontend/reference.ts'
import { summarise } from '../../../compiler/frontend/summary.ts'
import * as layer from '../../../dsl/layers/index.ts'
import * as model from '../../../dsl/models/index.ts'
import * as t from '../../../dsl/tensor/index.ts'
import * as init from '../../../dsl/tensor/initializer-index.ts'
import { logPsiAt, modelGraph, randomParameters } from '../../support/models.ts'

const on = (n, network) => modelGraph({ hilbert: { kind: 'spin', n }, model: network })
const started = (graph, seed = 0) => unflatten(graph.layout, initialise(graph, seed))
const mean = (values) => values.reduce((a, b) => a + b) / values.length
const meanSquare = (plane) => mean(plane.map((x) => x * x))
const near = (found, wanted, what) =>
  assert.ok(Math.abs(found / wanted - 1) < 0.04, `${what}: ${found} is not ${wanted}`)

test('each initialiser has its variance, shared between the parts of a complex number', () => {
  const variances = [
    [undefined, 1e-4],
    [init.normal(0.5), 0.25],
    [init.lecunNormal(), 1 / 100],
    ['lecunUniform', 1 / 100],
    ['he_normal', 2 / 100],
    [init.heUniform(), 2 / 100],
    [init.glorotNormal(), 1 / 350],
    [init.glorotUniform(), 1 / 350],
    [init.varianceScaling({ scale: 3, mode: 'fanOut', distribution: 'normal' }), 3 / 600],
  ] as const
  for (const [start, variance] of variances)
    for (const dtype of ['real', 'complex'] as const) {
      const { re, im } = started(
        on(
          1,
          model.define((_, param) => t.sum(param('w', [2, 50, 300], { init: start, dtype }))),
        ),
      ).w
      for (const plane of im ? [re, im] : [re]) {
        near(meanSquare(plane), im ? variance / 2 : variance, `${JSON.stringify(start)} ${dtype}`)
        assert.ok(Math.abs(mean(plane)) < 4 * Math.sqrt(variance / plane.length), 'the mean is zero')
      }
    }
})

test('models start as in NetKet', () => {
  const lattice = { graph: { kind: 'chain', length: 40 }, hilbert: { kind: 'spin' } }
  const gcnn = started(modelGraph({ ...lattice, model: model.gcnn({ layers: 2, features: [10, 30], mode: 'matrix' }) }))
  near(meanSquare(gcnn['equivariant_layers_0/kernel'].re), 1 / 800, 'gcnn')
  assert.ok(
    gcnn['equivariant_layers_0/kernel'].re.every((w) => Math.abs(w) < 2 / 0.8796 / Math.sqrt(800)),
    'it is truncated',
  )
  assert.ok(
    gcnn['dense_symm/bias'].re.every((b) => b === 0),
    'biases are zero',
  )
  near(
    meanSquare(started(modelGraph({ ...lattice, model: model.rbmSymm({ alpha: 400 }) }))['Dense/kernel'].re),
    0.01,
    'rbmSymm',
  )
  const masked = started(on(40, model.arnnDense({ layers: 2, features: 20 })))['_layers_0/kernel'].re
  near(meanSquare(masked), 1 / 40, 'masked')
  assert.ok(
    masked.every((w, at) => (w !== 0) === Math.floor(at / 800) < Math.floor((at % 800) / 20)),
    'it is masked',
  )
  assert.deepEqual([...started(on(1, model.logStateVector())).logstate.re], [1, 1])
})

test('a seed fixes the start of each array, whatever other arrays there are', () => {
  const kernel = (options, seed) => started(on(4, model.rbm(options)), seed)['Dense/kernel']
  assert.deepEqual(kernel({}, 3), kernel({ useHiddenBias: false }, 3))
  assert.notDeepEqual(kernel({}, 3), kernel({}, 4))
  assert.deepEqual([...started(on(2, model.rbm({ visibleBiasInit: init.constant([1, 2]) }))).visible_bias.re], [1, 2])
  assert.throws(
    () => on(3, model.rbm({ visibleBiasInit: init.constant([1, 2]) })),
    /visible_bias has the shape \[3\].*\[2\]/,
  )
})

const centred = model.define((x, param) => {
  const h = layer.dense(x, { name: 'Dense', features: 2 })
  const average = t.state('mean', [2], { init: 'ones', update: (old) => t.add(t.mul(0.75, old), t.mul(0.25, h)) })
  return t.mul(param('scale', [], { dtype: 'complex' }), t.sum(t.sub(h, average)))
})

test('model state lies after the trained arrays, keeps its own start, and has its update', () => {
  const graph = on(3, centred)
  assert.deepEqual([graph.layout.trainedLength, graph.layout.length, countParameters(graph.layout)], [10, 12, 9])
  const vector = initialise(graph, 0, init.constant(2))
  assert.deepEqual(unflatten(graph.layout, vector, 'state'), { mean: { shape: [2], re: Float64Array.of(1, 1) } })
  assert.deepEqual(logPsiAt(graph, vector, [0, 0, 0]), { re: 28, im: 0 })
  assert.deepEqual(
    graph.updates.map(({ path }) => path),
    ['mean'],
  )
  assert.deepEqual([...evaluateAt(graph, vector, [0, 0, 0], [graph.updates[0].value])[0].re], [2.75, 2.75])
})

test('arrays go to a flat vector and back, and a misfit names the path and both shapes', () => {
  const graph = on(3, centred)
  const { layout } = graph
  const vector = randomParameters(graph)
  assert.deepEqual(flatten(layout, { ...unflatten(layout, vector), ...unflatten(layout, vector, 'state') }), vector)
  const bias = (array) => () => flatten(layout, { 'Dense/bias': { shape: [2], re: Float64Array.of(1, 2), ...array } })
  assert.throws(bias({ shape: [1, 2] }), /Dense\/bias has the shape \[2\] in the model, but \[1, 2\] was given/)
  assert.throws(bias({ im: Float64Array.of(0, 1) }), /paramDtype: complex/)
  assert.throws(bias({ re: Float64Array.of(1) }), /has 1 numbers/)
  assert.throws(bias({ re: Float64Array.of(1, NaN) }), /NaN/)
  assert.throws(() => flatten(layout, { 'Dense/bais': unflatten(layout, vector).scale }), /Did you mean Dense\/bias/)
})

test('the summary lists layers, shapes and counts', () => {
  assert.deepEqual(
    summarise(on(3, centred))
      .split('\n')
      .map((line) => line.trim().split(/ {2,}/)),
    [
      ['layer', 'output', 'array', 'shape', 'dtype', 'count'],
      ['(top)', 'scale', '[]', 'complex', '1'],
      ['mean (not trained)', '[2]', 'real', '2'],
      ['Dense', '[2]', 'kernel', '[3, 2]', 'real', '6'],
      ['bias', '[2]', 'real', '2'],
      ['trained in all', '9'],
    ],
  )
})
