/**
 * Matrix product states. Site i contributes the matrix A[i, its local index], which is a parameter plus the identity.
 * `mpsOpen` ends in a vector on each side, a parameter plus ones. `mpsPeriodic` takes the trace.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { localSize } from '../hilbert/space.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { discrete, dtypeKey, family } from './definition.ts'

const keys = { ...dtypeKey, kernelInit: Initializer }

const identity = (n: number): Tensor => t.equal(t.expandDims(t.range(n), 1), t.range(n))

/** The matrix that each site's local index chooses, from [sites, local states, bond, bond]. */
const chosen = (oneHot: Tensor, tensors: Tensor, bondDim: number): Tensor =>
  t.add(t.einsum('is,isab->iab', oneHot, tensors), identity(bondDim))

/** log Σ end ∘ (start · matrices[0] · matrices[1] · …). Each partial product is rescaled, so none overflows. */
function logContraction(start: Tensor, matrices: Tensor, end: Tensor): Tensor {
  const step = (left: Tensor, matrix: Tensor): [Tensor, Tensor] => {
    const product = t.matmul(left, matrix)
    const size = t.sum(t.abs(t.detach(product)))
    const scale = t.select(t.equal(size, 0), 1, size)
    return [t.div(product, scale), t.log(scale)]
  }
  const [product, logScales] = t.scan(step, start, matrices)
  return t.logSumExp(t.sum(logScales), undefined, { weights: t.mul(product, end) })
}

export const mpsOpen = family(c.struct({ bondDim: c.count }, keys), ({ bondDim, kernelInit: init }, { space }) => {
  const [n, states] = [space.size, localSize(discrete('mpsOpen', space))]
  if (n < 3) fail('model', `mpsOpen needs three sites, and there are ${n}`, 'Take logStateVector')
  const end = (name: string, site: number): Tensor =>
    t.add(t.matmul(t.gather(t.oneHot, site), t.parameter(name, [states, bondDim], { init })), 1)
  const middle = t.parameter('middle_tensors', [n - 2, states, bondDim, bondDim], { init })
  const matrices = chosen(t.slice(t.oneHot, 1, -1), middle, bondDim)
  return { logPsi: logContraction(end('left_tensors', 0), matrices, end('right_tensors', n - 1)) }
})

export const mpsPeriodic = family(
  c.struct({ bondDim: c.count }, { ...keys, symperiod: c.count }),
  ({ bondDim, kernelInit: init, symperiod }, { space }) => {
    const [n, period] = [space.size, symperiod ?? space.size]
    if (n % period !== 0) fail('model', `${period} does not divide the ${n} sites`, 'Give a divisor', ['symperiod'])
    const cell = t.parameter('tensors', [period, localSize(discrete('mpsPeriodic', space)), bondDim, bondDim], { init })
    const matrices = chosen(t.oneHot, t.gather(cell, t.mod(t.range(n), period)), bondDim)
    return { logPsi: logContraction(identity(bondDim), matrices, identity(bondDim)) }
  },
)
