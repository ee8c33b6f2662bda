/**
 * The device `auto`, for a state. Where every rank has a hardware GPU, it and the CPU take a step on a few samples,
 * and then on more, until a step is long enough to tell or has all its samples. A device that fails has lost.
 */
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { withManyChains } from '../../compiler/sampler/many-chains.ts'
import { moveWork } from '../../compiler/sampler/pace.ts'
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { alone, type Collectives } from '../cluster/collectives.ts'
import { onAnyRank } from '../cluster/ranks.ts'
import type { Device, DeviceOptions } from '../devices/common/device.ts'
import { announce, openCpu, openDevice, openHardwareGpu } from '../devices/open.ts'
import { Session } from '../engine/session.ts'
import { bracket } from '../platform/bracket.ts'
import { State } from './variational.ts'

export interface DeviceChoice extends DeviceOptions {
  /** The device of the run that is to be resumed. `auto` keeps it if it can. */
  readonly resumedFrom?: string
  /** Whether only estimates will be asked for, so that the trial needs no gradient. */
  readonly estimatesOnly?: boolean
}

/** A CPU does this many operations in the few milliseconds that a GPU's dispatches and read-backs would take. */
const WORK_FOR_A_GPU = 1e8
const FIRST_SAMPLES = 32
/** The trial grows towards steps of this many seconds, as long as that at least triples its samples. */
const TRIAL_SECONDS = 0.4
const LEAST_GROWTH = 3
/** A GPU computes in f32, so it must be this many times as quick. That also keeps noise from deciding a near tie. */
const GPU_MARGIN = 1.25

/** Roughly, the arithmetic of one step. */
function workOf(problem: Problem, plan: SamplingPlan | undefined): number {
  const [{ space, hamiltonian }, model] = [problem, modelOf(problem)]
  const neighbours = hamiltonian.kind === 'discrete' ? hamiltonian.moveCount : space.size
  const proposals = plan?.method === 'metropolis' ? plan.sweepSize * plan.nReplicas : 0
  const samples = plan?.nSamples ?? listedDimension(space as DiscreteSpace)
  return samples * (4 * model.work + (neighbours + proposals) * moveWork(model))
}

/** One rank's part of a plan, with about so many samples. It keeps as many chains as it can, since those fill a GPU. */
function shortened(plan: SamplingPlan, samples: number, ranks: number): SamplingPlan {
  if (plan.method !== 'metropolis') return { ...plan, nSamples: samples }
  const nChains = Math.min(samples, Math.ceil(plan.nChains / ranks))
  const length = Math.ceil(samples / nChains)
  const discards = Math.floor((plan.discards * length * plan.nChains) / plan.nSamples)
  return { ...plan, nChains, nSamples: nChains * length, discards, warmUp: 0, onGpu: undefined }
}

/** The seconds of the second of two steps, since the first compiles; or why the device cannot take a step. */
async function timeStep(
  device: Device,
  problem: Problem,
  plan: SamplingPlan | undefined,
  { estimatesOnly }: DeviceChoice,
): Promise<number | KetgraphError> {
  const { hamiltonian, preconditioner } = problem.spec
  const sr = preconditioner?.kind === 'none' ? undefined : ({ diagShift: 1, solver: 'auto' } as const)
  // The state's own methods would also warn of rounding and of cold chains, which mean nothing in a trial.
  async function step(state: State): Promise<State> {
    const values = estimatesOnly ? undefined : (await state.gradientValues(hamiltonian)).values
    await state.withEnsemble<unknown>((ensemble) => {
      if (!values) return ensemble.estimates(problem.operator(hamiltonian))
      if (!sr) return ensemble.covariance(values)
      return ensemble.naturalGradient(values, sr)
    })
    return state.reset()
  }
  try {
    const second = await step(State.start(new Session(device, alone), problem, plan, problem.seed))
    const began = performance.now()
    await step(second)
    return (performance.now() - began) / 1000
  } catch (error) {
    if (error instanceof KetgraphError) return error
    throw error
  }
}

interface Verdict {
  readonly onGpu: boolean
  readonly reason: string
}

