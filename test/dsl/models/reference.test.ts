import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { test } from 'node:test'
import { countParameters, flatten } from '../../../compiler/model/layout.ts'
import { toDeviceForm } from '../../../dsl/hilbert/configuration.ts'
import { decodeWeights } from '../../../runtime/files/mpack.ts'
import { logPsiAt, modelGraph } from '../../support/models.ts'

const folder = new URL('../../fixtures/reference/', import.meta.url)

for (const name of readdirSync(folder).filter((name) => /^(core|model)-/.test(name))) {
  const read = (file: string) => readFileSync(new URL(`${name}/${file}`, folder))
  const [spec, expected] = ['spec.json', 'expected.json'].map((file) => JSON.parse(read(file).toString()))
  for (const mode of spec.model.kind === 'gcnn' ? ['matrix', 'fft', 'irreps'] : [undefined])
    test(`${name} has NetKet's arrays and log ψ${mode ? ` in the mode ${mode}` : ''}`, () => {
      const model = modelGraph({ ...spec, model: { ...spec.model, ...(mode && { mode }) } })
      const weights = decodeWeights(read('weights.mpack'))
      assert.deepEqual(
        Object.fromEntries(model.layout.slots.map(({ path, shape, complex }) => [path, [shape, complex]])),
        Object.fromEntries(Object.entries(weights).map(([path, { shape, im }]) => [path, [shape, im !== undefined]])),
      )
      assert.equal(countParameters(model.layout), expected.nParameters)
      const vector = flatten(model.layout, weights)
      expected.configurations.slice(0, mode ? 2 : undefined).forEach((values, i) => {
        const { re, im } = logPsiAt(model, vector, toDeviceForm(model.space, [values]))
        const wanted = expected.logPsi[i]
        const error = Math.hypot(re - wanted.re, Math.sin((im - wanted.im) / 2))
        assert.ok(error < 1e-9, `${re} + ${im}i is not ${wanted.re} + ${wanted.im}i`)
      })
    })
}
