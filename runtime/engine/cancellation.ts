/**
 * Tells amplitudes from rounding noise. The relative error of ψ(x) is ε κ(x), by `compiler/graph/rounding.ts`, and that of
 * the whole state is the root of its mean square over |ψ|². A node has no weight in that mean, however noisy it is.
 * The functions here run with the parameters on the device, and do nothing for a model in which no sum can cancel.
 */
import { LOG_ZERO, type Node } from '../../compiler/graph/node.ts'
import { conditionNumber } from '../../compiler/graph/rounding.ts'
import type { Precision } from '../../compiler/kernel/ir.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import type { Model } from '../../dsl/models/model.ts'
import { say } from '../cluster/ranks.ts'
import { openJs } from '../devices/js/device.ts'
import { Engine, once, type Evaluator } from './engine.ts'
import { Session } from './session.ts'

const EPSILON: Readonly<Record<Precision, number>> = { f32: 2 ** -24, f64: 2 ** -53 }
/** The relative error that amplitudes may have, where no error bar covers it. */
export const TOLERANCE: Readonly<Record<Precision, number>> = { f32: 1e-4, f64: 1e-6 }
/** An amplitude with a larger relative error cannot be told from zero. */
export const NOISE = 0.1
/** The configurations at which a state's rounding is found. */
export const CHECKED_ROWS = 128

/** Whether log |ψ| stands for a zero amplitude, or for a root of one. */
export const vanishes = (logModulus: number): boolean => logModulus < LOG_ZERO / 10

/** The relative error of a state's amplitudes, and the precision in which they were computed. */
export interface Rounding {
  readonly error: number
  readonly precision: Precision
}

export interface Roundings {
  /** That of the device, which computes the derivatives. */
  readonly onDevice: Rounding
  /** That of the amplitudes behind an estimate, which may have been computed again in float64. */
  readonly ofAmplitudes: Rounding
}

interface Watch {
  readonly condition: () => Node
  readonly onHost: () => Promise<Engine>
  /** The first warning about each subject. */
  readonly warnings: Map<string, string>
}

const watches = new WeakMap<Engine, Watch>()

function watchOf(engine: Engine): Watch {
  const { problem, model, device, collectives, seed } = engine
  const watch = watches.get(engine) ?? {
    condition: once(() => conditionNumber(model.logPsi)),
    onHost: once(
      async () => new Engine(problem, model, new Session(await openJs({}, device.limits.memory), collectives), seed),
    ),
    warnings: new Map<string, string>(),
  }
  watches.set(engine, watch)
  return watch
}

export const canCancel = (engine: Engine): boolean => engine.model.mayCancel
export const warningsOf = (engine: Engine): string[] => [...watchOf(engine).warnings.values()]

/** The same model and parameters in float64: on the device if it has that, and otherwise on the host. */
export async function inDouble(engine: Engine): Promise<Engine> {
  if (engine.device.target.precision === 'f64') return engine
  const host = await watchOf(engine).onHost()
  host.use(engine.vector)
  return host
}

/** The relative errors of ψ, at most 1, at the configurations to which `apply` takes an evaluator. */
export async function relativeErrors(
  engine: Engine,
  apply: (evaluator: Evaluator) => Promise<Planes>,
): Promise<Float64Array> {
  const [evaluator] = await engine.compiling(() => [engine.values(watchOf(engine).condition())])
  // A model that is not finite is reported as such elsewhere.
  return (await apply(evaluator)).re.map((kappa) => Math.min(1, EPSILON[engine.device.target.precision] * kappa) || 0)
}

type Rows = Int32Array | Float64Array

export const errorsAt = (engine: Engine, rows: Rows): Promise<Float64Array> =>
  relativeErrors(engine, (evaluator) => engine.evaluateAt(evaluator, rows))

/** The root of the mean square of all ranks' errors. */
export function rootMeanSquare({ collectives }: Engine, errors: Float64Array): number {
  const totals = Float64Array.of(
    errors.reduce((sum, error) => sum + error ** 2, 0),
    errors.length,
  )
  collectives.sum(totals)
  return Math.sqrt(totals[0] / totals[1])
}

/** Runs a task with other parameters on the device. */
export async function withVector<A>(engine: Engine, vector: Float64Array, task: () => Promise<A>): Promise<A> {
  const own = engine.vector
  engine.use(vector)
  try {
    return await task()
  } finally {
    engine.use(own)
  }
}

/** The best that random configurations show in float64: an amplitude, only noise, or only exact zeros. */
async function survey(engine: Engine): Promise<'amplitude' | 'noise' | 'zero'> {
  const { space } = engine.model
  const random = seeded(0, 'survey')
  let found: 'noise' | 'zero' = 'zero'
  for (const count of [8, CHECKED_ROWS]) {
    const rows = new Float64Array(count * space.size)
    for (let n = 0; n < count; n++) rows.set(randomConfiguration(space, random), n * space.size)
    const { re } = await engine.evaluateAt(await engine.values(), rows)
    const errors = (await errorsAt(engine, rows)).filter((_, n) => !vanishes(re[n]))
    if (errors.some((error) => error < TOLERANCE.f64)) return 'amplitude'
    if (errors.length > 0) found = 'noise'
  }
  return found
}

