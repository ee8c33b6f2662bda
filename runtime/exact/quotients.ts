/** Local values over the whole basis, from a unit vector ψ and the rows of Oψ. */
import type { Planes } from '../../dsl/base/complex.ts'
import type { LocalValues } from '../statistics/estimate.ts'

/** The least probability whose reciprocal is safely finite. */
export const LEAST_WEIGHT = { f64: 1e-250, f32: 1e-30 }

/** The local values (Oψ)(x)/ψ(x). `image` and `weights` start at entry `first` of the ket. */
export function quotients(image: Planes, ket: Planes, first: number, weights: Float64Array): LocalValues {
  const re = new Float64Array(weights.length)
  let im: Float64Array | undefined
  let unseen = 0
  for (let n = 0; n < weights.length; n++) {
    const u = image.re[n]
    const v = image.im ? image.im[n] : 0
    if (weights[n] === 0) {
      unseen += u * u + v * v
      continue
    }
    const x = ket.re[first + n]
    const y = ket.im ? ket.im[first + n] : 0
    const reciprocal = 1 / (x * x + y * y)
    re[n] = (u * x + v * y) * reciprocal
    if (v * x !== u * y) (im ??= new Float64Array(re.length))[n] = (v * x - u * y) * reciprocal
  }
  return im ? { re, im, unseen } : { re, unseen }
}
