/**
 * Configurations (x, x) of a density matrix, with x drawn from |ρ(x, x)|. These chains keep nothing between two draws.
 * They start at the rows of the chains on the whole matrix, and take some more sweeps to forget that start, so the samples
 * are a function of the state alone and a checkpoint needs nothing more.
 */
import * as E from 'fp-ts/lib/Either.js'
import { diagonalProblem } from '../../compiler/problem/diagonal.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import { shareOf } from '../cluster/collectives.ts'
import { Engine } from '../engine/engine.ts'
import { GrowingArray } from '../network/memory.ts'
import { sourceOf } from './choose.ts'
import type { ChainState, SampleSource } from './source.ts'

/** The sweeps that a chain takes, beside the usual discards, after its start at a row. */
const SETTLING_SWEEPS = 32

/** The spec's sampler where it fits the diagonal, and otherwise the default. */
function planFor(problem: Problem): SamplingPlan {
  const state = { ...problem.spec.state, kind: 'monteCarlo', sampler: undefined } as const
  const own = chooseSampler(problem, 1)
  const plan = orThrow(E.isRight(own) ? own : chooseSampler({ ...problem, spec: { ...problem.spec, state } }, 1))
  return plan?.method === 'metropolis' ? { ...plan, discards: plan.discards + SETTLING_SWEEPS } : (plan as SamplingPlan)
}

/** `engine` is that of the density matrix. */
export function diagonalSource(engine: Engine): SampleSource {
  const problem = diagonalProblem(engine.problem)
  const inner = new Engine(problem, modelOf(problem), engine.session, engine.seed)
  const source = sourceOf(inner, planFor(problem), 1)
  const [{ size }, drawn] = [problem.space, new GrowingArray(engine.device, 'int')]
  const chains = shareOf(engine.collectives, source.units).count * source.rowsInUnit

  const startOf = ({ seed, rows, ...rest }: ChainState): ChainState => ({
    ...rest,
    seed: Math.floor(2 ** 53 * seeded(seed, 'diagonal').uniform()),
    rows: chains > 0 && rows?.length === 2 * size * chains ? rows.filter((_, at) => at % (2 * size) < size) : undefined,
  })

  return {
    ...source,
    load: (from) => source.load(startOf(from)),
    async begin(from) {
      inner.use(engine.vector)
      const draw = await source.begin(startOf(from))
      return {
        mixing: draw.mixing,
        async fill(configurations, first, count) {
          const length = count * source.length * size
          const array = drawn.atLeast(length)
          inner.use(engine.vector)
          await draw.fill(array, first, count)
          const [rows] = await engine.device.read({ array, length })
          const twice = new Int32Array(2 * length)
          for (let at = 0; at < length; at++) {
            const to = 2 * at - (at % size)
            twice[to] = twice[to + size] = rows[at]
          }
          engine.device.write(configurations, twice)
        },
      }
    },
  }
}
