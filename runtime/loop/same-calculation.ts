/**
 * Two specs are the same calculation if they have the same edges and space, equal operators, and models with the same
 * arrays and values. Both are compiled here and now, so the answer does not depend on the release that wrote one of them.
 */
import * as E from 'fp-ts/lib/Either.js'
import { elaborate } from '../../compiler/frontend/elaborate.ts'
import { evaluateAt } from '../../compiler/frontend/reference.ts'
import type { ModelGraph } from '../../compiler/frontend/types.ts'
import { evaluate } from '../../compiler/graph/interpret.ts'
import { compileOperator, type ContinuousOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import * as op from '../../compiler/operator/index.ts'
import { visibleMove } from '../../compiler/operator/sector.ts'
import { compileSpace } from '../../compiler/operator/space.ts'
import { spaceOfModel } from '../../compiler/problem/open.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { make } from '../../dsl/base/codec.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { attempt, orThrow } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { seeded } from '../../dsl/base/random.ts'
import { Constants } from '../../dsl/formula/constants.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import type { Model } from '../../dsl/models/model.ts'
import { lindbladian } from '../../dsl/operator/lindbladian.ts'
import type { Expression, Operator } from '../../dsl/operator/operator.ts'
import { expandJumps, Jumps } from '../../dsl/spec/jumps.ts'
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

function sameOnParticles(operators: readonly Operator[], problem: Problem): boolean {
  const [a, b] = operators.map(
    (operator) => orThrow(compileOperator(operator, problem, 'observable')) as ContinuousOperator,
  )
  const random = seeded(0, 'probes')
  const samePotential = (): boolean => {
    const values = { re: Float64Array.from(randomConfiguration(problem.space, random)) }
    const [first, second] = [a, b].map(({ potential }) => (potential ? evaluate(potential, { values }).re[0] : 0))
    return agree([first], [second])
  }
  return agree([...a.inverseMass], [...b.inverseMass]) && Array.from({ length: PROBES }).every(samePotential)
}

/** `equal` allows for the rounding of terms that cancel, so 513 A − 512 A lets the couplings differ in their 13th digit. */
const sameOnSites = (a: Operator, b: Operator, { spec }: Problem): boolean =>
  op.equal(op.minus(op.scale(513, a), op.scale(512, a)), b, spec)

/** Whether two operators of a problem are equal, however they are written. */
export const sameOperator = (a: Operator, b: Operator, problem: Problem): boolean =>
  problem.space.kind === 'continuous' ? sameOnParticles([a, b], problem) : sameOnSites(a, b, problem)

/** Two lists of jumps are the same if they give one dissipator, whatever their order and their phases. */
function sameDissipator(a: Expression, b: Expression, problem: Problem): boolean {
  const terms = [513, -512, -1].map((factor, n): Expression => ({ kind: 'product', factors: [factor, n < 2 ? a : b] }))
  const { ring, whole } = orThrow(compileOperator({ kind: 'sum', terms }, problem, 'observable')) as DiscreteOperator
  return !visibleMove(ring, whole.moves)
}

const listed = (edges?: Lattice['edges']): string | undefined => edges?.map(String).sort().join(';')

function compare(before: Parts, { operators }: Description, { problem, vector }: DrivenState): boolean {
  const stateParts = Object.keys(before).filter((part) => !Object.hasOwn(operators, part))
  if (!stateParts.every((part) => ['graph', 'hilbert', 'constants', 'jumps', 'model'].includes(part))) return false
  const earlier = { ...problem.spec, ...before }
  const lattice = earlier.graph && orThrow(resolveGraph(make(Graph, earlier.graph)))
  const space = spaceOfModel(
    earlier,
    compileSpace(make(Hilbert, earlier.hilbert), lattice, make(Constants, earlier.constants ?? {})),
  )
  if (listed(lattice?.edges) !== listed(problem.lattice?.edges) || fingerprint(space) !== fingerprint(problem.space))
    return false
  const model =
    stateParts.some((part) => part !== 'constants') && orThrow(elaborate(earlier.model as Model, { lattice, space }))
  if (model && !sameModel(model, modelOf(problem), vector)) return false
  // A formula means what it did on the earlier graph, with the earlier constants.
  const formulas = new Formulas({
    lattice,
    space: undoubled(space),
    constants: make(Constants, earlier.constants ?? {}),
  })
  const otherSums =
    lattice?.nSites !== problem.lattice?.nSites || listed(lattice?.bonds) !== listed(problem.lattice?.bonds)
  if (problem.open) {
    const then = lindbladian(0, expandJumps(make(Jumps, earlier.jumps), formulas))
    if (otherSums || !sameDissipator(then, lindbladian(0, problem.open.jumps), problem)) return false
  }
  return Object.entries(operators).every(([part, written]) => {
    const then = formulas.expand((Object.hasOwn(before, part) ? before[part] : written) as Operator)
    const now = problem.formulas.expand(written)
    if (space.kind === 'continuous') return then === now || sameOnParticles([then, now], problem)
    // Sums also depend on the sites that have no edge and on the bonds' directions, so they are written out on the earlier graph.
    if (otherSums) return sameOnSites(op.fromPauli(then, earlier), now, problem)
    return then === now || sameOnSites(then, now, problem)
  })
}

/** `before` has the earlier value of each part that was written otherwise. A part that no longer compiles is another. */
export function sameCalculation(before: Parts, description: Description, state: DrivenState): boolean {
  const verdict = attempt(() => Object.keys(before).length === 0 || compare(before, description, state))
  return E.isRight(verdict) && verdict.right
}
