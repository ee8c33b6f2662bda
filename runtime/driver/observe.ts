/** Estimates of nested observables, all from one set of samples. */
import { make } from '../../dsl/codec.ts'
import { nest } from '../../dsl/named.ts'
import type { Leaf, Named } from '../../dsl/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { isOperator, listObservables, Observables } from '../../dsl/spec.ts'
import type { Estimate, VariationalState } from '../state/state.ts'

export async function observe(state: VariationalState, leaves: readonly Leaf<Operator>[]): Promise<Named<Estimate>> {
  const estimates: Leaf<Estimate>[] = []
  for (const [path, operator] of leaves) estimates.push([path, await state.expect(operator)])
  return nest(estimates)
}

export const estimateAll = async (
  state: VariationalState,
  given: Operator | Observables,
): Promise<Estimate | Named<Estimate>> =>
  isOperator(given) ? state.expect(given as Operator) : observe(state, listObservables(make(Observables, given)))
