/**
 * The whole basis, weighted by |ψ|². Where ψ is zero or nearly so, its logarithmic derivatives and local values would
 * overflow: the likeliest configuration stands in for such a one, with weight 0.
 */
import { listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { shareOf } from '../cluster/collectives.ts'
import type { Engine } from '../state/engine.ts'
import { logAmplitudes, probabilities } from '../state/ket.ts'
import { checkRoomToList } from '../state/memory.ts'
import type { Source } from './source.ts'

/** The least probability whose reciprocal is safely finite. */
const LEAST_WEIGHT = { f64: 1e-250, f32: 1e-30 }

export function basisSource(engine: Engine): Source {
  const space = engine.model.space as DiscreteSpace
  const units = listedDimension(space)
  checkRoomToList(engine.device, units, 'use the state monteCarlo')
  const share = shareOf(engine.collectives, units)
  const least = LEAST_WEIGHT[engine.device.target.precision]
  return {
    units,
    length: 1,
    rowsInUnit: 0,
    load: () => engine.values(),
    list: () => listBasis(space, share.first, share.count),
    async begin() {
      const all = probabilities(await logAmplitudes(engine))
      const likeliest = all.reduce((best, weight, n) => (weight > all[best] ? n : best), 0)
      const standIn = listBasis(space, likeliest, 1)
      const weights = all.subarray(share.first, share.first + share.count).map((p) => (p < least ? 0 : p))
      return {
        weights,
        async fill(configurations, first, count) {
          const rows = listBasis(space, first, count)
          for (let n = 0; n < count; n++) if (weights[first - share.first + n] === 0) rows.set(standIn, n * space.size)
          engine.device.write(configurations, rows)
        },
      }
    },
  }
}
