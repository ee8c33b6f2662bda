/**
 * Motion that samples cannot see. The variance ‖(G − ⟨G⟩)ψ‖² has a part on configurations y where ψ is all but zero. No
 * sample lands there, so the variational principle misses that part, and a state such as all spins up under a transverse
 * field seems to stand still. From samples x it is found as the mean of Σᵧ G[y, x]* ((G − ⟨G⟩)ψ)(y)/ψ(x). At a node that
 * G keeps, as that of a symmetry, the terms of (Gψ)(y) cancel.
 */
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { connections, type Connection } from '../../compiler/operator/connections.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { atTime, probeTimes } from '../../compiler/problem/time.ts'
import { complex, entry, minus, plus, polar, times, type Complex } from '../../dsl/base/complex.ts'
import { fail, orThrow } from '../../dsl/base/error.ts'
import { onAnyRank } from '../cluster/ranks.ts'
import { listStates, logAmplitudes, probabilities } from '../engine/ket.ts'
import type { Warning } from '../loop/stepper.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Generator } from './generator.ts'
import { showTime, type Flow, type Moment } from './method.ts'

/** The samples that are examined, and the most of each one's faint neighbours. */
const SAMPLES = 8
const NEIGHBOURS = 8
/** In a full sum, a configuration is faint below this share of its neighbour's weight. */
const FAINT = { f64: 1e-9, f32: 1e-6 }

/** Among samples, a configuration is faint if it is expected fewer than `visits` times for each typical neighbour. */
interface Criterion {
  readonly visits: number
  /** The unseen part counts once it is more than this share of the variance. */
  readonly share: number
}

/** Where samples land now and then, the part is missed only if it is far larger than all the variance that they show. */
const NEVER: Criterion = { visits: 0.1, share: 0.25 }
const SELDOM: Criterion = { visits: 3, share: 0.75 }

/** A few configurations drawn from |ψ|², the same on all ranks. */
function typicalRows(state: DrivenState): Promise<Int32Array[]> {
  return state.withEnsemble(async (ensemble) => {
    const { engine } = ensemble.buffer
    const { space } = engine.model
    const rows = new Float64Array(SAMPLES * space.size)
    if (state.kind === 'fullSum' && space.kind === 'discrete') {
      const [weights, chosen]: [Float64Array, number[]] = [probabilities(await logAmplitudes(engine), 2), []]
      for (let n = 0, below = 0; n < weights.length; n++)
        for (below += weights[n]; chosen.length + 0.5 < below * SAMPLES;) chosen.push(n)
      rows.set(listStates(space, chosen))
    } else {
      const [own = []] = await ensemble.rows()
      for (let n = 0; n < SAMPLES && own.length > 0; n++) {
        const first = space.size * Math.floor((n * own.length) / space.size / SAMPLES)
        for (let i = 0; i < space.size; i++) rows[n * space.size + i] = own[first + i]
      }
      engine.collectives.broadcast(rows, engine.collectives.size - 1)
    }
    return Array.from({ length: SAMPLES }, (_, n) =>
      Int32Array.from(rows.subarray(n * space.size, (n + 1) * space.size)),
    )
  })
}

/** ψ(y)/ψ(x), for each x and each y of its list. */
function ratios(
  state: DrivenState,
  lists: ReadonlyArray<readonly [x: Int32Array, ys: readonly Connection[]]>,
): Promise<Complex[][]> {
  return state.withEnsemble(async ({ buffer: { engine } }) => {
    const all = lists.flatMap(([x, ys]) => [x, ...ys.map(({ indices }) => indices)])
    const rows = new Int32Array(all.length * engine.model.space.size)
    all.forEach((row, n) => rows.set(row, n * row.length))
    const logs = await engine.evaluateAt(await engine.values(), rows)
    let next = 0
    return lists.map(([, ys]) => {
      const own = entry(logs, next++)
      return ys.map(() => minus(entry(logs, next++), own)).map(({ re, im }) => polar(Math.exp(re), im))
    })
  })
}

/** A neighbour y of a sample x, with G[y, x]* as its element, and with ψ(y)/ψ(x). */
type Neighbour = Connection & { readonly ratio: Complex }

/** The faint neighbours of each row, under an operator's adjoint. */
async function faintNeighbours(
  state: DrivenState,
  adjoint: DiscreteOperator,
  rows: readonly Int32Array[],
  { visits }: Criterion,
): Promise<Neighbour[][]> {
  const least = state.kind === 'fullSum' ? FAINT[state.precision] : visits / state.nSamples
  const columns = rows.map((x) => [x, connections(adjoint, x)] as const)
  return (await ratios(state, columns)).map((found, n) =>
    found.flatMap((ratio, m) => (ratio.re ** 2 + ratio.im ** 2 < least ? { ...columns[n][1][m], ratio } : [])),
  )
}

