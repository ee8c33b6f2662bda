/**
 * The chains that a GPU gets where the user names no number. A chain's proposals follow one another, so only the number
 * of chains can fill a GPU: the same samples come from many short chains.
 */
import { limits } from '../../dsl/base/limits.ts'
import type { MarkovPlan, SamplingPlan } from './rules/plan.ts'

/** R̂ needs two samples in each half of a chain. */
const SHORTEST = 4
/** Fewer chains gain too little to pay for their discarded sweeps, and more fill no more of a GPU. */
const CHAINS = { least: 128, most: 2 ** 14 }

/** The length of the chains divides the samples that were asked for, if any length up to twice the shortest does. */
export function manyChains(asked: number, usual: number, replicas: number, sites: number): MarkovPlan['onGpu'] {
  const most = Math.floor(Math.min(CHAINS.most, limits.chains / replicas, limits.chainEntries / (replicas * sites)))
  const shortest = Math.max(SHORTEST, Math.ceil(asked / most))
  let length = shortest
  while (length < 2 * shortest && asked % length !== 0) length++
  if (length === 2 * shortest) length = shortest
  const nChains = Math.ceil(asked / length)
  return nChains >= CHAINS.least && nChains > usual ? { nChains, nSamples: nChains * length } : undefined
}

/** The plan as a GPU carries it out. */
export function withManyChains<P extends SamplingPlan>(plan: P): P {
  if (plan.method !== 'metropolis' || !plan.onGpu) return plan
  return { ...plan, ...plan.onGpu, onGpu: undefined, usualLength: plan.nSamples / plan.nChains }
}
