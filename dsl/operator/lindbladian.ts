/**
 * The Lindbladian as an operator on the doubled space. An ordinary operator A acts on the row, which gives Aρ, and
 * `onColumn` of its conjugate gives ρA†. With K = −iH − ½ Σ J†J,
 *
 *     Lρ = Kρ + ρK† + Σ JρJ†.
 */
import type { Leaf } from '../base/named.ts'
import { fromFormulas, type Expression, type OperatorNode } from './operator.ts'

/** No codec reads `onColumn`, so these nodes are marked as checked. */
function checked(node: OperatorNode): Expression {
  fromFormulas.add(node)
  return Object.freeze(node)
}

const sum = (terms: readonly Expression[]): Expression => checked({ kind: 'sum', terms })
const product = (...factors: Expression[]): Expression => checked({ kind: 'product', factors })
const adjoint = (of: Expression): Expression => checked({ kind: 'adjoint', of })
const fromTheRight = (of: Expression): Expression => checked({ kind: 'onColumn', of: { kind: 'conjugate', of } })

/** ρ ↦ Aρ + ρA†. */
export const onBothSides = (a: Expression): Expression => sum([a, fromTheRight(a)])

/** ρ ↦ JρJ†. */
export const sandwich = (jump: Expression): Expression => product(jump, fromTheRight(jump))

/** A†A. */
export const squared = (a: Expression): Expression => product(adjoint(a), a)

export function lindbladian(hamiltonian: Expression, leaves: readonly Leaf<Expression>[]): Expression {
  const jumps = leaves.map(([, jump]) => jump)
  const damped = sum([product({ re: 0, im: -1 }, hamiltonian), product(-0.5, sum(jumps.map(squared)))])
  return sum([onBothSides(damped), ...jumps.map(sandwich)])
}
