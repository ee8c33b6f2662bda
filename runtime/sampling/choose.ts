/** The source of samples that carries out a plan. With no plan, the source is the whole basis. */
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import type { Engine } from '../engine/engine.ts'
import { basisSource } from './basis.ts'
import { autoregressiveSource, exactSource } from './direct.ts'
import { markovSource } from './markov.ts'
import type { SampleSource } from './source.ts'

export function sourceOf(engine: Engine, plan: SamplingPlan | undefined, power: number): SampleSource {
  if (!plan) return basisSource(engine, power)
  if (plan.method === 'metropolis') return markovSource(engine, plan)
  return (plan.method === 'exact' ? exactSource : autoregressiveSource)(engine, plan)
}
