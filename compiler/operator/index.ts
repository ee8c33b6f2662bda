/** The `op` namespace: the constructors, and what the compiler can tell of an operator on a space. */
import { count, make, struct } from '../../dsl/base/codec.ts'
import type { Complex, NumericArray } from '../../dsl/base/complex.ts'
import { fail, orThrow, under, within } from '../../dsl/base/error.ts'
import { Constants } from '../../dsl/formula/constants.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import { minus, pauli } from '../../dsl/operator/index.ts'
import { Operator, type OperatorOf } from '../../dsl/operator/operator.ts'
import { compileOperator, type CompiledOperator, type DiscreteOperator } from './compile.ts'
import { connections as rowOf } from './connections.ts'
import { expressionOf } from './expression.ts'
import { showInFull, toFormula as formulaOf } from './formula.ts'
import { denseMatrix, sparseMatrix, type SparseMatrix } from './matrix.ts'
import { pauliStrings } from './pauli.ts'
import { visibleMove } from './sector.ts'
import { compileSpace } from './space.ts'

export * from '../../dsl/operator/index.ts'
export type { SparseMatrix }

/** The space, and the graph and the constants if the operator needs them. A whole spec will do. */
export interface On {
  readonly hilbert: Hilbert
  readonly graph?: Graph
  readonly constants?: Constants
}

const On = struct({ hilbert: Hilbert }, { graph: Graph, constants: Constants })

function resolved(on: On): Setting & { readonly formulas: Formulas } {
  const { hilbert, graph, constants } = make(On, { hilbert: on?.hilbert, graph: on?.graph, constants: on?.constants })
  const lattice = graph && orThrow(under('graph')(resolveGraph(graph)))
  const space = within(['hilbert'], () => compileSpace(hilbert, lattice, constants))
  return { space, lattice, formulas: new Formulas({ space, lattice, constants }) }
}

const compiled = (operator: Operator, on: On): CompiledOperator =>
  orThrow(compileOperator(make(Operator, operator), resolved(on), 'observable'))

function discrete(operator: Operator, on: On): DiscreteOperator {
  const op = compiled(operator, on)
  return op.kind === 'discrete'
    ? op
    : fail('operator', 'an operator on particles has no matrix', 'Use a discrete space')
}

/** Whether the matrices on the space are the same, up to the rounding of the terms that cancel. */
export function equal(a: Operator, b: Operator, on: On): boolean {
  const { ring, whole } = discrete(minus(a, b), on)
  return !visibleMove(ring, whole.moves)
}

export const isHermitian = (operator: Operator, on: On): boolean => compiled(operator, on).hermitian

/** Rows and columns are in the order of the space's basis. */
export const toDense = (operator: Operator, on: On): NumericArray => denseMatrix(discrete(operator, on))
export const toSparse = (operator: Operator, on: On): SparseMatrix => sparseMatrix(discrete(operator, on))

/** Fermions are mapped by Jordan-Wigner. */
export function toPauli(operator: Operator, on: On): Required<OperatorOf<'pauli'>> {
  const { strings, weights } = pauliStrings(compiled(operator, on))
  return pauli(strings, weights) as Required<OperatorOf<'pauli'>>
}

/** Rewrites an operator in those of the space's own sites. On fermions this inverts Jordan-Wigner, in normal order. */
export const fromPauli = (operator: Operator, on: On): Operator => expressionOf(discrete(operator, on))

/** The row of a configuration x: each x′ once, with ⟨x|O|x′⟩, which is not zero. */
export function connections(
  operator: Operator,
  on: On,
  configuration: readonly number[],
): Array<{ configuration: number[]; element: Complex }> {
  const op = discrete(operator, on)
  return rowOf(op, toDeviceForm(op.space, [configuration])).map(({ indices, element }) => ({
    configuration: toValues(op.space, indices)[0],
    element,
  }))
}

/** The simplified operator as text, with at most `most` moves, and as many terms of each. */
export const show = (operator: Operator, on: On, most?: number): string =>
  showInFull(make(Operator, operator), resolved(on), most === undefined || most === Infinity ? most : make(count, most))

/** The whole operator as a formula, which reads back as an equal operator. */
export const toFormula = (operator: Operator, on: On): string => formulaOf(make(Operator, operator), resolved(on))
