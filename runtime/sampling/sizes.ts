/** The buffers of one sampler, for several numbers of samples. They have the same chains, which differ in length. */
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { withManyChains } from '../../compiler/sampler/many-chains.ts'
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import type { Engine } from '../engine/engine.ts'
import { rowsThatFit } from '../network/memory.ts'
import { SampleBuffer } from './buffer.ts'
import { sourceOf } from './choose.ts'

const samplers = new WeakMap<Engine, { readonly plan: SamplingPlan; readonly sizes: Map<string, SampleBuffer> }>()

export function openBuffer(engine: Engine, plan: SamplingPlan | undefined, power: number): SampleBuffer {
  if (plan) samplers.set(engine, { plan, sizes: new Map() })
  return new SampleBuffer(engine, sourceOf(engine, plan, power))
}

/** The buffer for `count` samples. It is the given one for a full sum, for no more samples, and for more than fit at once. */
export function enlarged(buffer: SampleBuffer, count: number): SampleBuffer {
  const { engine, source } = buffer
  const sampler = samplers.get(engine)
  if (!sampler || count <= source.units * source.length) return buffer
  const { device, collectives, model } = engine
  const inUse = sampler.plan.nChains === source.units ? sampler.plan : withManyChains(sampler.plan)
  const nSamples = inUse.nChains * Math.ceil(count / inUse.nChains)
  const room = Math.min(...collectives.gather(Float64Array.of(rowsThatFit(device, model.space.size + 2))))
  if (nSamples / collectives.size > room) return buffer
  const plan = { ...inUse, nSamples, onGpu: undefined }
  const open = (): SampleBuffer => new SampleBuffer(engine, sourceOf(engine, plan, plan.power))
  const larger = cached(sampler.sizes, `${plan.nChains} ${nSamples}`, open)
  return larger.chunks === 1 ? larger : buffer
}
