/** Estimates of nested observables, all from one set of samples. */
import { make } from '../../dsl/base/codec.ts'
import { nest, type Leaf, type Named } from '../../dsl/base/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { isOperator, listObservables, Observables } from '../../dsl/spec/spec.ts'
import type { VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'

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
