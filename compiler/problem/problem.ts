/** A whole spec, decoded and compiled: all that the runtime needs to know of a calculation. */
import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import { decode, make } from '../../dsl/base/codec.ts'
import { attempt, fail, orThrow, under, within, type Result } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { resolveSpace } from '../../dsl/hilbert/resolve.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Model } from '../../dsl/models/model.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { listObservables, Spec, specDefaults } from '../../dsl/spec/spec.ts'
import { elaborate, type Elaborated } from '../frontend/elaborate.ts'
import { compileOperator, type CompiledOperator } from '../operator/compile.ts'
import { hasPositiveOffDiagonal } from '../operator/connections.ts'
import { compileModel, type CompiledModel } from '../routines/compile.ts'

export interface Problem extends Setting {
  readonly spec: Spec
  readonly hamiltonian: CompiledOperator
  readonly model?: CompiledModel & Elaborated
  readonly seed: number
  readonly warnings: readonly string[]
  /** Compiles any operator on this space, once for each value. The spec's Hamiltonian gives `hamiltonian`. */
  operator(operator: Operator): CompiledOperator
}

export const modelOf = ({ model }: Problem): CompiledModel & Elaborated =>
  model ?? fail('spec', 'this key is missing', 'Give a model, such as {kind: rbm}', ['model'])

const optional = <A, B>(value: A | undefined, compile: (value: A) => Result<B>): Result<B | undefined> =>
  value === undefined ? E.right(undefined) : compile(value)

const compileNetwork = (model: Model, on: Setting): Result<CompiledModel & Elaborated> =>
  pipe(
    elaborate(model, on),
    E.chain((graph) => E.map((compiled: CompiledModel) => ({ ...graph, ...compiled }))(compileModel(graph))),
  )

/** An operator met before is found by its identity, and failing that by its value. */
function operatorCache(spec: Spec, hamiltonian: CompiledOperator, on: Setting): Problem['operator'] {
  const byIdentity = new WeakMap<object, CompiledOperator>()
  const byValue = new Map<string, CompiledOperator>()
  return (given) => {
    if (given === spec.hamiltonian) return hamiltonian
    const operator = make(Operator, given)
    const seen = typeof operator === 'object' && byIdentity.get(operator)
    if (seen) return seen
    if (byValue.size === 0) byValue.set(fingerprint(spec.hamiltonian), hamiltonian)
    const key = fingerprint(operator)
    const compiled = byValue.get(key) ?? orThrow(compileOperator(operator, on, 'observable'))
    byValue.set(key, compiled)
    if (typeof operator === 'object') byIdentity.set(operator, compiled)
    return compiled
  }
}

function signProblem(hamiltonian: CompiledOperator, model?: CompiledModel): string[] {
  if (!model?.positive || hamiltonian.kind !== 'discrete' || !hasPositiveOffDiagonal(hamiltonian)) return []
  const wayOut =
    hamiltonian.space.fermions.length > 0
      ? 'Take a model with signs, such as slater, or a product of slater and this one'
      : 'Take a model with a phase (paramDtype: complex, or rbmModPhase), or rotate the signs away (signRule, on a bipartite graph)'
  return [
    'There may be a sign problem: the model is positive, but the Hamiltonian has off-diagonal elements that are ' +
      `positive or complex, so its ground state is likely out of reach. ${wayOut}.`,
  ]
}

export const compileProblem = (given: unknown): Result<Problem> =>
  pipe(
    decode(Spec, given),
    E.bindTo('spec'),
    E.bind('lattice', ({ spec }) => under('graph')(optional(spec.graph, resolveGraph))),
    E.bind('space', ({ spec, lattice }) => under('hilbert')(resolveSpace(spec.hilbert, lattice))),
    E.bind('hamiltonian', (on) => under('hamiltonian')(compileOperator(on.spec.hamiltonian, on, 'hamiltonian'))),
    E.bind('model', (on) => under('model')(optional(on.spec.model, (model) => compileNetwork(model, on)))),
    E.chain((parts) =>
      attempt((): Problem => {
        const { spec, lattice, hamiltonian, model } = parts
        const operator = operatorCache(spec, hamiltonian, parts)
        for (const [path, observable] of listObservables(spec.observables))
          within(['observables', ...path], () => operator(observable))
        const warnings = [...(lattice?.warnings ?? []), ...signProblem(hamiltonian, model)]
        return { ...parts, seed: spec.seed ?? specDefaults.seed, warnings, operator }
      }),
    ),
  )
