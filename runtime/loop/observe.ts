/** Estimates of nested observables, all from one set of samples and one kernel. */
import { make } from '../../dsl/base/codec.ts'
import { mapLeaves, type Named } from '../../dsl/base/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { expandObservables } from '../../dsl/spec/observables.ts'
import { isOperator, listObservables, Observables } from '../../dsl/spec/spec.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'

export async function observe(state: VariationalState, observables: Observables = {}): Promise<Named<Estimate>> {
  const leaves = listObservables(observables)
  const estimates = leaves.length > 0 ? await (state as DrivenState).expectAll(leaves) : []
  let next = 0
  return mapLeaves(observables, isOperator, () => estimates[next++])
}

export async function estimateAll(
  state: VariationalState,
  given: Operator | Observables,
): Promise<Estimate | Named<Estimate>> {
  if (isOperator(given)) return state.expect(given as Operator)
  const driven = state as DrivenState
  const estimates = await observe(state, expandObservables(make(Observables, given), driven.problem.formulas))
  await driven.roundingWarnings()
  return estimates
}
