/** Where new chains start: at uniform configurations, drawn again where the amplitude is zero. */
import { mayVanish } from '../../compiler/graph/facts.ts'
import { fail } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import { canCancel, refuseIfAlwaysZero, vanishes, wayOut } from '../engine/cancellation.ts'
import type { Engine } from '../engine/engine.ts'
import type { ChainState } from './source.ts'

/** A chain tries up to `each` configurations. While no chain has succeeded, the search goes on to `inAll` in total. */
const TRIES = { each: 16, inAll: 2 ** 16 }

/** Every rank finds the starts of all chains, since a chain that finds no start copies another chain's. */
export async function startingRows(engine: Engine, { seed, draws }: ChainState, count: number): Promise<Float64Array> {
  const { space } = engine.model
  const rows = new Float64Array(count * space.size)
  const rowAt = (n: number): Float64Array => rows.subarray(n * space.size, (n + 1) * space.size)
  const random = seeded(seed, 'chains', draws)
  const checks = mayVanish(engine.model.logPsi)
  let pending = Array.from({ length: count }, (_, n) => n)
  let tries = 0
  for (
    ;
    pending.length > 0 && (tries < TRIES.each || (pending.length === count && tries * count < TRIES.inAll));
    tries++
  ) {
    const candidates = new Float64Array(pending.length * space.size)
    pending.forEach((n, i) => {
      rowAt(n).set(randomConfiguration(space, random))
      candidates.set(rowAt(n), i * space.size)
    })
    if (!checks) return rows
    const { re } = await engine.evaluateAt(await engine.values(), candidates)
    pending = pending.filter((_, i) => vanishes(re[i]))
  }
  const lost = new Set(pending)
  const placed = Array.from({ length: count }, (_, n) => n).filter((n) => !lost.has(n))
  if (placed.length > 0) pending.forEach((n, i) => rowAt(n).set(rowAt(placed[i % placed.length])))
  // Among particles, a steep cusp may look like a zero, and a chain can climb it.
  else if (space.kind === 'discrete') {
    await refuseIfAlwaysZero(engine, { foundZero: true })
    const { precision } = engine.device.target
    const ifCancelled =
      canCancel(engine) && precision === 'f32' ? `. Its sum may have cancelled in f32. ${wayOut(precision)}` : ''
    fail(
      'sampler',
      `the wave function is zero at each of ${(tries * count).toLocaleString('en-US')} random configurations, so no chain can start`,
      `Take other parameters or another symmetry sector, or use the sampler exact${ifCancelled}`,
    )
  }
  return rows
}
