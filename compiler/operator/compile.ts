/** Compiles operators for a space. A Hamiltonian must keep the space's constraints; an observable is cut down to them. */
import { attempt, within, type Path, type Result } from '../../dsl/base/error.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { Ring } from './algebra/ring.ts'
import { continuousCompiler, type ContinuousOperator } from './continuous.ts'
import { discreteOperator, type DiscreteOperator, type Role } from './discrete.ts'
import { Lowering } from './lower.ts'
import { readingOf, structureOf, type Operand, type Reading } from './structure.ts'

export type { ContinuousOperator, DiscreteOperator }
export type CompiledOperator = DiscreteOperator | ContinuousOperator

function compilerOf(
  reading: Reading,
  { space, lattice }: Setting,
  role: Role,
): (operator: Operand) => CompiledOperator {
  if (space.kind === 'continuous') return continuousCompiler(space, reading)
  const ring = new Ring(space)
  const lowering = new Lowering(ring, lattice, reading)
  return (operator) => discreteOperator(ring, lowering.lower(operator), role)
}

/** The operators of a set share their moves and factors. An error is placed under the path of its operator. */
export function compileSet(reading: Reading, on: Setting, role: Role, paths: readonly Path[] = []): CompiledOperator[] {
  const compile = compilerOf(reading, on, role)
  return reading.operands(reading.root).map((operator, n) => within(paths[n] ?? [], () => compile(operator)))
}

/** One operator at its own couplings, with all that can be proved of it there. */
export const compileOperator = (
  operator: Operator,
  on: Setting & { readonly formulas?: Formulas },
  role: Role,
): Result<CompiledOperator> =>
  attempt(() => {
    const expression = (on.formulas ?? new Formulas(on)).expand(operator)
    return compileSet(readingOf(structureOf([expression])), on, role)[0]
  })
