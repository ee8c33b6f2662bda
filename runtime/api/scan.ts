/**
 * A scan: one run for each value of some constants. Each starts from the weights and the chains of the one before, with
 * a fresh optimiser. All share one device and one set of kernels, which read the couplings from a buffer.
 */
import { openCollectives } from '#cluster'
import { errorAt, familyOf, showPoint, type Point } from '../../compiler/problem/family.ts'
import { problemAt, type Problem } from '../../compiler/problem/problem.ts'
import { boolean, isRecord, leaf, make, natural, struct, text } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Constants } from '../../dsl/formula/constants.ts'
import { stepsOf, type Spec } from '../../dsl/spec/spec.ts'
import { onAnyRank, say } from '../cluster/ranks.ts'
import { Minimiser } from '../driver/minimiser.ts'
import { objectiveOf } from '../driver/spec-objective.ts'
import { runOptions } from '../loop/options.ts'
import { bracket } from '../platform/bracket.ts'
import { agree, agreeOnPaths } from '../state/agreement.ts'
import {
  adjusted,
  calculationOf,
  problemOf,
  stateOptions,
  warnOf,
  withConstants,
  withState,
  type Calculation,
} from './calculation.ts'
import { exact, type Spectrum } from './inspect.ts'
import { optimise, type RunOptions, type RunResult } from './run.ts'
import { pointPrefix, ScanFiles, type ScanPosition } from './scan-files.ts'
import { pointsOf, type ScanValues } from './scan-points.ts'

/** The result of one run, as `--json` gives it. */
export interface ScanPoint extends Omit<RunResult, 'log' | 'parameters' | 'weights'> {
  /** The values of all the spec's constants at this point. */
  readonly constants: Constants
  /** These two are given if `exact` was asked for. */
  readonly exactEnergy?: number
  readonly exact?: Omit<Spectrum, 'energies'> & { readonly energy: number }
}

/** The options of `run` apply to each point. */
export interface ScanOptions extends Omit<RunOptions, 'out'> {
  /** The prefix of the scan's files. */
  readonly out?: string
  /** Diagonalises each point too. */
  readonly exact?: boolean
  /** Sees each finished point in turn. One that an earlier process finished comes without its run. */
  readonly onPoint?: (point: ScanPoint, run?: RunResult) => void | Promise<void>
}

export interface ScanResult {
  /** The finished points, in the order in which they were visited. */
  readonly points: readonly ScanPoint[]
  /** Why the scan ended before its last point was finished, if it did. */
  readonly stopped: string | null
}

const Options = struct(
  {},
  {
    ...stateOptions,
    ...runOptions,
    out: text,
    steps: natural,
    resume: boolean,
    exact: boolean,
    onPoint: leaf<ScanOptions['onPoint']>('a function', (value) => typeof value === 'function', {}),
  },
)

async function exactAt(problem: Problem, { device, threads, memory }: ScanOptions): Promise<Partial<ScanPoint>> {
  const onCpu = { device: device === 'webgpu' ? 'auto' : device, threads, memory } as const
  const { energies, ...rest } = await exact(calculationOf(problem), onCpu)
  const energy = rest.steadyState?.energy.mean ?? energies[0]
  return { exactEnergy: energy, exact: { energy, ...rest } }
}

