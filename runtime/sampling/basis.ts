/**
 * The whole basis, weighted by |ψ|^power. Local values are (Oψ)(x)/ψ(x), so the model runs once for each state. Where ψ
 * is nearly zero, ∂ log ψ would overflow, so the likeliest configuration is put there as a placeholder with weight 0.
 * Zeros that add to a derivative are the subject of `zeros.ts`.
 */
import type { Planes } from '../../dsl/base/complex.ts'
import { listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { shareOf } from '../cluster/collectives.ts'
import { withVector } from '../engine/cancellation.ts'
import type { Engine } from '../engine/engine.ts'
import { amplitudes, logAmplitudes, probabilities } from '../engine/ket.ts'
import { LEAST_WEIGHT, quotients } from '../exact/quotients.ts'
import { checkRoomToList } from '../network/memory.ts'
import type { SampleSource } from './source.ts'
import { offZeros } from './zeros.ts'

export function basisSource(engine: Engine, power: number): SampleSource {
  const space = engine.model.space as DiscreteSpace
  const units = listedDimension(space)
  checkRoomToList(engine.device, units, 'use the state monteCarlo')
  const share = shareOf(engine.collectives, units)
  const least = LEAST_WEIGHT[engine.device.target.precision] ** Math.min(1, power / 2)
  const ownWeights = (all: Float64Array): Float64Array =>
    all.subarray(share.first, share.first + share.count).map((p) => (p < least ? 0 : p))

  /** The state at nudged parameters, if it needs them. */
  async function nudgedFrom(
    logPsi: Planes,
  ): Promise<{ vector: Float64Array; ket: Planes; weights: Float64Array } | undefined> {
    const vector = await offZeros(engine, logPsi)
    const moved = vector && (await withVector(engine, vector, () => logAmplitudes(engine)))
    return moved && { vector, ket: amplitudes(moved, true), weights: ownWeights(probabilities(moved, power)) }
  }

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
      const [weights, nudged] = [ownWeights(all), await nudgedFrom(logPsi)]
      return {
        weights,
        nudged,
        rounding: logPsi.rounding,
        localValues: async (group, use) =>
          engine.hostVectors.apply(await engine.product(group), ket, share, (output, offset, image) => {
            const own = ({ weights }: { weights: Float64Array }): Float64Array =>
              weights.subarray(offset, offset + image.re.length)
            const values = quotients(image, ket, share.first + offset, own({ weights }))
            const forDerivatives = nudged && quotients(image, nudged.ket, share.first + offset, own(nudged))
            use(output, forDerivatives ? { ...forDerivatives, unnudged: values } : values, own({ weights }))
          }),
        async fill(configurations, first, count) {
          const rows = listBasis(space, first, count)
          for (let n = 0; n < count; n++)
            if ((nudged?.weights ?? weights)[first - share.first + n] === 0) rows.set(placeholder, n * space.size)
          engine.device.write(configurations, rows)
        },
      }
    },
  }
}
