/** A multilayer perceptron with one output. `hiddenDimsAlpha` gives the widths as multiples of the number of sites. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { Widths } from '../layers/deep-set.ts'
import { mlpKeys } from '../layers/dense.ts'
import * as layer from '../layers/index.ts'
import * as t from '../tensor/index.ts'
import { family } from './definition.ts'

export const mlp = family(
  c.struct({}, { ...mlpKeys, hiddenDims: Widths, hiddenDimsAlpha: c.oneOrList(c.positive) }),
  ({ hiddenDims, hiddenDimsAlpha, useOutputBias = false, ...rest }, { space }) => {
    if (hiddenDims && hiddenDimsAlpha) fail('model', 'both hiddenDims and hiddenDimsAlpha are given', 'Keep one')
    const scaled = [hiddenDimsAlpha ?? []].flat().map((alpha) => Math.floor(alpha * space.size))
    if (scaled.includes(0)) fail('model', 'a layer has no unit', `Give 1/${space.size} or more`, ['hiddenDimsAlpha'])
    return {
      logPsi: layer.mlp(t.x, { ...rest, name: 'MLP_0', hiddenDims: [hiddenDims ?? scaled].flat(), useOutputBias }),
    }
  },
)
