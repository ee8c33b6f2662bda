/** The source of samples that carries out a plan. With no plan, the source is the whole basis. */
import { withManyChains } from '../../compiler/sampler/many-chains.ts'
import type { MarkovPlan, SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import { onAnyRank } from '../cluster/ranks.ts'
import type { Engine } from '../engine/engine.ts'
import { basisSource } from './basis.ts'
import { autoregressiveSource, exactSource } from './direct.ts'
import { markovSource } from './markov.ts'
import type { SampleSource } from './source.ts'

/** The ranks share one set of chains, so they take those of a GPU only if each has one. */
function chainsOnDevice(engine: Engine, plan: MarkovPlan): SampleSource {
  if (!plan.onGpu) return markovSource(engine, plan)
  const [few, many] = [plan, withManyChains(plan)].map((each) => markovSource(engine, each))
  const [anyCpu] = onAnyRank(engine.collectives, !engine.device.target.gpu)
  return anyCpu ? { ...few, elsewhere: many } : { ...many, elsewhere: few }
}

export function sourceOf(engine: Engine, plan: SamplingPlan | undefined, power: number): SampleSource {
  if (!plan) return basisSource(engine, power)
  if (plan.method === 'metropolis') return chainsOnDevice(engine, plan)
  return (plan.method === 'exact' ? exactSource : autoregressiveSource)(engine, plan)
}
