/**
 * The whole basis, weighted by |ψ|^power. Local values are (Oψ)(x)/ψ(x), so the model runs once for each state. Where ψ
 * is nearly zero, ∂ log ψ would overflow, so the likeliest configuration is put there as a placeholder with weight 0.
 */
import type { DiscreteOperator } from '../../compiler/operator/compile.ts'
import { entry, over, type Planes } from '../../dsl/base/complex.ts'
import { listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { shareOf } from '../cluster/collectives.ts'
import type { Engine } from '../engine/engine.ts'
import { amplitudes, logAmplitudes, probabilities } from '../engine/ket.ts'
import { checkRoomToList } from '../network/memory.ts'
import { fromInterleaved } from '../network/planes.ts'
import type { LocalValues, SampleSource } from './source.ts'

/** The least probability whose reciprocal is safely finite. */
const LEAST_WEIGHT = { f64: 1e-250, f32: 1e-30 }

/** `image` and `weights` start at entry `first` of the ket. */
function quotients(image: Planes, ket: Planes, first: number, weights: Float64Array): LocalValues {
  const pairs = new Float64Array(2 * weights.length)
  let unseen = 0
  weights.forEach((weight, n) => {
    const z = weight === 0 ? entry(image, n) : over(entry(image, n), entry(ket, first + n))
    if (weight === 0) unseen += z.re ** 2 + z.im ** 2
    else [pairs[2 * n], pairs[2 * n + 1]] = [z.re, z.im]
  })
  return { ...fromInterleaved(pairs), unseen }
}

export function basisSource(engine: Engine, power: number): SampleSource {
  const space = engine.model.space as DiscreteSpace
  const units = listedDimension(space)
  checkRoomToList(engine.device, units, 'use the state monteCarlo')
  const share = shareOf(engine.collectives, units)
  const least = LEAST_WEIGHT[engine.device.target.precision] ** Math.min(1, power / 2)
  return {
    units,
    length: 1,
    rowsInUnit: 0,
    load: () => engine.values(),
    list: () => listBasis(space, share.first, share.count),
    async begin() {
      const logPsi = await logAmplitudes(engine)
      const [ket, all] = [amplitudes(logPsi, true), probabilities(logPsi, power)]
      const likeliest = all.reduce((best, weight, n) => (weight > all[best] ? n : best), 0)
      const placeholder = listBasis(space, likeliest, 1)
      const weights = all.subarray(share.first, share.first + share.count).map((p) => (p < least ? 0 : p))
      return {
        weights,
        async localValues(operator) {
          const product = await engine.product(operator as DiscreteOperator)
          return quotients(await product.apply(ket, share.first, share.count), ket, share.first, weights)
        },
        async fill(configurations, first, count) {
          const rows = listBasis(space, first, count)
          for (let n = 0; n < count; n++)
            if (weights[first - share.first + n] === 0) rows.set(placeholder, n * space.size)
          engine.device.write(configurations, rows)
        },
      }
    },
  }
}
