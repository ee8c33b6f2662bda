/** Independent samples: site by site from an autoregressive model, or from the listed probabilities of the basis. */
import { directSamplingRoutine } from '../../compiler/routines/autoregressive.ts'
import type { DirectPlan } from '../../compiler/sampler/rules/plan.ts'
import { seeded } from '../../dsl/base/random.ts'
import { listBasis } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { once, type Engine } from '../engine/engine.ts'
import { logAmplitudes, probabilities } from '../engine/ket.ts'
import { streamOf, type SampleSource } from './source.ts'

export function autoregressiveSource(engine: Engine, { nSamples }: DirectPlan): SampleSource {
  const load = once(() => engine.load((target) => directSamplingRoutine(engine.model, target)))
  return {
    units: nSamples,
    length: 1,
    rowsInUnit: 0,
    load,
    begin: async (from) => ({
      fill: async (configurations, first, count) =>
        (await load()).launch(count, { configurations }, { ...streamOf(from), first: 0, firstSample: first }),
    }),
  }
}

/** The first entry of an ascending list that exceeds a value. */
function firstAbove(list: Float64Array, value: number): number {
  let [low, high] = [0, list.length - 1]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (list[middle] > value) high = middle
    else low = middle + 1
  }
  return low
}

export function exactSource(engine: Engine, { nSamples, power }: DirectPlan): SampleSource {
  const space = engine.model.space as DiscreteSpace
  return {
    units: nSamples,
    length: 1,
    rowsInUnit: 0,
    load: () => engine.values(),
    async begin({ seed, draws }) {
      const cumulative = probabilities(await logAmplitudes(engine), power)
      for (let i = 1; i < cumulative.length; i++) cumulative[i] += cumulative[i - 1]
      const [random, total] = [seeded(seed, 'exact', draws), cumulative[cumulative.length - 1]]
      const chosen = new Int32Array(nSamples).map(() => firstAbove(cumulative, total * random.uniform()))
      return {
        async fill(configurations, first, count) {
          const rows = new Int32Array(count * space.size)
          for (let n = 0; n < count; n++) rows.set(listBasis(space, chosen[first + n], 1), n * space.size)
          engine.device.write(configurations, rows)
        },
      }
    },
  }
}
