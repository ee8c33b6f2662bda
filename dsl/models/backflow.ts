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
import { meanFieldKey, type MeanFieldStart } from './mean-field.ts'

export const backflow = family(
  c.struct({ hiddenDims: Widths }, { ...dtypeKey, ...meanFieldKey, activation: Activation, kernelInit: Initializer }),
  ({ hiddenDims, activation = 'gelu', kernelInit, meanField: field }, { space }) => {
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
    // The network's last layer starts near zero, so that the orbitals are those of the mean field.
    const arrays: MeanFieldStart['arrays'] = (state) => ({
      M: state.orbitals(),
      [`MLP_0/Dense_${[hiddenDims].flat().length}/kernel`]: { shape: [], re: Float64Array.of(0) },
    })
    return { logPsi: t.logDet(t.lookup(orbitals, occupied)), meanField: field && { field, arrays } }
  },
)
