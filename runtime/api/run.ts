/** Whole calculations in one call each, as the commands of the same names do them. Each opens a device and frees it. */
import { openCollectives } from '#cluster'
import { platform } from '#platform'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import { boolean, make, natural, struct } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { stepsOf, type Spec } from '../../dsl/spec/spec.ts'
import { onFirstRank, say } from '../cluster/ranks.ts'
import { conclude } from '../driver/conclude.ts'
import type { DriverRunOptions, DriverRunResult } from '../driver/driver.ts'
import { Minimiser } from '../driver/minimiser.ts'
import { deviceOfRun } from '../loop/loop.ts'
import { allFiles, checkPrefix } from '../loop/output.ts'
import { prefixesOf, runOptions } from '../loop/options.ts'
import { objectiveOf } from '../driver/spec-objective.ts'
import { summarise, type Measurement } from '../driver/summary.ts'
import { thawed } from '../driver/thaw.ts'
import type { Verdict } from '../driver/verdict.ts'
import type { Log } from '../files/log.ts'
import { encodeWeights } from '../files/mpack.ts'
import { agree, agreeOnPaths } from '../state/agreement.ts'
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
import { saveSummary } from './summary-file.ts'

export interface RunOptions
  extends StateOptions, ConstantsOption, Omit<DriverRunOptions, 'obs' | 'derived' | 'measureEvery'> {
  /** The step count at which to end, in place of the spec's. */
  readonly steps?: number
  /** Goes on from the checkpoint under `out`, if there is one. */
  readonly resume?: boolean
}

/** The estimates are from fresh samples at the final parameters. */
export interface RunResult extends Measurement, DriverRunResult {
  readonly verdict: Verdict
  readonly log: Log
  readonly parameters: Parameters
  /** The bytes of an `.mpack` file. */
  readonly weights: Uint8Array
}

const RunOptions = struct({}, { ...stateOptions, ...runOptions, steps: natural, resume: boolean })

/** One run from a state. Gives the final state too. */
export async function optimise(
  start: DrivenState,
  steps: number,
  { resume, fromWeights }: { readonly resume: boolean; readonly fromWeights: boolean },
  options: DriverRunOptions,
): Promise<{ readonly result: RunResult; readonly state: DrivenState }> {
  const { problem, collectives } = start
  const [driver, prefixes] = [new Minimiser(objectiveOf(start), start), prefixesOf(options)]
  if (resume && !(await driver.resume(prefixes[0])))
    say(collectives, `There is no ${prefixes[0]}.checkpoint yet, so the run starts at step 0.`)
  if (driver.stepCount === 0 && steps > 0 && !fromWeights) driver.position = await thawed(driver.position)
  const { observables: obs, derived, measureEvery } = problem.spec
  const ended = await driver.run(Math.max(0, steps - driver.stepCount), { ...options, obs, derived, measureEvery })
  const summary = await conclude(driver, prefixes)
  const { state, log } = driver
  const [parameters, weights] = [state.parameters, encodeWeights(state.layout, state.vector)]
  const result = { ...summary, ...ended, warnings: [...summary.warnings, ...ended.warnings] }
  await saveSummary(prefixes, problem.written, log, result)
  return { result: { ...result, log, parameters, weights }, state }
}

/** Refuses at once the output that the run would refuse later. */
export async function checkOutput(options: RunOptions): Promise<void> {
  const [{ resume = false, overwrite = false }, prefixes] = [options, prefixesOf(options)]
  const ranks = await openCollectives()
  agree(ranks, 'the files of a run', { resume, overwrite })
  agreeOnPaths(ranks, 'out', prefixes)
  if (resume && prefixes.length === 0) fail('usage', 'there is no run to resume', 'Give its prefix with --out')
  if (resume && overwrite) fail('usage', 'a run cannot be both resumed and overwritten', 'Ask for one of them')
  if (prefixes.length === 0) return
  await onFirstRank(ranks, async () => {
    const resumed = resume && (await platform.files.exists(`${prefixes[0]}.checkpoint`)) ? prefixes[0] : undefined
    for (const prefix of prefixes) await checkPrefix(prefix, allFiles, overwrite || prefix === resumed)
  })
}

/** Optimises the spec's model until the step count is `steps`. */
export async function run(written: Spec | Calculation, all: RunOptions = {}): Promise<RunResult> {
  const [spec, options] = withConstants(written, all)
  const problem = problemOf(spec)
  const { steps = stepsOf(problem.spec), resume = false, ...given } = make(RunOptions, options)
  const { device, precision, threads, memory, seed, samples, params, ...forDriver } = given
  await checkOutput({ ...given, resume })
  const resumedFrom = resume ? await deviceOfRun(prefixesOf(given)[0]) : undefined
  return withState(
    problem,
    { device, precision, threads, memory, seed, samples, params, resumedFrom },
    async (start, description) => {
      if (given.showProgress !== false) say(start.collectives, `${start.nParameters} parameters; ${description}`)
      return (await optimise(start, steps, { resume, fromWeights: params !== undefined }, forDriver)).result
    },
  )
}

/** Estimates the energy and the observables, without optimising. */
export async function measure(
  given: Spec | Calculation,
  all: StateOptions & ConstantsOption & { readonly lanczos?: boolean } = {},
): Promise<Measurement> {
  const [spec, options] = withConstants(given, all)
  const { lanczos, ...forState } = make(struct({}, { ...stateOptions, lanczos: boolean }), options)
  return withState(problemOf(spec), { ...forState, estimatesOnly: true }, (state) => summarise(state, { lanczos }))
}
