/** A whole spec, decoded and compiled: all that the runtime needs to know of a calculation. */
import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import { decode, make } from '../../dsl/base/codec.ts'
import { attempt, fail, orThrow, under, within, type Result } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import { replaced, type Constants } from '../../dsl/formula/constants.ts'
import { asWritten } from '../../dsl/formula/expand.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Model } from '../../dsl/models/model.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { expandObservables } from '../../dsl/spec/observables.ts'
import { Spec, specDefaults } from '../../dsl/spec/spec.ts'
import { elaborate, type Elaborated } from '../frontend/elaborate.ts'
import { meanFieldStarts } from '../mean-field/start.ts'
import { compileOperator, type CompiledOperator } from '../operator/compile.ts'
import { compileSpace } from '../operator/space.ts'
import { compileModel, type CompiledModel } from '../routines/compile.ts'
import { hamiltonianWarnings, observableWarnings } from './checks.ts'
import { planOf } from './measurement.ts'
import { openSystem, spaceOfModel, type OpenSystem } from './open.ts'
import { OperatorCache } from './operators.ts'
import type { OperatorGroup, OperatorSet } from './template.ts'

export interface Problem extends Setting {
  /** The spec as it was decoded. */
  readonly written: Spec
  /** The same with its observables expanded, so that their lists are known. */
  readonly spec: Spec
  /** Evaluates formulas on this graph and space, with the spec's constants. */
  readonly formulas: Formulas
  /** In an evolution whose formulas name the time: the time at which they are evaluated. */
  readonly time?: number
  readonly operators: OperatorCache
  readonly hamiltonian: CompiledOperator
  /** With jumps. The space is then doubled, and the Hamiltonian and all other operators act on its rows. */
  readonly open?: OpenSystem
  readonly model?: CompiledModel & Elaborated
  readonly seed: number
  readonly warnings: readonly string[]
  /** Any operator on this space, as a kernel takes it. Operators that differ only in their couplings share a program. */
  operator(operator: Operator): OperatorGroup
  /** The same for decoded observables, as one set. An error names the path of its observable. */
  observables(leaves: readonly Leaf<Operator>[]): OperatorSet
}

export const modelOf = ({ model }: Problem): CompiledModel & Elaborated =>
  model ?? fail('spec', 'this key is missing', 'Give a model, such as {kind: rbm}', ['model'])

const optional = <A, B>(value: A | undefined, compile: (value: A) => Result<B>): Result<B | undefined> =>
  value === undefined ? E.right(undefined) : compile(value)

const compileNetwork = (model: Model, on: Setting, hamiltonian: CompiledOperator): Result<CompiledModel & Elaborated> =>
  pipe(
    elaborate(model, on),
    E.chain((graph) => attempt(() => ({ ...graph, starts: meanFieldStarts(graph, hamiltonian, on.lattice) }))),
    E.chain((graph) => E.map((compiled: CompiledModel) => ({ ...graph, ...compiled }))(compileModel(graph))),
  )

const conditionOf = (space: Problem['space']): unknown => space.kind === 'discrete' && space.condition

/** The members of a problem that evaluate formulas. */
export const withFormulas = (
  operators: OperatorCache,
  formulas: Formulas,
): Pick<Problem, 'formulas' | 'operator' | 'observables'> => ({
  formulas,
  operator: (operator) => operators.one(formulas.expand(make(Operator, operator))),
  observables: (leaves) =>
    operators.observables(
      formulas.together(() =>
        leaves.map(([path, operator]) => [path, within(['observables', ...path], () => formulas.expand(operator))]),
      ),
    ),
})

/** With `first`, the spec differs from that problem's in its constants alone, and shares all that they do not change. */
function compileSpec(spec: Spec, first?: Problem): Problem {
  const constants = spec.evolution ? { t: 0, ...spec.constants } : spec.constants
  const lattice = first ? first.lattice : orThrow(under('graph')(optional(spec.graph, resolveGraph)))
  const space = spaceOfModel(
    spec,
    within(['hilbert'], () => compileSpace(spec.hilbert, lattice, constants)),
  )
  if (first && fingerprint(conditionOf(space)) !== fingerprint(conditionOf(first.space)))
    fail('space', 'the constraint is another, and all points must have one space', 'Make a run for each', ['hilbert'])
  const on = { lattice, space: first?.space ?? space }
  const operators = first?.operators ?? new OperatorCache(on)
  const formulas = new Formulas({ lattice, space: undoubled(on.space), constants })
  const expression = within(['hamiltonian'], () => formulas.expand(spec.hamiltonian))
  const hamiltonian = first
    ? orThrow(under('hamiltonian')(compileOperator(expression, { ...on, formulas }, 'hamiltonian')))
    : operators.hamiltonian(expression)
  const model =
    first?.model ?? orThrow(under('model')(optional(spec.model, (given) => compileNetwork(given, on, hamiltonian))))
  const expanded = spec.observables && { observables: expandObservables(spec.observables, formulas) }
  const problem: Problem = {
    ...on,
    written: spec,
    spec: { ...spec, ...expanded },
    ...withFormulas(operators, formulas),
    operators,
    hamiltonian,
    open: openSystem(spec, expression, on, formulas),
    model,
    seed: spec.seed ?? specDefaults.seed,
    warnings: [],
  }
  // A faulty observable is refused here.
  planOf(problem)
  const ofOperators = [
    ...hamiltonianWarnings(problem),
    ...observableWarnings(problem, spec.observables, expanded?.observables),
  ]
  return { ...problem, warnings: [...(lattice?.warnings ?? []), ...ofOperators] }
}

/** A problem at other values of some constants. It shares its kernels with the first. */
export const problemAt = (first: Problem, values: Constants): Problem =>
  compileSpec({ ...first.written, constants: replaced(first.written.constants, values) }, first)

export const compileProblem = (given: unknown): Result<Problem> =>
  E.chain((spec: Spec) =>
    pipe(
      attempt(() => compileSpec(spec)),
      E.mapLeft((error) => asWritten(error, spec)),
    ),
  )(decode(Spec, given))
