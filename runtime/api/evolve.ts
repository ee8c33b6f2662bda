/** An evolution in one call, as the command of the same name does it. */
import { openCollectives } from '#cluster'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { Precision } from '../../compiler/kernel/ir.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { refuseConstantTime, withMovesOfAllTimes } from '../../compiler/problem/time.ts'
import { boolean, make, nonNegative, struct } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Evolution } from '../../dsl/spec/evolution.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import { say } from '../cluster/ranks.ts'
import type { DeviceName } from '../devices/common/device.ts'
import { openDevice } from '../devices/open.ts'
import { Evolver, generatorOf, type EvolutionRunOptions } from '../driver/evolver.ts'
import { preparationOf, prepare, type Preparation } from '../driver/start.ts'
import { courseOf, type Course } from '../evolution/course.ts'
import type { ExactEvolution } from '../evolution/exact.ts'
import type { Log } from '../files/log.ts'
import { encodeWeights } from '../files/mpack.ts'
import { deviceOfRun } from '../loop/loop.ts'
import { prefixesOf, runOptions, type LoopResult } from '../loop/options.ts'
import { bracket } from '../platform/bracket.ts'
import { agree } from '../state/agreement.ts'
import type { DrivenState } from '../state/state.ts'
import {
  problemOf,
  stateOptions,
  withConstants,
  withState,
  type Calculation,
  type ConstantsOption,
  type StateOptions,
} from './calculation.ts'
import { checkOutput } from './run.ts'
import { saveSummary } from './summary-file.ts'

export interface EvolveOptions
  extends StateOptions, ConstantsOption, Omit<EvolutionRunOptions, 'obs' | 'derived' | 'measureEvery'> {
  /** The time at which to end, in place of the spec's. */
  readonly until?: number
  /** Goes on from the checkpoint under `out`, if there is one. */
  readonly resume?: boolean
  /** Evolves the same starting ket exactly too. */
  readonly exact?: boolean
}

export interface EvolveResult extends Course, LoopResult {
  /** The time after which the results are not to be believed, or null if there is none. */
  readonly trustedUntil: number | null
  readonly nSamples: number
  readonly nParameters: number
  readonly device: DeviceName
  readonly precision: Precision
  readonly log: Log
  /** The parameters at the end, and the bytes of their `.mpack` file. */
  readonly parameters: Parameters
  readonly weights: Uint8Array
}

const EvolveOptions = struct(
  {},
  { ...stateOptions, ...runOptions, until: nonNegative, resume: boolean, exact: boolean },
)

/** The exact evolution has a device of its own, so that it is in f64 beside any other. */
async function withExact<A>(
  problem: Problem,
  settings: Evolution,
  { exact, device, threads, memory }: EvolveOptions,
  use: (exact?: ExactEvolution) => Promise<A>,
): Promise<A> {
  if (!exact) return use()
  const [{ ExactEvolution }, { ranksOnNode }] = await Promise.all([import('../evolution/exact.ts'), openCollectives()])
  return bracket(
    () =>
      openDevice({ device: device === 'webgpu' ? 'auto' : device, threads, memory, precision: 'f64' }, { ranksOnNode }),
    (cpu) => use(new ExactEvolution(cpu, problem, generatorOf(problem, settings))),
  )
}

async function evolveFrom(
  first: DrivenState,
  settings: Evolution,
  preparation: Preparation | undefined,
  { resume, exact, ...options }: EvolutionRunOptions & { readonly resume: boolean; readonly exact?: ExactEvolution },
): Promise<EvolveResult> {
  const [{ problem, collectives, nSamples, nParameters, device, precision }, [prefix]] = [first, prefixesOf(options)]
  const { observables: obs = {}, derived = {}, measureEvery } = problem.written
  const driver = new Evolver(first, settings)
  const resumed = resume && (await driver.resume(prefix))
  if (resume && !resumed) say(collectives, `There is no ${prefix}.checkpoint yet, so the evolution starts at time 0.`)
  const prepared = resumed || !preparation ? undefined : await prepare(first, preparation, options)
  if (prepared) driver.state = prepared.state
  const ended = prepared?.stopped
    ? { steps: 0, stopped: prepared.stopped, secondsPerStep: null, timings: {}, warnings: [] }
    : await driver.run({ ...options, obs, derived, measureEvery }, exact)
  const { log, state, trustedUntil } = driver
  const warnings = [...problem.warnings, ...(prepared?.warnings ?? []), ...ended.warnings]
  const summary = { trustedUntil, nSamples, nParameters, device, precision, ...ended, warnings }
  if (!prepared?.stopped) await saveSummary(prefixesOf(options), problem.written, log, summary)
  return {
    ...courseOf(log, { observables: Object.keys(obs), derived: Object.keys(derived) }),
    ...summary,
    log,
    parameters: state.parameters,
    weights: encodeWeights(state.layout, state.vector),
  }
}

/** Follows the spec's `evolution` from its `start`, or from `params`, or from the model's own starting parameters. */
export async function evolve(written: Spec | Calculation, all: EvolveOptions = {}): Promise<EvolveResult> {
  const [spec, options] = withConstants(written, all)
  const atZero = problemOf(spec)
  const { evolution = fail('spec', 'this key is missing', 'Give one such as {until: 2, dt: 0.01}', ['evolution']) } =
    atZero.spec
  const { until = evolution.until, resume = false, exact = false, ...given } = make(EvolveOptions, options)
  const { device, precision, threads, memory, seed, samples, params, ...forDriver } = given
  const settings = { ...evolution, until }
  refuseConstantTime(atZero)
  const problem = withMovesOfAllTimes(atZero, atZero.spec.hamiltonian, until)
  const preparation = settings.start && preparationOf(problem, settings.start)
  await checkOutput({ ...given, resume })
  agree(await openCollectives(), 'an evolution', { exact })
  const resumedFrom = resume ? await deviceOfRun(prefixesOf(given)[0]) : undefined
  return withExact(problem, settings, { ...given, exact }, (exact) =>
    withState(
      problem,
      { device, precision, threads, memory, seed, samples, params, resumedFrom },
      (first, description) => {
        if (given.showProgress !== false) say(first.collectives, `${first.nParameters} parameters; ${description}`)
        if (preparation && params !== undefined)
          say(first.collectives, "The given parameters take the place of the spec's start.")
        return evolveFrom(first, settings, params === undefined ? preparation : undefined, {
          ...forDriver,
          resume,
          exact,
        })
      },
    ),
  )
}
