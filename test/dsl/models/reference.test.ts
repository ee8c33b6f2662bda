import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { test } from 'node:test'
import { flatten } from '../../../compiler/frontend/layout.ts'
import { toDeviceForm } from '../../../dsl/hilbert/configuration.ts'
import * as layer from '../../../dsl/layers/index.ts'
import * as model from '../../../dsl/models/index.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { decodeWeights } from '../../../runtime/files/mpack.ts'
import { logPsiAt, modelGraph } from '../../support/models.ts'

const fixtures = new URL('../../fixtures/', import.meta.url)
const read = (path: string) => readFileSync(new URL(path, fixtures))
const json = (path: string) => JSON.parse(read(path).toString())

/** The case `layers` is this network, written with Flax's Conv, LayerNorm and MultiHeadDotProductAttention. */
const layers = model.define((x) => {
  const a = layer.conv2d(t.expandDims(x, 1), { name: 'a', features: 2, kernelSize: [2, 3], shape: [3, 4] })
  const b = layer.conv2d(a, { name: 'b', features: 2, kernelSize: [3, 2], shape: [3, 4], padding: 'zeros' })
  const c = layer.conv1d(b, { name: 'c', features: 4, kernelSize: 3, kernelDilation: 2 })
  const e = layer.attention(layer.layerNorm(c, { name: 'd' }), { name: 'e', heads: 2 })
  return t.matmul(t.range(12), layer.attention(e, { name: 'f', features: 1, causal: true }))
})

const cases = {
  ...Object.fromEntries(
    readdirSync(new URL('reference/', fixtures))
      .filter((name) => /^(core|model)-/.test(name))
      .map((name) => [
        name,
        {
          ...json(`reference/${name}/expected.json`),
          spec: json(`reference/${name}/spec.json`),
          weights: decodeWeights(read(`reference/${name}/weights.mpack`)),
        },
      ]),
  ),
  // From NetKet 3.23 too, for the options that those leave out.
  ...json('model-options.json'),
}

for (const [name, { spec, weights, configurations, logPsi }] of Object.entries(cases))
  for (const mode of spec.model?.kind === 'gcnn' ? ['matrix', 'fft', 'irreps'] : [undefined])
    test(`${name} has NetKet's arrays and log ψ${mode ? ` in the mode ${mode}` : ''}`, () => {
      const graph = modelGraph({ ...spec, model: { ...(spec.model ?? layers), ...(mode && { mode }) } })
      assert.deepEqual(
        Object.fromEntries(graph.layout.slots.map(({ path, shape, complex }) => [path, [shape, complex]])),
        Object.fromEntries(Object.entries(weights).map(([path, { shape, im }]) => [path, [shape, im !== undefined]])),
      )
      const vector = flatten(graph.layout, weights)
      configurations.slice(0, mode ? 2 : undefined).forEach((values, i) => {
        const { re, im } = logPsiAt(graph, vector, toDeviceForm(graph.space, [values]))
        const error = Math.hypot(re - logPsi[i].re, Math.sin((im - logPsi[i].im) / 2))
        assert.ok(error < 1e-9, `${re} + ${im}i is not ${logPsi[i].re} + ${logPsi[i].im}i`)
      })
    })