const known = new WeakMap<Problem, WeakMap<Generator, DiscreteOperator[]>>()

function compiled(problem: Problem, generator: Generator, adjoint: boolean): DiscreteOperator {
  const of = problem.formulas.expand(generator.operator(problem))
  const ofProblem = cached(known, problem, () => new WeakMap())
  return (cached(ofProblem, generator, () => [])[Number(adjoint)] ??= orThrow(
    compileOperator(adjoint ? { kind: 'adjoint', of } : of, problem, 'observable'),
  ) as DiscreteOperator)
}

/** The unseen part of the variance, under the generator of a problem. */
async function unseenVariance(
  state: DrivenState,
  generator: Generator,
  problem: Problem,
  { mean, meanImag }: Estimate,
  criterion: Criterion,
): Promise<number> {
  const rows = await typicalRows(state)
  const faint = await faintNeighbours(state, compiled(problem, generator, true), rows, criterion)
  const op = faint.some(({ length }) => length > 0) ? compiled(problem, generator, false) : undefined
  const total = new Float64Array(1)
  for (const [n, all] of op ? faint.entries() : []) {
    const count = Math.min(NEIGHBOURS, all.length)
    const some = Array.from({ length: count }, (_, m) => all[Math.floor(((m + n / SAMPLES) * all.length) / count)])
    const lists = some.map(({ indices }) => [rows[n], connections(op as DiscreteOperator, indices)] as const)
    ;(count > 0 ? await ratios(state, lists) : []).forEach((found, m) => {
      const image = found.reduce((sum, z, k) => plus(sum, times(lists[m][1][k].element, z)), complex(0))
      const centred = minus(image, times(complex(mean, meanImag), some[m].ratio))
      total[0] += (times(some[m].element, centred).re * all.length) / count / SAMPLES
    })
  }
  state.collectives.broadcast(total, 0)
  return total[0]
}

/** A full sum has the unseen part in its variance already. A variance below (0.05/until)² hardly moves a ket. */
const shareOf = ({ state, settings }: Moment, unseen: number, { variance }: Estimate): number =>
  Math.min(1, unseen / (variance + (state.kind === 'fullSum' ? 0 : unseen) + (0.05 / settings.until) ** 2))

const WAY_OUT =
  'Give the evolution method: fit, which fills zeros. Or write the problem in a basis in which the state has no zeros: with X and Z exchanged, all spins up becomes all spins along x'

export async function refuseUnseenMotion({ generator }: Flow, at: Moment): Promise<void> {
  const { state } = at
  if (state.problem.space.kind !== 'discrete') return
  // A field may be switched on only later.
  const later = state.problem.time === undefined ? [] : probeTimes(at.settings.until).slice(1, 3)
  for (const problem of [state.problem, ...later.map((time) => atTime(state.problem, time))]) {
    const group = problem.operator(generator.operator(problem))
    const mean = await state.withEnsemble(async (ensemble) => ensemble.estimate(await ensemble.localValues(group)))
    const share = shareOf(at, await unseenVariance(state, generator, problem, mean, NEVER), mean)
    if (share > NEVER.share)
      fail(
        'spec',
        `the start has zeros, or nearly so, which the evolution must fill: ${Math.round(100 * share)}% of its motion ` +
          'goes to configurations that have no weight yet, and the variational principle cannot see those',
        WAY_OUT,
        ['evolution'],
      )
  }
}

export interface Unseen {
  /** The root of the unseen variance. */
  readonly rate: number
  readonly warning: Warning
}

/** Makes a check for zeros that arise on the way. `mean` is the estimate of the generator's operator. */
export function watchForZeros({ generator }: Flow): (at: Moment, mean: Estimate) => Promise<Unseen | undefined> {
  /** An operator with the moves of any time. Nearly always these lead to nothing faint, and no more is compiled. */
  let screen: DiscreteOperator | undefined
  return async (at, mean) => {
    const { state, settings, time } = at
    const { problem } = state
    if (state.kind === 'fullSum' || problem.space.kind !== 'discrete') return undefined
    screen ??= compiled(
      problem.time === undefined ? problem : atTime(problem, probeTimes(settings.until)[1]),
      generator,
      true,
    )
    const faint = await faintNeighbours(state, screen, await typicalRows(state), SELDOM)
    if (!onAnyRank(state.collectives, faint.flat().length > 0)[0]) return undefined
    for (const criterion of [SELDOM, NEVER]) {
      const unseen = await unseenVariance(state, generator, problem, mean, criterion)
      const text =
        `At ${showTime(time)} the state has zeros, or nearly so, which the evolution must fill. No sample lands there, ` +
        `so that motion is missed, and is counted in the residual. ${WAY_OUT}.`
      if (shareOf(at, unseen, mean) > criterion.share)
        return { rate: Math.sqrt(unseen), warning: { kind: 'zeros', text } }
    }
    return undefined
  }
}
