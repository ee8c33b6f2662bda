/** log ψ = Σ over i > j of w[i(i − 1)/2 + j] xᵢxⱼ. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import { dtypeKey, family } from './definition.ts'

export const jastrow = family(
  c.struct({}, { ...dtypeKey, kernelInit: Initializer }),
  ({ kernelInit }, { space: { size: n } }) => {
    if (n < 2) fail('model', 'jastrow needs a pair of sites, and there is one site', 'Take another model, such as rbm')
    const [i, j] = [t.expandDims(t.range(n), 1), t.range(n)]
    const place = t.select(t.less(j, i), t.add(t.mul(i, t.sub(i, 1), 0.5), j), -1)
    const w = t.gather(t.parameter('kernel', [(n * (n - 1)) / 2], { init: kernelInit }), place)
    return { logPsi: t.matmul(t.x, t.matmul(w, t.x)) }
  },
  'complex',
)