async function visit(
  from: ScanPosition,
  points: readonly Point[],
  files: ScanFiles | undefined,
  options: ScanOptions & { readonly steps: number },
): Promise<ScanResult> {
  const { steps, exact, onPoint, signal } = options
  const forDriver = Object.fromEntries(Object.entries(options).filter(([key]) => Object.hasOwn(runOptions, key)))
  const { problem: family, collectives: ranks } = from.state
  let at = from
  const results: ScanPoint[] = []
  const warnings = new Map([[family.warnings.join(), family.warnings]])

  /** Points with the same warnings share one list of them, which is then printed once. */
  function memberAt(point: Point): Problem {
    const problem = adjusted(problemAt(family, point), options)
    const key = problem.warnings.join()
    if (!warnings.has(key)) warnings.set(key, problem.warnings)
    return { ...problem, warnings: warnings.get(key) as readonly string[] }
  }

  async function recall(n: number): Promise<ScanPoint> {
    const saved = (await files?.readResult(n)) as ScanPoint
    if (!exact || saved.exact) return saved
    const completed = { ...saved, ...(await exactAt(memberAt(points[n]), options)) }
    await files?.saveResult(n, completed)
    return completed
  }

  /** Gives nothing if the scan is told to stop before the point is finished. */
  async function runPoint(n: number): Promise<[ScanPoint, RunResult] | undefined> {
    const problem = memberAt(points[n])
    if (options.showProgress !== false) say(ranks, `Point ${n} (${n + 1} of ${points.length}): ${showPoint(points[n])}`)
    warnOf(problem, ranks)
    const exactValues = exact ? await exactAt(problem, options) : {}
    const [start, out, { begun }] = [at.state.withProblem(problem), files && pointPrefix(files.prefix, n), at]
    if (out !== undefined && !begun) {
      await new Minimiser(objectiveOf(start), start).save(out, { overwrite: true })
      await files?.save((at = { ...at, begun: true }))
    }
    const origin = { resume: begun, fromWeights: n > 0 || options.params !== undefined }
    const { result: run, state } = await optimise(start, steps, origin, { ...forDriver, out, overwrite: true })
    if (run.steps < steps && isAborted()) return undefined
    const { log: _log, parameters: _parameters, weights: _weights, ...summary } = run
    const stopped = run.steps < steps ? run.stopped : null
    const result = { constants: problem.formulas.values, ...summary, stopped, ...exactValues }
    // The next point starts from just what a checkpoint holds, so that a resumed scan takes the same steps.
    at = { step: n + 1, state: from.state.withVector(state.vector).withChains(state.chains()), begun: false }
    await files?.saveResult(n, result)
    await files?.save(at)
    return [result, run]
  }

  const isAborted = (): boolean => onAnyRank(ranks, signal?.aborted ?? false)[0]

  for (const [n, point] of points.entries()) {
    const finished =
      n < at.step
        ? ([await recall(n)] as const)
        : !isAborted() && (await runPoint(n).catch((error) => Promise.reject(errorAt(point, error))))
    if (!finished)
      return { points: results, stopped: typeof signal?.reason === 'string' ? signal.reason : 'it was aborted' }
    results.push(finished[0])
    await onPoint?.(finished[0], finished[1])
  }
  return { points: results, stopped: null }
}

/** Runs the spec for each value of some of its constants, as in `scan(spec, { h: { from: 2, to: 0, count: 11 } })`. */
export async function scan(
  written: Spec | Calculation,
  over: Readonly<Record<string, ScanValues>>,
  all: ScanOptions = {},
): Promise<ScanResult> {
  const points = pointsOf(over)
  const twice = isRecord(all?.constants) && Object.keys(all.constants).find((name) => Object.hasOwn(over, name))
  if (twice) fail('usage', `${twice} is both scanned and set to one value`, 'Keep one')
  const [spec, given] = withConstants(written, all)
  const decoded = make(Options, given)
  if (decoded.resume && decoded.out === undefined)
    fail('usage', 'there is no scan to resume', 'Give its prefix with --out')
  const names: string[] = []
  const family = familyOf(
    problemOf(withConstants(spec, { constants: points[0] })[0]),
    points,
    ({ formulas: { values } }) => names.push(JSON.stringify(values, [...Object.keys(values).sort(), 're', 'im'])),
  )
  const options = { ...decoded, steps: decoded.steps ?? stepsOf(family.spec) }
  async function work(files?: ScanFiles): Promise<ScanResult> {
    const checkpoint = options.resume ? await files?.read() : undefined
    return withState(family, { ...options, resumedFrom: checkpoint?.device }, async (state, description) => {
      if (options.showProgress !== false) say(state.collectives, `${state.nParameters} parameters; ${description}`)
      const start = { step: 0, state, begun: false }
      if (!checkpoint) await files?.save(start)
      return visit(checkpoint && files ? await files.resume(checkpoint, start) : start, points, files, options)
    })
  }
  const ranks = await openCollectives()
  const { steps, resume = false, overwrite = false, exact = false, out } = options
  agree(ranks, 'a scan', { points: names, steps, resume, overwrite, exact })
  agreeOnPaths(ranks, 'out', out === undefined ? [] : [out])
  if (out === undefined) return work()
  const files = new ScanFiles(out, names, steps, ranks)
  return bracket(() => files.open(options), work)
}
