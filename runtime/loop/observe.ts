/** Estimates of nested observables and of derived quantities, all from one set of samples. */
import { planMeasurement, planOf, type MeasurementPlan } from '../../compiler/problem/measurement.ts'
import { make } from '../../dsl/base/codec.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { expandObservables, isCompound, isObservable, Observables } from '../../dsl/spec/observables.ts'
import { say } from '../cluster/ranks.ts'
import { checkObservables } from '../state/checks.ts'
import { findAll } from '../state/estimators.ts'
import type { DrivenState } from '../state/state.ts'
import { resultsOf, type Observed } from '../statistics/derived.ts'
import type { Estimate } from '../statistics/estimate.ts'

/** By default, measures what the state's spec asks for. The warnings are given, and not printed. */
export async function observe(state: DrivenState, plan: MeasurementPlan = planOf(state.problem)): Promise<Observed> {
  if (plan.estimators.length === 0) return resultsOf(plan, { estimates: [], real: [] })
  const findings = await state.withEnsemble((ensemble) =>
    findAll(ensemble, state.problem, plan, plan.quantities.length > 0),
  )
  return resultsOf(plan, findings)
}

/** Estimates one observable, a list, or a group. A formula may give a list. */
export async function estimateAll(state: DrivenState, given: unknown): Promise<Estimate | Named<Estimate>> {
  if (isObservable(given) && !isCompound(given) && typeof given !== 'string') return state.expect(given as Operator)
  const isGroup = !isObservable(given) && !Array.isArray(given)
  const written = make(Observables, isGroup ? given : { given })
  const observables = expandObservables(written, state.problem.formulas)
  const observed = await observe(state, planMeasurement(state.problem, observables))
  if (isGroup) checkObservables(state, written, observables)
  else checkObservables(state, { '': written.given }, { '': observables.given })
  for (const warning of observed.warnings) say(state.collectives, `warning: ${warning}`)
  return isGroup ? observed.observables : observed.observables.given
}
