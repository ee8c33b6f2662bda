/** A compiled spec, and the states that it opens on a device. */
import { platform } from '#platform'
import { autoregression, type Autoregression } from '../../compiler/frontend/conditionals.ts'
import type { Parameters } from '../../compiler/frontend/layout.ts'
import { summarise } from '../../compiler/frontend/summary.ts'
import { compileProblem, modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { count, isRecord, leaf, make, natural, struct, text, union } from '../../dsl/base/codec.ts'
import { orThrow, within } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { Constants, replaced } from '../../dsl/formula/constants.ts'
import { Spec } from '../../dsl/spec/spec.ts'
import { say } from '../cluster/ranks.ts'
import type { DeviceOptions } from '../devices/common/device.ts'
import { deviceOptions } from '../devices/open.ts'
import { withIntegrals } from '../files/integrals.ts'
import { inFile } from '../files/text.ts'
import { loadWeights } from '../files/weights.ts'
import { bracket } from '../platform/bracket.ts'
import { agreeOnParameters } from '../state/agreement.ts'
import type { DeviceChoice } from '../state/choose-device.ts'
import { openState, type OpenedState } from '../state/open.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'

export interface StateOptions extends DeviceOptions {
  /** A seed in place of the spec's. */
  readonly seed?: number
  /** A number of Monte Carlo samples, in place of the spec's. */
  readonly samples?: number
  /** The parameters to start from: the path of an `.mpack` file or of a `.tar` of NetKet's `StateLog`, or its bytes. */
  readonly params?: string | Uint8Array
}

export const stateOptions = {
  ...deviceOptions,
  seed: natural,
  samples: count,
  params: union(
    'a path or bytes',
    text,
    leaf<Uint8Array>('bytes', (value) => value instanceof Uint8Array, {}),
  ),
}

export interface Calculation {
  /** The spec as decoded, in our spellings. */
  readonly spec: Spec
  readonly warnings: readonly string[]
  /** Opens a device, which the state's `close` frees. */
  state(options?: StateOptions): Promise<VariationalState>
  /** A table of the model's layers, shapes and parameter counts. */
  summary(): string
  /** The conditionals of an autoregressive model, by default at its starting parameters. */
  autoregression(parameters?: Parameters): Autoregression
}

const problems = new WeakMap<object, Problem>()

export const problemOf = (given: Spec | Calculation, { model = true } = {}): Problem =>
  problems.get(given) ??
  orThrow(compileProblem(model ? withIntegrals(given) : { ...make(Spec, withIntegrals(given)), model: undefined }))

export interface ConstantsOption {
  /** Values in place of those of the spec's `constants`. */
  readonly constants?: Constants
}

/** Moves the option `constants` into the spec, and gives the other options. */
export function withConstants<S extends Spec | Calculation, O extends ConstantsOption>(
  given: S,
  options: O,
): [S | Spec, Omit<O, 'constants'>] {
  if (!isRecord(options) || options.constants === undefined) return [given, options]
  const { constants, ...others } = options
  const values = within(['constants'], () => make(Constants, constants))
  const spec = problems.get(given)?.written ?? make(Spec, withIntegrals(given))
  return [{ ...spec, constants: replaced(spec.constants, values) }, others]
}

export const compile = (spec: Spec, options?: ConstantsOption): Calculation =>
  calculationOf(problemOf(withConstants(spec, { constants: options?.constants })[0]))

export function calculationOf(problem: Problem): Calculation {
  const calculation: Calculation = Object.freeze({
    spec: problem.written,
    warnings: problem.warnings,
    state: async (options = {}) => (await open(problem, make(struct({}, stateOptions), options))).state,
    summary: () => summarise(modelOf(problem)),
    autoregression: (parameters = {}) => autoregression(modelOf(problem), parameters, problem.seed),
  })
  problems.set(calculation, problem)
  return calculation
}

/** The problem with the seed and the number of samples that the options ask for. */
export function adjusted(problem: Problem, { seed = problem.seed, samples }: StateOptions): Problem {
  if (samples === undefined) return { ...problem, seed }
  const state = { ...problem.spec.state, kind: 'monteCarlo', nSamples: samples } as const
  return { ...problem, seed, spec: { ...problem.spec, state } }
}

async function withWeights(state: DrivenState, params: string | Uint8Array): Promise<DrivenState> {
  const load = (bytes: Uint8Array): DrivenState => {
    const { vector, notes } = loadWeights(state.problem, bytes, state.vector)
    for (const note of notes) say(state.collectives, note)
    return state.withVector(vector)
  }
  if (typeof params !== 'string') return load(params)
  const bytes = await platform.files.read(params, limits.weightsBytes)
  return inFile(params, () => load(bytes))
}

const warned = new WeakSet<readonly string[]>()

/** Prints a problem's warnings, once. */
export function warnOf({ warnings }: Problem, ranks: DrivenState['collectives']): void {
  if (!warned.has(warnings)) for (const warning of warnings) say(ranks, `warning: ${warning}`)
  warned.add(warnings)
}

type Opened = Pick<OpenedState, 'description' | 'close'> & { readonly state: DrivenState }

/** What a command knows, and a user does not give, towards the choice of a device. */
type Hints = Pick<DeviceChoice, 'resumedFrom' | 'estimatesOnly'>

async function open(problem: Problem, options: StateOptions & Hints): Promise<Opened> {
  const { device, precision, threads, memory, params, resumedFrom, estimatesOnly } = options
  const state = await openState(adjusted(problem, options), {
    device,
    precision,
    threads,
    memory,
    resumedFrom,
    estimatesOnly,
  })
  try {
    const started = params === undefined ? state : await withWeights(state, params)
    agreeOnParameters(state.collectives, started.vector)
    warnOf(problem, state.collectives)
    for (const note of state.notes) say(state.collectives, note)
    return { state: started, description: state.description, close: () => state.close() }
  } catch (error) {
    state.close()
    throw error
  }
}

export const withState = <A>(
  problem: Problem,
  options: StateOptions & Hints,
  use: (state: DrivenState, description: string) => Promise<A>,
): Promise<A> =>
  bracket(
    () => open(problem, options),
    ({ state, description }) => use(state, description),
  )
