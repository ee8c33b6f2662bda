/** Neural backflow: log ψ = log det (M + MLP(x))[occupied modes], so that the orbitals depend on the configuration. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { Widths } from '../layers/deep-set.ts'
import { mlp } from '../layers/index.ts'
import { Activation } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import { dtypeKey, family } from './definition.ts'
import { occupationOf } from './fermions.ts'

export const backflow = family(
  c.struct({ hiddenDims: Widths }, { ...dtypeKey, activation: Activation, kernelInit: Initializer }),
  ({ hiddenDims, activation = 'gelu', kernelInit }, { space }) => {
    const { modes, fermions, occupied } = occupationOf('backflow', space)
    if (fermions === 0)
      fail('model', 'backflow needs at least one fermion', 'Give the space more, or take another model')
    const change = mlp(t.x, {
      name: 'MLP_0',
      hiddenDims: [hiddenDims].flat(),
      hiddenActivations: activation,
      outputDim: modes * fermions,
      kernelInit,
    })
    const orbitals = t.add(
      t.parameter('M', [modes, fermions], { init: 'lecunNormal' }),
      t.reshape(change, [modes, fermions]),
    )
    return { logPsi: t.logDet(t.lookup(orbitals, occupied)) }
  },
)
