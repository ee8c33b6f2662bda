/** A sweep is cut into runs of proposals. A launch does a bounded number of runs, and rebuilds its caches between some. */
import type { Target } from '../kernel/ir.ts'
import type { CompiledModel } from '../routines/compile.ts'
import type { MarkovPlan } from './rules/plan.ts'

export interface Pace {
  /** The most proposals in a run. */
  readonly run: number
  readonly runsInSweep: number
  readonly runsInLaunch: number
  readonly runsInRefresh: number
}

/** The bounds on a run's length. A space with more sites than `most` has runs of one proposal per site. */
const RUN = { least: 16, most: 256 }
/** A cache is rebuilt after this many proposals, before their rounding errors add up to much. */
const PROPOSALS_PER_REFRESH = { f64: 4096, f32: 256 }
/** Proposals follow one another, and on a GPU each waits some microseconds at barriers, however little it computes. */
const PROPOSALS_PER_DISPATCH = 2 ** 14
/** Roughly, the operations that choosing a move and deciding on it take. */
const RULE_WORK = 64

/** Roughly, the operations that the amplitude of a nearby configuration takes. */
export const moveWork = ({ work, incremental, space }: CompiledModel): number =>
  incremental ? Math.min(work, (4 * work) / space.size) : work

export function proposalWork(model: CompiledModel, rule: MarkovPlan['rule']): number {
  const network = rule.kind === 'langevin' ? 3 * model.work : rule.kind === 'gaussian' ? model.work : moveWork(model)
  return network + RULE_WORK + (rule.kind === 'hamiltonian' ? 8 * rule.operator.moveCount : 0)
}

/** `work` is the most operations that one item of a launch should do. On a CPU it is infinite. */
export function paceOf(
  model: CompiledModel,
  { rule, sweepSize }: MarkovPlan,
  { tile, precision }: Target,
  work = Infinity,
): Pace {
  const proposals = work < Infinity ? Math.min(PROPOSALS_PER_DISPATCH, work / (tile * proposalWork(model, rule))) : work
  const longest = Math.max(RUN.least, Math.min(Math.floor(proposals), Math.max(RUN.most, model.space.size)))
  const runsInSweep = Math.ceil(sweepSize / longest)
  const run = Math.ceil(sweepSize / runsInSweep)
  const runsIn = (length: number): number => Math.max(1, Math.floor(length / (run + 1)))
  return { run, runsInSweep, runsInLaunch: runsIn(proposals), runsInRefresh: runsIn(PROPOSALS_PER_REFRESH[precision]) }
}
