/**
 * Zeros of ψ that the parameters can move. Such a configuration has no weight and no ∂ log ψ, but it adds ∂ψ* (Hψ) to a
 * gradient and ∂ψ* ∂ψ to S. Both are continuous in the parameters, so a full sum takes its derivatives at parameters that
 * are nudged off the zeros. A zero that stays, such as the node of a symmetry, needs no nudge.
 */
import { isTrained } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import { mayVanish } from '../../compiler/graph/facts.ts'
import { sizeOf, type Planes } from '../../dsl/base/complex.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { shareOf } from '../cluster/collectives.ts'
import { onAnyRank } from '../cluster/ranks.ts'
import { canCancel, errorsAt, NOISE, withVector } from '../engine/cancellation.ts'
import type { Engine } from '../engine/engine.ts'
import { listStates } from '../engine/ket.ts'

/**
 * `step` is the nudge, relative to an array's size. It is about the root of the rounding, which balances the two errors.
 * Beside the largest amplitude, one counts as zero below `zero`, and as moved once it has grown tenfold and beyond that.
 */
const scales = { f64: { step: 1e-8, zero: 1e-14 }, f32: { step: 3e-4, zero: 2e-7 } }

export function nudge(layout: Layout, vector: Float64Array, step: number): Float64Array {
  const [nudged, random] = [vector.slice(), seeded(0, 'nudge')]
  for (const { offset, shape, complex } of layout.slots.filter(isTrained)) {
    const array = nudged.subarray(offset, offset + sizeOf(shape) * (complex ? 2 : 1))
    const size = array.reduce((largest, x) => Math.max(largest, Math.abs(x)), 0) || 1
    array.forEach((x, i) => (array[i] = x + step * size * random.normal()))
  }
  return nudged
}

/** Nudged parameters, if they move a zero among these amplitudes of the whole basis. */
export async function offZeros(engine: Engine, { re: logModuli }: Planes): Promise<Float64Array | undefined> {
  if (!mayVanish(engine.model.logPsi)) return undefined
  const space = engine.model.space as DiscreteSpace
  const { step, zero } = scales[engine.device.target.precision]
  const floor = logModuli.reduce((a, b) => Math.max(a, b)) + Math.log(zero)
  const share = shareOf(engine.collectives, logModuli.length)
  const zeros: number[] = []
  for (let n = share.first; n < share.first + share.count; n++) if (logModuli[n] < floor) zeros.push(n)
  if (!onAnyRank(engine.collectives, zeros.length > 0)[0]) return undefined
  const nudged = nudge(engine.model.layout, engine.vector, step)
  const moves = await withVector(engine, nudged, async () => {
    const { re } = await engine.evaluateRows(await engine.values(), zeros.length, (first, count) =>
      listStates(space, zeros.slice(first, first + count)),
    )
    const grown = zeros.filter((n, i) => re[i] > Math.max(floor, logModuli[n] + Math.LN10))
    if (grown.length === 0 || !canCancel(engine)) return grown.length > 0
    return (await errorsAt(engine, listStates(space, grown))).some((error) => error < NOISE)
  })
  return onAnyRank(engine.collectives, moves)[0] ? nudged : undefined
}
