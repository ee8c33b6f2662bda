/**
 * Markov chains. They stay on the device from one draw to the next. The host keeps a copy of where each draw ends, so
 * that a state remains a value: it can be sampled again, or saved, after its successors have moved on.
 */
import { mayVanish } from '../../compiler/graph/facts.ts'
import type { MarkovPlan } from '../../compiler/sampler/rules/plan.ts'
import { shareOf } from '../cluster/collectives.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { once, type Engine } from '../engine/engine.ts'
import { GrowingArray } from '../network/memory.ts'
import { streamOf, type Mixing, type ChainState, type SampleSource } from './source.ts'
import { startingRows } from './start.ts'
import { loadSweeper, type Sweeps } from './sweeper.ts'

export function markovSource(engine: Engine, plan: MarkovPlan): SampleSource {
  const { device, collectives, model } = engine
  const { nChains, nReplicas, sweepSize, discards, warmUp } = plan
  const { size } = model.space
  const length = plan.nSamples / nChains
  const share = shareOf(collectives, nChains)
  const entries = nReplicas * size
  const sweeper = once(() => loadSweeper(engine, plan))
  const [chains, unused] = [0, 1].map(() => new GrowingArray(device, engine.elementType))
  const accepted = new GrowingArray(device, 'real')
  const zeros = new Float64Array(share.count * nReplicas)
  /** The rows that are on the device. */
  let resident: Float64Array | undefined

  /** Only replica 0 counts. Swaps move it too, so a frozen chain is one that accepted no move and ends where it began. */
  function mixingOf(start: Float64Array, end: Float64Array, moves: Float64Array): Mixing {
    const totals = new Float64Array(2)
    for (let chain = 0, at = 0; chain < share.count; chain++, at += entries) {
      const count = moves[chain * nReplicas]
      totals[0] += count
      if (count === 0 && end.subarray(at, at + size).every((value, i) => value === start[at + i])) totals[1]++
    }
    collectives.sum(totals)
    return { acceptance: totals[0] / (nChains * (discards + length) * sweepSize), frozenChains: totals[1], nChains }
  }

  /** Sweeps some consecutive chains of this rank, and gives where they end and how many moves each row accepted. */
  async function advance(
    start: Float64Array,
    first: number,
    { configurations, ...sweeps }: Pick<Sweeps, 'stream' | 'discards' | 'length'> & { configurations: DeviceArray },
  ): Promise<Float64Array[]> {
    const rows = start.length / size
    const buffers = { chains: chains.atLeast(start.length), accepted: accepted.atLeast(rows), configurations }
    if (resident !== start) device.write(buffers.chains, start)
    resident = undefined
    device.write(buffers.accepted, zeros.subarray(0, rows))
    const sweep = await sweeper()
    sweep({ ...sweeps, rows, firstRow: first * nReplicas, buffers })
    return device.read({ array: buffers.chains, length: start.length }, { array: buffers.accepted, length: rows })
  }

  /** Starts new chains and warms them up, with random numbers that no draw uses. */
  async function warmRows(from: ChainState): Promise<Float64Array> {
    const all = await startingRows(engine, from, nChains * nReplicas)
    const own = all.subarray(share.first * entries, (share.first + share.count) * entries)
    const stream = streamOf({ ...from, draws: ~from.draws })
    const configurations = unused.atLeast(1)
    const [rows] = await advance(own, share.first, { stream, discards: warmUp, length: 0, configurations })
    return rows
  }

  return {
    units: nChains,
    length,
    rowsInUnit: nReplicas,
    load: ({ rows }) => (rows || !mayVanish(model.logPsi) ? sweeper() : Promise.all([sweeper(), engine.values()])),
    async begin(from) {
      const start = from.rows ?? (await warmRows(from))
      const [end, moves] = [new Float64Array(start.length), new Float64Array(zeros.length)]
      return {
        rows: end,
        mixing: () => mixingOf(start, end, moves),
        async fill(configurations, first, count) {
          const [before, whole] = [first - share.first, count === share.count]
          const rows = whole ? start : start.subarray(before * entries, (before + count) * entries)
          const [reached, counts] = await advance(rows, first, {
            stream: streamOf(from),
            discards,
            length,
            configurations,
          })
          end.set(reached, before * entries)
          moves.set(counts, before * nReplicas)
          if (whole) resident = end
        },
      }
    },
  }
}
