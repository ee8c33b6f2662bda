import { test } from 'node:test'
import { compile, model, tensor as t } from '../../../index.ts'
import { assertClose } from '../../support/close.ts'

test('in f32, a large mean of the derivatives does not raise the shift of SR in parameter space', async () => {
  const state = await compile({
    hilbert: { kind: 'spin', n: 2 },
    hamiltonian: 0,
    model: model.define((x, param) => t.matmul(param('w', [2], { init: 'zeros' }), t.add(x, 2000))),
    state: { kind: 'fullSum' },
  }).state({ device: 'native', precision: 'f32' })
  // The state is uniform, so S is the identity.
  const tensor = await state.quantumGeometricTensor({ diagShift: 0.01 })
  const { w } = await tensor.solve({ w: { shape: [2], re: Float64Array.of(1, -2) } })
  state.close()
  assertClose(w.re, [1 / 1.01, -2 / 1.01], 1e-4)
})
