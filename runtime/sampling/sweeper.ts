/** Launches the sweeps of Markov chains. The buffers and uniforms are those of the Metropolis loop. */
import { estimateWork } from '../../compiler/emit/wgsl/work.ts'
import { directSamplingRoutine } from '../../compiler/routines/autoregressive.ts'
import { valuesRoutine } from '../../compiler/routines/evaluation.ts'
import type { Routine } from '../../compiler/routines/routine.ts'
import { independenceKernel } from '../../compiler/sampler/independence.ts'
import { metropolisRoutine } from '../../compiler/sampler/metropolis.ts'
import { paceOf, type Pace } from '../../compiler/sampler/pace.ts'
import type { ContinuousRule, DiscreteRule, IndependenceRule, MarkovPlan } from '../../compiler/sampler/rules/plan.ts'
import { temperingKernel } from '../../compiler/sampler/tempering.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import type { Engine } from '../engine/engine.ts'
import { GrowingArray } from '../network/memory.ts'

export interface Sweeps {
  readonly rows: number
  readonly firstRow: number
  readonly buffers: Readonly<Record<'chains' | 'configurations' | 'accepted', DeviceArray>>
  readonly stream: Readonly<Record<string, number>>
  /** The first `discards` sweeps are dropped, and each of the next `length` gives a sample. */
  readonly discards: number
  readonly length: number
}

export type Sweeper = (sweeps: Sweeps) => void

/** The uniforms of a launch that starts at a sweep. */
const uniformsAt = ({ stream, firstRow, discards, length }: Sweeps, firstSweep: number): Record<string, number> => ({
  ...stream,
  firstRow,
  firstSweep,
  firstKept: firstSweep - discards,
  length,
})

/** Computes log ψ of rows on the device, and leaves it there. */
async function logPsiOnDevice(
  engine: Engine,
): Promise<(rows: DeviceArray, count: number, into: GrowingArray) => DeviceArray> {
  const routine = await engine.load((target) => valuesRoutine(engine.model, target))
  return (configurations, count, into) => {
    const values = into.atLeast(2 * count)
    routine.launch(count, { configurations, values }, { first: 0 })
    return values
  }
}

/** Swaps the replicas of each chain, after a sweep. */
async function swapper(engine: Engine, plan: MarkovPlan): Promise<(sweeps: Sweeps, sweep: number) => void> {
  const { device, model } = engine
  const [logPsi, kernel] = await Promise.all([
    logPsiOnDevice(engine),
    device.load(temperingKernel(model.space, plan, device.target)),
  ])
  const values = new GrowingArray(device, 'real')
  return (sweeps, sweep) => {
    const { rows, buffers, stream, discards, length } = sweeps
    kernel.launch({
      items: rows / plan.nReplicas,
      buffers: { chains: buffers.chains, values: logPsi(buffers.chains, rows, values) },
      uniforms: { ...uniformsAt(sweeps, sweep), turn: ((stream.draw % 2) * (discards + length) + sweep) % 2 },
    })
  }
}

/** Shorter runs draw other random numbers than a CPU's, so few chains get them only past this many times the work allowed. */
const LONGEST_RUN = 32
/** The limit on an item's work suits a dispatch of `usual` items. Up to `most` do less each, and so still share one. */
const ITEMS = { usual: 256, most: 2048 }

/** The pace goes by the model's operations. Where a device limits work, the kernel's own count then corrects the pace. */
function pacedRoutine(
  { device: { target, limits }, model }: Engine,
  plan: MarkovPlan<DiscreteRule | ContinuousRule>,
): { readonly pace: Pace; readonly routine: Routine } {
  const build = (work: number): { pace: Pace; routine: Routine; runs: number } => {
    const pace = paceOf(model, plan, target, work)
    const routine = metropolisRoutine(model, plan, pace, target)
    const runs =
      work < Infinity ? limits.work / estimateWork(routine.kernel)({ sweeps: 1, firstRun: 0, endRun: 1 }) : work
    return { pace, routine, runs }
  }
  const first = build(limits.work)
  const items = target.gpu ? Math.min(ITEMS.most, (plan.nChains * plan.nReplicas) / first.routine.perItem) : 0
  const { pace, routine, runs } = first.runs * (items < ITEMS.usual ? LONGEST_RUN : 1) < 1 ? build(0) : first
  const affordable = Math.max(1, Math.floor(runs / Math.max(1, items / ITEMS.usual)))
  return { routine, pace: { ...pace, runsInLaunch: Math.min(pace.runsInLaunch, affordable) } }
}

async function metropolisSweeper(engine: Engine, plan: MarkovPlan<DiscreteRule | ContinuousRule>): Promise<Sweeper> {
  const { pace, routine: written } = pacedRoutine(engine, plan)
  const [routine, swap] = await Promise.all([
    engine.load(() => written),
    plan.nReplicas > 1 ? swapper(engine, plan) : undefined,
  ])
  const { runsInSweep, runsInLaunch } = pace
  const sweepsInLaunch = swap ? 1 : Math.max(1, Math.floor(runsInLaunch / runsInSweep))
  return (sweeps) => {
    const total = sweeps.discards + sweeps.length
    for (let sweep = 0; sweep < total; sweep += sweepsInLaunch) {
      for (let firstRun = 0; firstRun < runsInSweep; firstRun += runsInLaunch)
        routine.launch(sweeps.rows, sweeps.buffers, {
          ...uniformsAt(sweeps, sweep),
          sweeps: Math.min(sweepsInLaunch, total - sweep),
          firstRun,
          endRun: Math.min(runsInSweep, firstRun + runsInLaunch),
        })
      swap?.(sweeps, sweep)
    }
  }
}

async function independenceSweeper(engine: Engine, plan: MarkovPlan<IndependenceRule>): Promise<Sweeper> {
  const { device, model } = engine
  const [propose, logPsi, decide] = await Promise.all([
    engine.load((target) => directSamplingRoutine(model, target)),
    logPsiOnDevice(engine),
    device.load(independenceKernel(model.space.size, plan, device.target)),
  ])
  const [here, there, proposed] = (['real', 'real', 'int'] as const).map((type) => new GrowingArray(device, type))
  return (sweeps) => {
    const { rows, firstRow, buffers, stream, discards, length } = sweeps
    const proposals = proposed.atLeast(rows * model.space.size)
    const values = logPsi(buffers.chains, rows, here)
    for (let sweep = 0; sweep < discards + length; sweep++) {
      propose.launch(
        rows,
        { configurations: proposals },
        { ...stream, first: 0, firstSample: sweep * plan.nChains + firstRow },
      )
      decide.launch({
        items: rows,
        buffers: { ...buffers, proposals, values, proposedValues: logPsi(proposals, rows, there) },
        uniforms: uniformsAt(sweeps, sweep),
      })
    }
  }
}

export function loadSweeper(engine: Engine, plan: MarkovPlan): Promise<Sweeper> {
  const { rule } = plan
  return rule.kind === 'independence'
    ? independenceSweeper(engine, { ...plan, rule })
    : metropolisSweeper(engine, { ...plan, rule })
}