/** All ranks go by the slowest rank's times, and so take the same rounds and come to the same verdict. */
async function trial(
  { gpu, cpu }: { readonly gpu: Device; readonly cpu?: Device },
  problem: Problem,
  plan: SamplingPlan | undefined,
  options: DeviceChoice,
  ranks: Collectives,
): Promise<Verdict> {
  const slowest = (time: number | KetgraphError): number =>
    Math.max(...ranks.gather(Float64Array.of(typeof time === 'number' ? time : Infinity)))
  const all = Math.ceil((plan?.nSamples ?? 1) / ranks.size)
  for (let samples = Math.min(all, FIRST_SAMPLES); ;) {
    const [short, wide] = [plan, plan && withManyChains(plan)].map(
      (each) => each && shortened(each, samples, ranks.size),
    )
    const own = await timeStep(gpu, problem, wide, options)
    const onGpu = slowest(own)
    if (onGpu === Infinity)
      return {
        onGpu: false,
        reason: `the GPU cannot take this problem${typeof own === 'number' ? '' : `: ${own.problem}`}`,
      }
    if (!cpu) return { onGpu: true, reason: 'native is not available' }
    const onCpu = slowest(await timeStep(cpu, problem, short, options))
    const growth = TRIAL_SECONDS / Math.max(onGpu, onCpu)
    const [gpuMs, cpuMs] = [onGpu, onCpu].map((seconds) => Number((1000 * seconds).toPrecision(2)))
    if (samples === all || growth < LEAST_GROWTH)
      return {
        onGpu: GPU_MARGIN * onGpu < onCpu,
        reason: `a trial took ${gpuMs} ms on the GPU and ${cpuMs} ms on the CPU`,
      }
    samples = Math.min(all, Math.floor(samples * growth))
  }
}

/** A script that opens many states of one shape has one trial. */
const verdicts = new Map<string, Verdict>()

/** Every rank must call this, whichever device it was told to take. */
export async function deviceFor(
  problem: Problem,
  plan: SamplingPlan | undefined,
  options: DeviceChoice,
  ranks: Collectives,
): Promise<Device> {
  const { device = 'auto', precision, threads, memory, resumedFrom, estimatesOnly } = options
  const { ranksOnNode } = ranks
  if (device !== 'auto' || precision === 'f64') {
    onAnyRank(ranks, true, false)
    return openDevice(options, { ranksOnNode })
  }
  const { device: cpu, lack } = await openCpu(options, ranksOnNode)
  const work = workOf(problem, plan) / ranks.size
  // A sum over the basis has no short form to try, and is wanted for its digits.
  const large = work >= WORK_FOR_A_GPU && plan !== undefined && plan.method !== 'exact'
  const wanted = resumedFrom === 'webgpu' || (lack ? resumedFrom !== 'js' : large && !resumedFrom)
  const gpu = wanted ? await openHardwareGpu(options) : undefined
  const [noGpu, noNative] = onAnyRank(ranks, !gpu, lack !== undefined)
  if (!gpu || noGpu) {
    gpu?.close()
    return announce(cpu, lack)
  }
  if (resumedFrom === 'webgpu') {
    cpu.close()
    return announce(gpu, undefined, 'as before the checkpoint')
  }

  const { graph, hilbert, model, state, preconditioner } = problem.spec
  const key = fingerprint([graph, hilbert, model, state, preconditioner?.kind, work, precision, estimatesOnly])
  // The winner is opened again, so that it holds none of the trial's arrays.
  const verdict = await bracket(
    async () => ({ close: () => [gpu, cpu].forEach((each) => each.close()) }),
    async () => verdicts.get(key) ?? trial({ gpu, cpu: noNative ? undefined : cpu }, problem, plan, options, ranks),
  )
  verdicts.set(key, verdict)
  const winner = verdict.onGpu
    ? await openDevice({ device: 'webgpu', memory })
    : (await openCpu({ precision, threads, memory }, ranksOnNode)).device
  return announce(winner, verdict.onGpu ? undefined : lack, verdict.reason)
}
