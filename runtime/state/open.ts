/** Makes the first state of a problem: it chooses the sampler, and opens the other ranks and the device. */
import { openCollectives } from '#cluster'
import type { Problem } from '../../compiler/problem/problem.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import { make, natural, struct } from '../../dsl/base/codec.ts'
import { fail, orThrow } from '../../dsl/base/error.ts'
import { Session } from '../engine/session.ts'
import { agree } from './agreement.ts'
import { deviceFor, type DeviceChoice } from './choose-device.ts'
import type { DrivenState } from './state.ts'
import { State } from './variational.ts'

export interface OpenedState extends DrivenState {
  /** A line for people that names the device and the sampler. */
  readonly description: string
  /** Notes on where the state differs from what the spec asked for. */
  readonly notes: string[]
}

const Seed = struct({}, { seed: natural })

function describe(plan: SamplingPlan | undefined, { nSamples, search }: DrivenState): string {
  if (!plan) return `a full sum over ${nSamples} states`
  const samples = `sampler ${plan.name}, ${nSamples} samples`
  if (plan.method !== 'metropolis' || !search) return samples
  const replicas = plan.nReplicas > 1 ? ` of ${plan.nReplicas} replicas` : ''
  return `${samples} on ${search.chains} chain${search.chains > 1 ? 's' : ''}${replicas}`
}

function notesOn({ spec: { state } }: Problem, { nSamples, search }: DrivenState): string[] {
  const asked = state?.kind === 'monteCarlo' ? state.nSamples : undefined
  return search && asked && asked !== nSamples
    ? [`nSamples is rounded up from ${asked} to ${nSamples}, a multiple of the ${search.chains} chains.`]
    : []
}

export async function openState(
  problem: Problem,
  options: DeviceChoice & { readonly seed?: number } = {},
  joinRanks = openCollectives,
): Promise<OpenedState> {
  if (!problem.model) fail('spec', 'a state needs a model', 'Give one, such as {kind: rbm}', ['model'])
  const { seed = problem.seed } = make(Seed, { seed: options.seed })
  const plan = orThrow(chooseSampler(problem))
  const collectives = await joinRanks()
  agree(collectives, 'a new state', {
    ...problem.written,
    state: problem.spec.state,
    seed,
    precision: options.precision ?? 'f64',
  })
  const ranks = collectives.size
  if (plan?.method === 'metropolis' && plan.nChains < ranks)
    fail('sampler', `${plan.nChains} chains are too few for ${ranks} ranks`, `Set nChains to at least ${ranks}`, [
      'state',
      'sampler',
    ])
  const device = await deviceFor(problem, plan, options, collectives)
  try {
    const state = State.start(new Session(device, collectives), problem, plan, seed)
    const where = ranks > 1 ? `${ranks} ranks, each ${device.description}` : device.description
    return Object.assign(state, {
      description: `${where}; ${describe(plan, state)}`,
      notes: notesOn(problem, state),
    })
  } catch (error) {
    device.close()
    throw error
  }
}
