/** Which observables and derived quantities a run measures at a step. */
import { planFor, planMeasurement, type MeasurementPlan } from '../../compiler/problem/measurement.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { atTime, spanTimes, usesTime } from '../../compiler/problem/time.ts'
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { fail } from '../../dsl/base/error.ts'
import { compileDerived } from '../../dsl/spec/derived.ts'
import { expandObservables, intervalOf, type MeasureEvery } from '../../dsl/spec/observables.ts'
import type { LoopOptions } from './options.ts'

/** The plan of all that a run logs beside its own series, whose names are `reserved`. */
function planRun(problem: Problem, options: LoopOptions<never>, reserved: readonly string[]): MeasurementPlan {
  const { obs = {}, derived = {}, measureEvery } = options
  for (const [key, names] of Object.entries({ observables: obs, derived }))
    for (const name of reserved)
      if (Object.hasOwn(names, name))
        fail('spec', 'the log keeps this name for a series of its own', 'Rename the observable', [key, name])
  return planFor(problem, { observables: expandObservables(obs, problem.formulas), derived, measureEvery })
}

/** Gives the part of a plan that is due at a step. A derived quantity is due when all that it uses is measured too. */
function scheduleOf(
  problem: Problem,
  whole: MeasurementPlan,
  every?: MeasureEvery,
): (step: number | 'end') => MeasurementPlan {
  const parts = new Map<string, MeasurementPlan>()
  const names = Object.keys(whole.observables)
  const intervals = [
    ...new Set([...names, ...whole.quantities.map(({ name }) => name)].map((name) => intervalOf(every, name))),
  ]
  return (step) => {
    if (step === 'end') return whole
    const divides = (interval: number | 'end'): boolean => interval !== 'end' && step % interval === 0
    if (intervals.every(divides)) return whole
    return cached(parts, intervals.map(divides).join(), () => {
      const left = new Set(names.filter((name) => !divides(intervalOf(every, name))))
      for (const { name, uses } of whole.quantities)
        if (!divides(intervalOf(every, name)) || [...uses].some((used) => left.has(used))) left.add(name)
      const observables = Object.fromEntries(Object.entries(whole.observables).filter(([name]) => !left.has(name)))
      return planMeasurement(
        problem,
        observables,
        whole.quantities.filter(({ name }) => !left.has(name)),
      )
    })
  }
}

/** Whether the formulas of a run's observables or derived quantities name the time of an evolution. */
export const observesTime = (problem: Problem, { obs = {}, derived = {} }: LoopOptions<never>): boolean =>
  usesTime(problem, (formulas) => compileDerived(derived, expandObservables(obs, formulas), formulas))

export interface Schedule {
  /** All that the run measures, at time 0 if it has a time. */
  readonly plan: MeasurementPlan
  dueAt(step: number | 'end', problem: Problem): MeasurementPlan
}

/** Observables that name the time, which runs to `until`, are expanded again at each step. */
export function scheduleRun(
  problem: Problem,
  options: LoopOptions<never>,
  reserved: readonly string[],
  until = 0,
): Schedule {
  const first = problem.time === undefined ? problem : atTime(problem, 0)
  const plan = planRun(first, options, reserved)
  if (problem.time === undefined || !observesTime(problem, options))
    return { plan, dueAt: scheduleOf(first, plan, options.measureEvery) }
  spanTimes(first, until, (member) => planRun(member, options, reserved))
  return { plan, dueAt: (step, now) => scheduleOf(now, planRun(now, options, reserved), options.measureEvery)(step) }
}
