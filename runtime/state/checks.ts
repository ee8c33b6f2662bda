/** Prints the warnings of a spec's observables for those that a script estimates, each once. */
import { observableWarnings } from '../../compiler/problem/checks.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { Observables } from '../../dsl/spec/observables.ts'
import { make } from '../../dsl/base/codec.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { say } from '../cluster/ranks.ts'
import type { DrivenState } from './state.ts'

/** For each compiled Hamiltonian: the warnings given, and the programs of the operators that have been looked at. */
const seen = new WeakMap<Problem['hamiltonian'], { readonly said: Set<string>; readonly programs: WeakSet<object> }>()

function seenIn({ hamiltonian, warnings }: Problem): NonNullable<ReturnType<typeof seen.get>> {
  const known = seen.get(hamiltonian) ?? { said: new Set(warnings), programs: new WeakSet() }
  seen.set(hamiltonian, known)
  return known
}

export function checkObservables(
  { problem, collectives }: DrivenState,
  written: Observables,
  expanded?: Observables,
): void {
  const { said } = seenIn(problem)
  for (const warning of observableWarnings(problem, written, expanded))
    if (said.size < said.add(warning).size) say(collectives, `warning: ${warning}`)
}

/** Operators that differ only in their couplings are looked at once, so a loop over couplings costs no more. */
export function checkOperator(state: DrivenState, operator: Operator): void {
  const { problem } = state
  if (operator === problem.spec.hamiltonian || !problem.lattice) return
  const [{ program }, { programs }] = [problem.operator(operator), seenIn(problem)]
  if (!programs.has(program)) checkObservables(state, { '': make(Operator, operator) })
  programs.add(program)
}
