/**
 * One step of `auto`: θ ← θ − rate · δ, where (S + shift) δ = gradient, with the momentum of SPRING. The next samples judge
 * the step, and both settings follow from ratios that have no unit:
 *
 * - The slope of the loss along the step, after it over before it, is 1 for a short step and 0 for one to the minimum
 *   along its line. Noise makes it negative in proportion to rate × curvature. The rate holds it a little below 0.
 * - The distance that ψ has moved, on the new samples over the old ones, exceeds 1 where δ fits noise. The shift holds
 *   it a little above 1.
 *
 * No step moves ψ by more than a fixed distance, which is the square root of an infidelity.
 */
import { modelOf } from '../../compiler/problem/problem.ts'
import { boolean, number, struct, type TypeOf } from '../../dsl/base/codec.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import type { Preconditioner } from '../../dsl/optimizer/optimizer.ts'
import { valueAt } from '../../dsl/optimizer/schedule.ts'
import { largestIn } from '../../dsl/base/unit.ts'
import { dot } from '../devices/common/vectors.ts'
import type { DrivenState } from '../state/state.ts'
import { deviationOf } from '../statistics/estimate.ts'
import { meanOf, type Evaluated } from './objective.ts'

export const Tuning = struct(
  {
    shift: number,
    /** Whether the rate is still on its way up from that of the first step. */
    rising: boolean,
  },
  {
    /** The size of the first gradient or local values. The rate and δ are in this unit of the loss. */
    unit: number,
    rate: number,
    /** The last step: its rate, the slope of the loss along it, and the distance on its own samples. */
    last: struct({ rate: number, slope: number, distance: number }, {}),
  },
)
export type Tuning = TypeOf<typeof Tuning>

/** A state on its way down, with the parameters before the last step and that step's δ. */
export interface Walker {
  readonly state: DrivenState
  readonly tuning: Tuning
  readonly fallback?: Float64Array
  readonly direction?: Float64Array
}

export interface StepSettings {
  readonly step: number
  /** The preconditioner as the user gave it. The keys that it has are not tuned. */
  readonly preconditioner: Preconditioner
  /** The share of the rate to take. Below 1, the rate is not tuned. */
  readonly share: number
}

export const untuned: Tuning = { shift: 1e-3, rising: true }

/** The distance of the first step, which is harmless to a trained state, and the most of any step. */
const DISTANCE = { first: 1e-3, most: 0.2 }
/** The ratio of slopes that the rate aims at, and that below which one of the first steps is taken back. */
const SLOPES = { aim: -0.2, least: -4 }
/** The ratio of distances that the shift aims at. */
const OVERFIT = 1.3
/** The largest changes of the logarithms in one step. */
const GAIN = { rate: 0.2, rising: 0.5, shift: 0.3 }
const SHIFT = { least: { f64: 1e-6, f32: 1e-4 }, most: 1 }
/** The momentum where the samples are fewer than the parameters, so that it carries over what earlier ones showed. */
const MOMENTUM = 0.8
/** A local value is far if it asks for this change of log ψ, and lies this many mean deviations from the mean. */
const FAR = { change: 0.1, deviations: 2 }
const MOST_SHORTENINGS = 12

const clamp = (value: number, least: number, most: number): number => Math.min(Math.max(value, least), most)
const isFinite = (vector: Float64Array): boolean => vector.every(Number.isFinite)

/** Gives the distance from the state to that of other parameters, on the state's samples. */
async function distanceFrom(state: DrivenState): Promise<(vector: Float64Array) => Promise<number>> {
  const here = await state.logValuesAtSamples()
  return async (vector) => {
    const there = await state.logValuesAtSamples(state.withVector(vector))
    // A full sum has states with ψ = 0, which have no weight.
    const logs = there.re.map((value, n) => (Number.isFinite(here.re[n]) ? Math.max(value - here.re[n], -1e6) : 0))
    const { mean: offset } = await state.average({ re: logs })
    const ratio = (part: (angle: number) => number): Float64Array =>
      logs.map((log, n) => Math.exp(Math.min(log - offset, 30)) * part((there.im?.[n] ?? 0) - (here.im?.[n] ?? 0)))
    const { mean, meanImag, variance } = await state.average({ re: ratio(Math.cos), im: ratio(Math.sin) })
    return Math.sqrt(variance / (variance + mean ** 2 + meanImag ** 2))
  }
}

/**
 * The local values about their mean, in the unit. Those far out grow only as their logarithm: a rare configuration would
 * otherwise have its amplitude thrown so far that no sample finds it again. A sum that can cancel keeps them whole, since
 * it takes a far value to carry an amplitude of the wrong sign through zero.
 */
