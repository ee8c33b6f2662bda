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
import { frozenChains } from './warnings.ts'

/** The stretches in a test of new chains. */
const PROBE = 16
/** Chains that accept this share of their moves meet no barrier, and need no such test. */
const FREE = 0.75
/** The most operations in one round of a search for equilibrium. */
const MOST_WORK = { gpu: 5e12, compiled: 3e11, js: 1e10 }

export function markovSource(engine: Engine, plan: MarkovPlan): SampleSource {
  const { device, collectives, model } = engine
  const { nChains, nReplicas, sweepSize, discards, warmUp, usualLength } = plan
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
    const longestStride =
      MOST_WORK[device.name === 'js' ? 'js' : usualLength && device.target.gpu ? 'gpu' : 'compiled'] / work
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
    use: (stretch: number, rows: Float64Array, moves: Float64Array) => Promise<void> | void,
  ): Promise<Float64Array> {
    const seed = Math.floor(2 ** 53 * seeded(from.seed, purpose, from.draws).uniform())
    let rows = start
    for (const [n, discards] of stretches.entries()) {
      const sweeps = { stream: streamOf({ seed, draws: n }), discards, length: 0, configurations: unused.atLeast(1) }
      const [reached, moves] = await advance(rows, first, sweeps)
      await use(n, (rows = reached), moves)
    }
    return rows
  }

  /**
   * A short chain may accept no move by chance. If too many seem frozen, copies of the chains go on for as many sweeps as
   * the chains of a CPU would have made, and only those that still do not move count.
   */
  async function checkedMixing(
    from: ChainState,
    [start, end, moves]: readonly Float64Array[],
    sweeps: number,
  ): Promise<Mixing> {
    const mixing = mixingOf(start, end, moves, sweeps)
    if (!usualLength) return mixing
    if (!frozenChains(mixing)) return { ...mixing, shortened: true }
    const more = (from.stride ?? 1) * Math.max(1, usualLength - length)
    let total = moves
    const later = await walk(from, 'frozen', [end, share.first], [more], (_, __, added) => {
      total = moves.map((count, row) => count + added[row])
    })
    return { ...mixing, shortened: true, frozenChains: mixingOf(start, later, total, sweeps + more).frozenChains }
  }

  /** As `advance`, with `stride` sweeps between two samples and half as many again before the first. It gives the samples too. */
  async function advanceThinned(
    from: ChainState,
    stride: number,
    start: Float64Array,
    first: number,
  ): Promise<Float64Array[]> {
    const count = start.length / entries
    const [samples, total] = [new Float64Array(count * length * size), new Float64Array(count * nReplicas)]
    const stretches = Array.from({ length }, (_, n) => stride * (n === 0 ? 1 + thinnedDiscards : 1))
    const end = await walk(from, 'thinned', [start, first], stretches, (n, rows, moves) => {
      for (let chain = 0; chain < count; chain++)
        samples.set(rows.subarray(chain * entries, chain * entries + size), (chain * length + n) * size)
      moves.forEach((accepted, row) => (total[row] += accepted))
    })
    return [end, total, samples]
  }

  /** Estimates log |ψ| and the rate of accepted moves, over stretches of `stride` proposals a site. */
  async function probe(from: ChainState, start: Float64Array, stride: number): Promise<Round & { rows: Float64Array }> {
    const [logPsi, rate] = [0, 1].map(() => new Float64Array(share.count * PROBE))
    const stretches = Array<number>(PROBE).fill(stride * sweepsInPass)
    const rows = await walk(from, `probe ${stride}`, [start, share.first], stretches, async (n, reached, moves) => {
      const { re } = await engine.evaluateAt(await engine.values(), reached)
      for (let chain = 0; chain < share.count; chain++) {
        logPsi[chain * PROBE + n] = re[chain * nReplicas]
        rate[chain * PROBE + n] = moves[chain * nReplicas] / stride
      }
    })
    const sampling = { chains: nChains, length: PROBE, first: share.first }
    return { rows, estimates: [logPsi, rate].map((re) => estimate({ re }, sampling, collectives)) }
  }

  /** Whether each chain of each rank has accepted so many moves of its warm-up that |ψ|² is all but flat. */
  function allMoveFreely(moves: Float64Array): boolean {
    const slow = moves.filter((accepted, row) => row % nReplicas === 0 && accepted < FREE * warmUp * sweepSize)
    const count = Float64Array.of(slow.length)
    collectives.sum(count)
    return count[0] === 0
  }

  /**
   * Starts new chains and warms them up, with random numbers that no draw uses. The warm-up goes on while log |ψ| or the
   * rate of accepted moves drifts or differs between chains. Unlike an order parameter, both keep the symmetries of ψ.
   */
  async function warmRows(from: ChainState): Promise<{ readonly rows: Float64Array; readonly cold: boolean }> {
    const all = await startingRows(engine, from, nChains * nReplicas)
    const own = all.subarray(share.first * entries, (share.first + share.count) * entries)
    const stream = streamOf({ ...from, draws: ~from.draws })
    const configurations = unused.atLeast(1)
    const [rows, moves] = await advance(own, share.first, { stream, discards: warmUp, length: 0, configurations })
    // Among particles, a high acceptance may only mean that the steps are short.
    if (warmUp === 0 || (model.space.kind === 'discrete' && allMoveFreely(moves))) return { rows, cold: false }
    const first = await probe(from, rows, 1)
    const search = searchOf(PROBE, PROBE * sweepsInPass)
    const { round, unsettled } = await seekEquilibrium(first, (last, stride) => probe(from, last.rows, stride), search)
    return { rows: round === first ? rows : round.rows, cold: unsettled.length > 0 }
  }

  return {
    units: nChains,
    length,
    rowsInUnit: nReplicas,
    // A plan with no warm-up, as in the trial of a device, asks for no equilibrium.
    search: warmUp === 0 ? undefined : searchOf(length, thinnedDiscards + length),
    load: ({ rows }) => (rows || !mayVanish(model.logPsi) ? sweeper() : Promise.all([sweeper(), engine.values()])),
    async begin(from) {
      const { rows: start, cold } = from.rows ? { rows: from.rows, cold: false } : await warmRows(from)
      const { stride } = from
      const sweeps = stride ? stride * (thinnedDiscards + length) : discards + length
      const [end, moves] = [new Float64Array(start.length), new Float64Array(zeros.length)]
      /** Thinned samples cost too much to draw again. */
      let kept: Float64Array[] | undefined
      return {
        rows: end,
        mixing: once(async () => ({
          ...(await checkedMixing(from, [start, end, moves], sweeps)),
          ...(cold && { cold }),
        })),
        async fill(configurations, first, count) {
          const [before, whole] = [first - share.first, count === share.count]
          const rows = whole ? start : start.subarray(before * entries, (before + count) * entries)
          const [reached, counts, samples] = stride
            ? (kept ?? (await advanceThinned(from, stride, rows, first)))
            : await advance(rows, first, { stream: streamOf(from), discards, length, configurations })
          if (samples) device.write(configurations, samples)
          if (samples && whole) kept = [reached, counts, samples]
          end.set(reached, before * entries)
          moves.set(counts, before * nReplicas)
          if (whole && !stride) resident = end
        },
      }
    },
  }
}