const hasSector = (model: Model): boolean =>
  model.kind === 'product' ? model.factors.some(hasSector) : model.kind === 'projected' || model.kind === 'gcnn'

/**
 * Refuses a model whose sum cancels at random parameters too. Exact zeros at random configurations may only mean that ψ
 * lives on a few, so they count only for a symmetric model that has been `foundZero` already.
 */
export async function refuseIfAlwaysZero(engine: Engine, { foundZero = false } = {}): Promise<void> {
  if (!canCancel(engine)) return
  const [double, random] = [await inDouble(engine), seeded(0, 'generic parameters')]
  const generic = engine.vector.map((x, i) => (i < engine.model.layout.trainedLength ? 0.3 * random.normal() : x))
  const found = await withVector(double, generic, () => survey(double))
  if (found === 'noise' || (found === 'zero' && foundZero && hasSector(engine.problem.spec.model as Model)))
    fail(
      'model',
      'this model has no part in the sector: its sum of amplitudes cancels to zero, whatever the parameters',
      'Project a model that lacks the symmetry, such as an rbm with biases, or take another sector',
      ['model'],
    )
}

const LARGER = 'start from larger parameters, such as kernelInit: {kind: normal, stddev: 0.3}'

/** What to do about a sum that has cancelled at these parameters, and need not at others. */
export const wayOut = (precision: Precision): string =>
  precision === 'f32'
    ? `Use the precision f64, on the device native or js, or ${LARGER}`
    : `These parameters have almost no part in the sector: take another sector, or ${LARGER}`

/** Warns, once for each subject, that rounding spoils it. A model that is zero whatever its parameters is refused. */
export async function warnOfRounding(engine: Engine, { error, precision }: Rounding, subject: string): Promise<void> {
  const { warnings } = watchOf(engine)
  if (warnings.has(subject)) return
  await refuseIfAlwaysZero(engine)
  const extent =
    error > NOISE
      ? `has cancelled to its rounding in ${precision}, which leaves mostly noise in ${subject}`
      : `has nearly cancelled, so rounding in ${precision} leaves a relative error of about ${error.toExponential(0)} in ${subject}`
  const text = `The sum of amplitudes in the model ${extent}. ${wayOut(precision)}.`
  warnings.set(subject, text)
  say(engine.collectives, `warning: ${text}`)
}

/** The errors at given configurations, and the numbers of those at which ψ is exactly zero or too inexact. */
async function examine(
  engine: Engine,
  rows: Rows,
): Promise<{ errors: Float64Array; zeros: number[]; inexact: number[] }> {
  if (!canCancel(engine)) return { errors: new Float64Array(), zeros: [], inexact: [] }
  const [{ re }, errors] = [await engine.evaluateAt(await engine.values(), rows), await errorsAt(engine, rows)]
  const [all, tolerance] = [[...errors.keys()], TOLERANCE[engine.device.target.precision]]
  return {
    errors,
    zeros: all.filter((n) => vanishes(re[n])),
    inexact: all.filter((n) => !vanishes(re[n]) && errors[n] > tolerance),
  }
}

/**
 * Evaluates a routine at given configurations. Those at which float32 cancels or overflows are evaluated again in float64.
 * Where a sound state is zero to its rounding, it has a node, and the result is `atNode`. A warning goes to `asker`.
 */
export async function evaluateSoundly(
  engine: Engine,
  rows: Rows,
  load: (engine: Engine) => Promise<Evaluator>,
  atNode: number,
  asker = engine,
): Promise<Planes> {
  const [evaluator] = await engine.compiling(() => [load(engine)])
  const { re, im = new Float64Array(re.length) } = await engine.evaluateAt(evaluator, rows)
  const { errors, zeros, inexact } = await examine(engine, rows)
  if (engine.device.target.precision === 'f32') {
    const overflowed = [...re.keys()].filter((n) => !Number.isFinite(re[n] + im[n]))
    const doubtful = [...new Set([...zeros, ...inexact, ...overflowed])]
    if (doubtful.length === 0) return { re, im }
    const { size } = engine.model.space
    const again = new Float64Array(doubtful.length * size)
    doubtful.forEach((n, i) => again.set(rows.subarray(n * size, (n + 1) * size), i * size))
    const better = await evaluateSoundly(await inDouble(engine), again, load, atNode, asker)
    doubtful.forEach((n, i) => ([re[n], im[n]] = [better.re[i], better.im?.[i] ?? 0]))
    return { re, im }
  }
  const doubts = zeros.length + inexact.length
  const isSound = doubts === 0 || doubts < re.length || (await survey(engine)) === 'amplitude'
  if (!isSound) await refuseIfAlwaysZero(engine)
  let error = 0
  for (const n of inexact)
    if (isSound && errors[n] > NOISE) [re[n], im[n]] = [atNode, 0]
    else error = Math.max(error, errors[n])
  if (error > 0) await warnOfRounding(asker, { error, precision: 'f64' }, 'the values at these configurations')
  return { re, im }
}