async function tempered(state: DrivenState, values: Planes, unit: number, rate?: number): Promise<Planes> {
  const { mean, meanImag } = await state.average(values)
  const [re, im] = [values.re.map((x) => (x - mean) / unit), values.im?.map((x) => (x - meanImag) / unit)]
  if (state.kind === 'fullSum' || !rate || modelOf(state.problem).mayCancel) return { re, im }
  const sizes = re.map((x, n) => Math.hypot(x, im?.[n] ?? 0))
  const { mean: deviation } = await state.average({ re: sizes })
  const bound = Math.max(FAR.change / (2 * rate), FAR.deviations * deviation)
  const shrunk = (x: number, n: number): number =>
    sizes[n] > bound ? (x * bound * (1 + Math.log(sizes[n] / bound))) / sizes[n] : x
  return { re: re.map(shrunk), im: im?.map(shrunk) }
}

const moved = (start: Float64Array, rate: number, direction: Float64Array): Float64Array =>
  start.map((x, i) => (i < direction.length ? x - rate * direction[i] : x))

/** Whether the state is where the last step left it, and has not been replaced. */
function followsLastStep({ state: { vector }, tuning: { last }, fallback, direction }: Walker): boolean {
  return !!last && !!fallback && !!direction?.every((x, i) => vector[i] === fallback[i] - last.rate * x)
}

/** Goes back to the parameters before the last step, with the rate divided by a number. */
export function takenBack({ state, tuning, fallback }: Walker, divisor: number): Walker {
  const rate = tuning.rate && tuning.rate / divisor
  return {
    state: state.withVector(fallback ?? state.vector),
    tuning: { ...tuning, rate, last: undefined },
    fallback,
    direction: undefined,
  }
}

/** Gives undefined if the loss or the step is not finite. */
export async function trustedStep(
  walker: Walker,
  evaluated: Evaluated,
  { step, preconditioner, share }: StepSettings,
): Promise<Walker | undefined> {
  const { state, tuning, fallback } = walker
  if (!Number.isFinite(meanOf(evaluated.loss))) return undefined
  const size = async (): Promise<number> =>
    'values' in evaluated ? deviationOf(await state.average(evaluated.values)) : largestIn(evaluated.gradient)
  const unit = tuning.unit ?? (await size())
  if (unit === 0) return { ...walker, state: state.withVector(state.vector) }
  const values =
    'values' in evaluated && (await tempered(state, evaluated.values, unit, tuning.rate && tuning.rate * share))
  const gradient =
    'values' in evaluated ? await state.direction(values as Planes) : evaluated.gradient.map((x) => x / unit)
  if (!isFinite(gradient)) return undefined
  const distanceTo = await distanceFrom(state)

  let { rate, shift, rising } = tuning
  const previous = followsLastStep(walker) ? walker.direction : undefined
  if (previous && fallback && rate && tuning.last && tuning.last.slope > 0 && tuning.last.distance > 0) {
    const slopes = dot(gradient, previous) / tuning.last.slope
    if (rising && slopes < SLOPES.least) return takenBack(walker, 1 - slopes)
    rising &&= slopes > SLOPES.aim / 2
    if (share === 1) rate *= Math.exp(rising ? GAIN.rising : GAIN.rate * clamp(slopes - SLOPES.aim, -1, 1))
    const overfit = (await distanceTo(moved(state.vector, -tuning.last.rate, previous))) / tuning.last.distance
    shift *= Math.exp(GAIN.shift * clamp(Math.log(overfit / OVERFIT) || 0, -1, 1))
  }
  shift = clamp(shift, SHIFT.least[state.precision], SHIFT.most)

  let direction = gradient
  if (preconditioner.kind === 'sr') {
    const {
      diagShift = shift,
      momentum: factor = state.nParameters > state.nSamples ? MOMENTUM : 0,
      solver,
    } = preconditioner
    const momentum = previous && factor > 0 ? { factor, previous } : undefined
    const sr = {
      diagShift: valueAt(diagShift, step),
      mayRaiseShift: !('diagShift' in preconditioner),
      momentum,
      solver,
    }
    direction = await (values ? state.direction(values, sr) : state.precondition(gradient, sr))
  }
  const slope = dot(gradient, direction)
  if (!Number.isFinite(slope)) return undefined
  if (slope === 0) return { ...walker, state: state.withVector(state.vector) }

  const length = Math.sqrt(Math.abs(slope))
  rate ??= DISTANCE.first / length
  if (rate * length > DISTANCE.most) [rate, rising] = [DISTANCE.most / length, false]
  const start = await state.updatedModelState()
  for (let shortenings = 0; shortenings < MOST_SHORTENINGS; shortenings++) {
    const taken = rate * share
    const distance = await distanceTo(moved(state.vector, taken, direction))
    if (distance <= 1.5 * DISTANCE.most)
      return {
        state: state.withVector(moved(start, taken, direction)),
        tuning: { unit, rate, shift, rising, last: { rate: taken, slope, distance } },
        fallback: state.vector,
        direction,
      }
    // The step is far from linear, as happens along directions in which S is small.
    ;[rate, shift, rising] = [rate / 2, shift * 2, false]
  }
  return undefined
}
