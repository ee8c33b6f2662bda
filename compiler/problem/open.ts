/**
 * A problem with `jumps`. Its space is doubled and its model gives log ρ. Its formulas and its lattice stay those of the
 * system, and an operator acts on the row: the local values of O are (Oρ)(x, y)/ρ(x, y).
 */
import { fail, orThrow } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { Formulas } from '../../dsl/formula/formulas.ts'
import { hasAtMost, listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import { doubled, undoubled } from '../../dsl/hilbert/doubled.ts'
import type { DiscreteSpace, Space } from '../../dsl/hilbert/space.ts'
import { isInside } from '../../dsl/hilbert/tally.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import { lindbladian, squared } from '../../dsl/operator/lindbladian.ts'
import type { Expression, Operator } from '../../dsl/operator/operator.ts'
import { expandJumps } from '../../dsl/spec/jumps.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import { compileOperator, compileSet, type DiscreteOperator } from '../operator/compile.ts'
import { connections } from '../operator/connections.ts'
import { readingOf, structureOf } from '../operator/structure.ts'

export interface OpenSystem {
  readonly jumps: readonly Leaf<Expression>[]
  /** L and L†L, as operators on the doubled space. */
  readonly lindbladian: Expression
  readonly squared: Expression
}

/** An operator is tried on all states of a space of at most this many, and on as many random states of a larger one. */
const PROBED_STATES = 512

/** The space of a spec's model, given that of its system. */
export function spaceOfModel({ jumps }: Pick<Spec, 'jumps'>, space: Space): Space {
  if (jumps === undefined) return space
  return space.kind === 'discrete'
    ? doubled(space)
    : fail('space', 'particles in continuous space cannot have jumps', 'Use a discrete space', ['jumps'])
}

/** The first of some operators that is seen to take a state that meets the space's condition to one that does not. */
export function firstToLeave(operators: readonly Operator[], on: Setting): number | undefined {
  const space = on.space as DiscreteSpace
  if (!space.condition) return undefined
  const [random, { size }] = [seeded(0, 'probes'), space]
  const listed = hasAtMost(space, PROBED_STATES) ? listBasis(space, 0, listedDimension(space)) : undefined
  const states = Array.from({ length: listed ? listed.length / size : PROBED_STATES }, (_, n) =>
    listed ? listed.subarray(n * size, (n + 1) * size) : randomConfiguration(space, random),
  )
  const free = { ...on, space: { ...space, condition: undefined } }
  const found = operators.findIndex((of) => {
    const columns = orThrow(compileOperator({ kind: 'transpose', of }, free, 'observable')) as DiscreteOperator
    return states.some((state) => connections(columns, state).some(({ indices }) => !isInside(space, indices)))
  })
  return found < 0 ? undefined : found
}

/** A jump that left the space would drain the trace, so each must keep the space's totals and its condition. */
export function checkJumps(jumps: readonly Leaf<Expression>[], on: Setting): void {
  const [paths, operators] = [jumps.map(([path]) => path), jumps.map(([, jump]) => jump)]
  compileSet(readingOf(structureOf(operators)), on, 'hamiltonian', paths)
  const leaving = firstToLeave(operators, on)
  if (leaving !== undefined)
    fail(
      'operator',
      'this jump leads to states that do not meet the constraint of the space',
      'Multiply it by projectors that keep the constraint, or remove the constraint',
      paths[leaving],
    )
}

/** The open system of a spec, if it has jumps. */
export function openSystem(
  { jumps: written }: Spec,
  hamiltonian: Expression,
  { lattice, space }: Setting,
  formulas: Formulas,
): OpenSystem | undefined {
  if (written === undefined) return undefined
  const jumps = expandJumps(written, formulas)
  checkJumps(jumps, { lattice, space: undoubled(space) })
  const operator = lindbladian(hamiltonian, jumps)
  return { jumps, lindbladian: operator, squared: squared(operator) }
}
