/**
 * Judges each step of a minimisation against the course of the run so far. The scale of the loss is the largest of its
 * best value, its fall since the start, and the spread of its local values, so no judgement depends on the unit.
 */
import { deviationOf } from '../statistics/estimate.ts'
import { natural, number, struct, type TypeOf } from '../../dsl/base/codec.ts'
import { meanOf, type Loss } from './objective.ts'

export const Course = struct(
  {
    /** The loss of the first step. */
    first: number,
    /** The best loss, and that loss plus its noise. */
    best: number,
    bound: number,
    bestStep: natural,
    /** The largest spread of a good step's local values. */
    spread: number,
    lastGood: natural,
  },
  {},
)
export type Course = TypeOf<typeof Course>

/** A loss has risen if it lies above its best, beyond its noise, by this share of its scale. */
const RISE = 0.1
/** In units of the scale: the most spread of a good step, and of one that has not blown up. */
const SPREAD = { good: 5, wild: 30 }
/** A loss that is a plain number has unknown noise, so it must rise by this many times its scale to have blown up. */
const WILD_RISE = 1000
/** Parameters have blown up if their norm grows by these factors, from at least 1: with a rise of the loss, or at all. */
const GROWTH = { risen: 10, any: 1000 }

const errorOf = (loss: Loss): number => (typeof loss === 'number' ? 0 : (loss.errorOfMean ?? 0))
const spreadOf = (loss: Loss): number => (typeof loss === 'number' ? 0 : deviationOf(loss) || 0)
const scaleOf = ({ first, best, spread }: Course): number => Math.max(Math.abs(best), first - best, spread)
const riseOf = (course: Course, loss: Loss): number => meanOf(loss) - 3 * errorOf(loss) - course.bound
const show = (x: number): string => x.toPrecision(3)

export const hasRisen = (course: Course, loss: Loss): boolean => riseOf(course, loss) > RISE * scaleOf(course)

/** The course after a step with a finite loss. It changes only if the step is good: near the best, and not by chance. */
export function follow(course: Course | undefined, step: number, loss: Loss): Course | undefined {
  const [mean, error, spread] = [meanOf(loss), errorOf(loss), spreadOf(loss)]
  const bound = mean + 3 * error
  if (!Number.isFinite(bound + spread)) return course
  const here = { best: mean, bound, bestStep: step }
  if (!course) return { first: mean, ...here, spread, lastGood: step }
  const scale = scaleOf(course)
  if (scale > 0 && (mean + error > course.bound + RISE * scale || spread > SPREAD.good * scale)) return course
  return { ...course, ...(bound < course.bound && here), spread: Math.max(course.spread, spread), lastGood: step }
}

function normOf(vector: Float64Array): number {
  let sum = 0
  for (let i = 0; i < vector.length; i++) sum += vector[i] * vector[i]
  return Math.sqrt(sum)
}

/** Says how a step has blown up, if it has. The vectors are the trained parameters, of the last good step and of this one. */
export function blowUp(
  name: string,
  course: Course,
  loss: Loss,
  [good, now]: readonly [Float64Array, Float64Array],
): string | undefined {
  const scale = scaleOf(course)
  if (scale > 0 && spreadOf(loss) > SPREAD.wild * scale)
    return `the spread of the local values of ${name} reached ${show(spreadOf(loss))}`
  if (scale > 0 && riseOf(course, loss) > scale * (typeof loss === 'number' ? WILD_RISE : 1))
    return `${name} rose from ${show(course.best)} to ${show(meanOf(loss))}`
  const [norm, most] = [normOf(now), hasRisen(course, loss) ? GROWTH.risen : GROWTH.any]
  if (norm > most && norm > most * normOf(good))
    return `the norm of the parameters grew from ${show(normOf(good))} to ${show(norm)}`
  return undefined
}
