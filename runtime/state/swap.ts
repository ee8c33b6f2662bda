/**
 * Tr ρ² by the swap trick. Two independent samples x and y exchange their entries in a region, which gives x′ and y′, and
 * Tr ρ² is the mean of S = ψ(x′)ψ(y′)/(ψ(x)ψ(y)). S has a long tail. But the pair (x′, y′) is drawn |S|² times as often, and
 * gives 1/S, so the weighted mean over both pairs has the same expectation, and lies between −1 and 1:
 *
 *     2 Re S/(1 + |S|²) = cos(arg S)/cosh(log |S|)
 *
 * Chain 2k is paired with chain 2k + 1 at equal times, and a single chain's first half with its second.
 */
import type { Region } from '../../compiler/problem/region.ts'
import { isInside } from '../../dsl/hilbert/tally.ts'
import type { Engine } from '../engine/engine.ts'
import { joinPlanes } from '../network/planes.ts'
import type { Sampling } from '../statistics/estimate.ts'
import type { Ensemble } from './ensemble.ts'

/** The chains as they are paired, where the halves of a single chain count as two. */
export const pairedChains = (sampling: Sampling): Sampling =>
  sampling.chains > 1 || sampling.length < 2
    ? sampling
    : { chains: 2, length: Math.floor(sampling.length / 2), first: 2 * sampling.first }

/** The estimator for each region, at each pair of samples in some pairs of chains of this length. */
async function swapValues(
  engine: Engine,
  regions: readonly Region[],
  rows: Int32Array,
  length: number,
): Promise<Float64Array[]> {
  const { size } = engine.model.space
  const [logPsi] = await engine.compiling(() => [engine.values()])
  const before = await engine.evaluateAt(logPsi, rows)
  const firstOf = (pair: number): number => pair + length * Math.floor(pair / length)
  const results: Float64Array[] = []
  for (const { space, inside, sign } of regions) {
    const swapped = rows.slice()
    const signs = new Float64Array(rows.length / size / 2).map((_, pair) => {
      const [x, y] = [firstOf(pair) * size, (firstOf(pair) + length) * size]
      for (const entry of inside) {
        swapped[x + entry] = rows[y + entry]
        swapped[y + entry] = rows[x + entry]
      }
      if ([x, y].every((at) => isInside(space, swapped.subarray(at, at + size))))
        return sign(rows, x) * sign(rows, y) * sign(swapped, x) * sign(swapped, y)
      // A model need not be defined outside its space.
      for (const at of [x, y]) swapped.set(rows.subarray(at, at + size), at)
      return 0
    })
    const after = await engine.evaluateAt(logPsi, swapped)
    results.push(
      signs.map((factor, pair) => {
        const [x, y] = [firstOf(pair), firstOf(pair) + length]
        if (factor === 0) return 0
        const change = (part: 're' | 'im'): number =>
          (after[part]?.[x] ?? 0) + (after[part]?.[y] ?? 0) - (before[part]?.[x] ?? 0) - (before[part]?.[y] ?? 0)
        return (factor * Math.cos(change('im'))) / Math.cosh(change('re'))
      }),
    )
  }
  return results
}

function joined(a: Int32Array, b: ArrayLike<number>): Int32Array {
  const both = new Int32Array(a.length + b.length)
  both.set(a)
  both.set(b, a.length)
  return both
}

/** For each region, the estimator along each pair of chains whose first chain is this rank's. */
export async function sampleSwaps(ensemble: Ensemble, regions: readonly Region[]): Promise<Float64Array[]> {
  const { engine } = ensemble.buffer
  const { first, length } = pairedChains(ensemble.sampling())
  const { size } = engine.model.space
  const inChain = length * size
  const pieces: Float64Array[][] = []
  // The chains that have no partner yet. An odd first chain has its partner on an earlier rank, and goes there.
  let waiting: Int32Array = new Int32Array(0)
  let sent = first % 2 === 0 ? waiting : undefined
  const take = async (more: ArrayLike<number>): Promise<void> => {
    let rows = joined(waiting, more)
    if (!sent && rows.length > 0) [sent, rows] = [rows.slice(0, inChain), rows.subarray(inChain)]
    const paired = rows.length - (rows.length % (2 * inChain))
    if (paired > 0) pieces.push(await swapValues(engine, regions, rows.subarray(0, paired), length))
    waiting = rows.slice(paired)
  }
  await ensemble.visit(({ configurations, count }) =>
    engine.stopwatch.measure('local values', async () => {
      if (count > 0) await take((await engine.device.read({ array: configurations, length: count * size }))[0])
    }),
  )
  const strays = engine.collectives.gather(Float64Array.from(sent?.length ? joined(Int32Array.of(first), sent) : []))
  const wanted = first + ensemble.count / length
  for (let at = 0; at < strays.length; at += 1 + inChain)
    if (strays[at] === wanted && waiting.length === inChain) await take(strays.subarray(at + 1, at + 1 + inChain))
  return regions.map((_, n) => joinPlanes(pieces.map((piece) => ({ re: piece[n] }))).re)
}
