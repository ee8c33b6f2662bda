/** Compiles an operator for a space. A Hamiltonian must keep the space's constraints; an observable is cut down to them. */
import { attempt, type Result } from '../../dsl/base/error.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { adjointForm } from './algebra/form.ts'
import { cached, Ring } from './algebra/ring.ts'
import { continuousOperator, type ContinuousOperator } from './continuous.ts'
import { discreteOperator, type DiscreteOperator, type Role } from './discrete.ts'
import { lower } from './lower.ts'

export type { ContinuousOperator, DiscreteOperator }
export type CompiledOperator = DiscreteOperator | ContinuousOperator

export const compileOperator = (
  operator: Operator,
  { space, lattice }: Setting,
  role: Role,
): Result<CompiledOperator> =>
  attempt(() => {
    if (space.kind === 'continuous') return continuousOperator(operator, space)
    const ring = new Ring(space)
    return discreteOperator(ring, lower(ring, operator, lattice), role)
  })

const adjoints = new WeakMap<CompiledOperator, CompiledOperator>()

/** The same value at each call; for a Hermitian operator, the operator itself. */
export const adjointOf = <A extends CompiledOperator>(op: A): A =>
  op.kind === 'continuous' || op.hermitian
    ? op
    : (cached(adjoints, op, () =>
        discreteOperator(op.ring, { ...op.parts, open: adjointForm(op.ring, op.parts.open) }, 'observable'),
      ) as A)
