/**
 * Markov chains. They stay on the device from one draw to the next. The host keeps a copy of where each draw ends, so
 * that a state remains a value: it can be sampled again, or saved, after its successors have moved on.
 */
import { mayVanish } from '../../compiler/graph/facts.ts'
import { proposalWork } from '../../compiler/sampler/pace.ts'
import type { MarkovPlan } from '../../compiler/sampler/rules/plan.ts'
import { seeded } from '../../dsl/base/random.ts'
import { shareOf } from '../cluster/collectives.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { once, type Engine } from '../engine/engine.ts'
import { GrowingArray } from '../network/memory.ts'
import { seekEquilibrium, type Round, type Search } from '../statistics/equilibrium.ts'
import { estimate } from '../statistics/estimate.ts'
import { streamOf, type Mixing, type ChainState, type SampleSource } from './source.ts'
import { startingRows } from './start.ts'
import { loadSweeper, type Sweeps } from './sweeper.ts'

/** The stretches in a test of new chains. */
const PROBE = 16
/** The longest round of a search for equilibrium has this stride, or fewer operations than these. */
const LONGEST = { stride: 256, work: 3e11, workInJs: 1e10 }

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
  const sweepsInPass = plan.rule.kind === 'independence' ? 1 : Math.ceil(size / sweepSize)
  const thinnedDiscards = Math.max(4, Math.ceil(length / 2))
  /** The rows that are on the device. */
  let resident: Float64Array | undefined

  /** A search whose first round takes so many samples from each chain, in so many sweeps. */
  function searchOf(samples: number, sweeps: number): Search {
    const work = sweeps * nChains * nReplicas * sweepSize * proposalWork(model, plan.rule)
    const longestStride = Math.min(LONGEST.stride, (device.name === 'js' ? LONGEST.workInJs : LONGEST.work) / work)
    return { chains: nChains, length: samples, precision: device.target.precision, longestStride }
  }

  /** Only replica 0 counts. Swaps move it too, so a frozen chain is one that accepted no move and ends where it began. */
  function mixingOf(start: Float64Array, end: Float64Array, moves: Float64Array, sweeps: number): Mixing {
    const totals = new Float64Array(2)
    for (let chain = 0, at = 0; chain < share.count; chain++, at += entries) {
      const count = moves[chain * nReplicas]
      totals[0] += count
      if (count === 0 && end.subarray(at, at + size).every((value, i) => value === start[at + i])) totals[1]++
    }
    collectives.sum(totals)
    return { acceptance: totals[0] / (nChains * sweeps * sweepSize), frozenChains: totals[1], nChains }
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

  /** Takes some stretches of sweeps, and shows each one's end and accepted moves. No ordinary draw has these random numbers. */
  async function walk(
    from: ChainState,
    purpose: string,
    [start, first]: readonly [rows: Float64Array, firstChain: number],
    stretches: readonly number[],
    use: (stretch: number, rows: Float64Array, moves: Float64Array) => void,
  ): Promise<Float64Array> {
    const seed = Math.floor(2 ** 53 * seeded(from.seed, purpose, from.draws).uniform())
    let rows = start
    for (const [n, discards] of stretches.entries()) {
      const sweeps = { stream: streamOf({ seed, draws: n }), discards, length: 0, configurations: unused.atLeast(1) }
      const [reached, moves] = await advance(rows, first, sweeps)
      use(n, (rows = reached), moves)
    }
    return rows
  }

  /** As `advance`, with `stride` sweeps between two samples, and half as many again before the first. */
  async function advanceThinned(
    from: ChainState,
    stride: number,
    [start, first]: readonly [rows: Float64Array, firstChain: number],
    configurations: DeviceArray,
  ): Promise<Float64Array[]> {
    const count = start.length / entries
    const [samples, total] = [new Float64Array(count * length * size), new Float64Array(count * nReplicas)]
    const stretches = Array.from({ length }, (_, n) => stride * (n === 0 ? 1 + thinnedDiscards : 1))
    const end = await walk(from, 'thinned', [start, first], stretches, (n, rows, moves) => {
      for (let chain = 0; chain < count; chain++)
        samples.set(rows.subarray(chain * entries, chain * entries + size), (chain * length + n) * size)
      moves.forEach((accepted, row) => (total[row] += accepted))
    })
    device.write(configurations, samples)
    return [end, total]
  }

  /** Estimates the rate of accepted moves over stretches of `stride` proposals a site. */
  async function probe(from: ChainState, start: Float64Array, stride: number): Promise<Round & { rows: Float64Array }> {
    const re = new Float64Array(share.count * PROBE)
    const stretches = Array<number>(PROBE).fill(stride * sweepsInPass)
    const rows = await walk(from, `probe ${stride}`, [start, share.first], stretches, (n, _, moves) => {
      for (let chain = 0; chain < share.count; chain++) re[chain * PROBE + n] = moves[chain * nReplicas] / stride
    })
    return { rows, estimates: [estimate({ re }, { chains: nChains, length: PROBE, first: share.first }, collectives)] }
  }

  /**
   * Starts new chains and warms them up, with random numbers that no draw uses. The warm-up goes on while the rate of
   * accepted moves drifts or differs between chains. That rate costs nothing, and is the same whatever is estimated later.
   */
  async function warmRows(from: ChainState): Promise<{ readonly rows: Float64Array; readonly cold: boolean }> {
    const all = await startingRows(engine, from, nChains * nReplicas)
    const own = all.subarray(share.first * entries, (share.first + share.count) * entries)
    const stream = streamOf({ ...from, draws: ~from.draws })
    const configurations = unused.atLeast(1)
    const [rows] = await advance(own, share.first, { stream, discards: warmUp, length: 0, configurations })
    // A change has diffused across N sites after N² proposals a site, so in a small space nothing is left to drift.
    if (warmUp * sweepSize >= size ** 3) return { rows, cold: false }
    const first = await probe(from, rows, 1)
    const search = searchOf(PROBE, PROBE * sweepsInPass)
    const { round, unsettled } = await seekEquilibrium(first, (last, stride) => probe(from, last.rows, stride), search)
    return { rows: round === first ? rows : round.rows, cold: unsettled.length > 0 }
  }

  return {
    units: nChains,
    length,
    rowsInUnit: nReplicas,
    search: searchOf(length, thinnedDiscards + length),
    load: ({ rows }) => (rows || !mayVanish(model.logPsi) ? sweeper() : Promise.all([sweeper(), engine.values()])),
    async begin(from) {
      const { rows: start, cold } = from.rows ? { rows: from.rows, cold: false } : await warmRows(from)
      const { stride } = from
      const sweeps = stride ? stride * (thinnedDiscards + length) : discards + length
      const [end, moves] = [new Float64Array(start.length), new Float64Array(zeros.length)]
      return {
        rows: end,
        mixing: () => ({ ...mixingOf(start, end, moves, sweeps), ...(cold && { cold }) }),
        async fill(configurations, first, count) {
          const [before, whole] = [first - share.first, count === share.count]
          const rows = whole ? start : start.subarray(before * entries, (before + count) * entries)
          const [reached, counts] = stride
            ? await advanceThinned(from, stride, [rows, first], configurations)
            : await advance(rows, first, { stream: streamOf(from), discards, length, configurations })
          end.set(reached, before * entries)
          moves.set(counts, before * nReplicas)
          if (whole) resident = end
        },
      }
    },
  }
}
