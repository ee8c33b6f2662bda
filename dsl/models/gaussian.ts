/** log ψ = −½ xᵀKᵀKx. */
import * as c from '../base/codec.ts'
import * as t from '../tensor/index.ts'
import { normal } from '../tensor/initializer-index.ts'
import { Initializer } from '../tensor/initializer.ts'
import { dtypeKey, family } from './definition.ts'

export const gaussian = family(
  c.struct({}, { ...dtypeKey, kernelInit: Initializer }),
  ({ kernelInit = normal(1) }, { space: { size } }) => {
    const kx = t.matmul(t.parameter('kernel', [size, size], { init: kernelInit }), t.x)
    return { logPsi: t.mul(-0.5, t.sum(t.square(kx))) }
  },
)
