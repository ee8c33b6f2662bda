/**
 * Two specs are the same calculation if they have the same edges and space, equal operators, and models with the same
 * arrays and values. Both are compiled here and now, so the answer does not depend on the release that wrote one of them.
 */
import * as E from 'fp-ts/lib/Either.js'
import { elaborate } from '../../compiler/frontend/elaborate.ts'
import { evaluateAt } from '../../compiler/frontend/reference.ts'
import type { ModelGraph } from '../../compiler/frontend/types.ts'
import { evaluate } from '../../compiler/graph/interpret.ts'
import { compileOperator, type CompiledOperator, type ContinuousOperator } from '../../compiler/operator/compile.ts'
import { modelOf } from '../../compiler/problem/problem.ts'
import { make } from '../../dsl/base/codec.ts'
import type { Planes, Scalar } from '../../dsl/base/complex.ts'
import { attempt, orThrow } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { seeded } from '../../dsl/base/random.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import { resolveSpace } from '../../dsl/hilbert/resolve.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Model } from '../../dsl/models/model.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import type { Parts } from '../files/outline.ts'
import type { DrivenState } from '../state/state.ts'
import type { Description } from './stepper.ts'

/** Functions are compared at this many random points, and to this relative tolerance. */
const PROBES = 12
const TOLERANCE = 1e-11

const numbersIn = (values: readonly Planes[]): number[] => values.flatMap(({ re, im = [] }) => [...re, ...im])

function agree(a: readonly number[], b: readonly number[]): boolean {
  const scale = a.reduce((most, x) => (Number.isFinite(x) ? Math.max(most, Math.abs(x)) : most), 0)
  return a.length === b.length && a.every((x, i) => Object.is(x, b[i]) || Math.abs(x - b[i]) <= TOLERANCE * scale)
}

/** The parameters lie around `vector`, from near it, where a model is finite, to far, where all of its terms count. */
function sameModel(a: ModelGraph, b: ModelGraph, vector: Float64Array): boolean {
  const structure = ({ layout, updates, conditionals }: ModelGraph): string =>
    fingerprint([layout, updates.map(({ path }) => path), conditionals?.machinePow])
  if (structure(a) !== structure(b)) return false
  const random = seeded(0, 'probes')
  return Array.from({ length: PROBES }).every((_, n) => {
    const parameters = vector.map((x) => x + 10 ** -(n % 3) * random.normal())
    const configuration = randomConfiguration(a.space, random)
    const values = (model: ModelGraph): number[] =>
      numbersIn(evaluateAt(model, parameters, configuration, [model.logPsi, ...model.updates.map((u) => u.value)]))
    return agree(values(a), values(b))
  })
}

function sameOnParticles(a: ContinuousOperator, b: ContinuousOperator): boolean {
  const random = seeded(0, 'probes')
  const samePotential = (): boolean => {
    const values = { re: Float64Array.from(randomConfiguration(a.space, random)) }
    const [first, second] = [a, b].map(({ potential }) => (potential ? evaluate(potential, { values }).re[0] : 0))
    return agree([first], [second])
  }
  return agree([...a.inverseMass], [...b.inverseMass]) && Array.from({ length: PROBES }).every(samePotential)
}

/**
 * On sites, D = A − B is zero exactly if both D and iD are Hermitian, which the compiler decides. It drops what is
 * rounding beside the terms that cancel, so writing A as 513 A − 512 A lets couplings differ in their 13th digit.
 */
function sameOperator(a: Operator, b: Operator, on: Setting): boolean {
  const compile = (operator: Operator): CompiledOperator =>
    orThrow(compileOperator(make(Operator, operator), on, 'observable'))
  if (on.space.kind === 'continuous')
    return sameOnParticles(compile(a) as ContinuousOperator, compile(b) as ContinuousOperator)
  const times = (factor: Scalar, operator: Operator): Operator => ({ kind: 'product', factors: [factor, operator] })
  const difference: Operator = { kind: 'sum', terms: [times(513, a), times(-512, a), times(-1, b)] }
  return compile(difference).hermitian && compile(times({ re: 0, im: 1 }, difference)).hermitian
}

const edgesOf = (lattice?: Lattice): string | undefined => lattice?.edges.map(String).sort().join(';')

/** The parts of a spec that every calculation has, whatever its stepper. */
const stateParts = ['graph', 'hilbert', 'model']

function sameSpaceAndModel(before: Parts, { problem, vector }: DrivenState): boolean {
  const { graph, hilbert, model } = { ...problem.spec, ...before }
  const lattice = graph && orThrow(resolveGraph(make(Graph, graph)))
  const space = orThrow(resolveSpace(make(Hilbert, hilbert), lattice))
  return (
    edgesOf(lattice) === edgesOf(problem.lattice) &&
    fingerprint(space) === fingerprint(problem.space) &&
    sameModel(orThrow(elaborate(model as Model, { lattice, space })), modelOf(problem), vector)
  )
}

/** `before` has the earlier value of each part that was written otherwise. If that does not compile, it is another. */
export function sameCalculation(before: Parts, { operators }: Description, state: DrivenState): boolean {
  const parts = Object.keys(before)
  const sameOperatorAt = (part: string): boolean =>
    Object.hasOwn(operators, part) && sameOperator(before[part] as Operator, operators[part], state.problem)
  const verdict = attempt(
    () =>
      (!parts.some((part) => stateParts.includes(part)) || sameSpaceAndModel(before, state)) &&
      parts.every((part) => stateParts.includes(part) || sameOperatorAt(part)),
  )
  return E.isRight(verdict) && verdict.right
}
