/** What has to be computed for some observables and derived quantities: one set of operators, and how to use its means. */
import * as E from 'fp-ts/lib/Either.js'
import { fail, within, type Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Formulas } from '../../dsl/formula/formulas.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import type { Space } from '../../dsl/hilbert/space.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { compileDerived, ENERGY, type Quantity } from '../../dsl/spec/derived.ts'
import {
  checkIntervals,
  isCompound,
  listObservables,
  type Observable,
  type Observables,
  type Variance,
} from '../../dsl/spec/observables.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import { mayVanish } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { cached } from '../operator/algebra/ring.ts'
import { compileOperator } from '../operator/compile.ts'
import { firstToLeave } from './open.ts'
import { regionOf, type Region } from './region.ts'
import { numbering } from './repeats.ts'

/** What a plan needs of a problem. */
interface Problem extends Setting {
  readonly spec: Spec
  readonly formulas: Formulas
  readonly model?: { readonly logPsi: Node }
  observables(leaves: readonly Leaf<Operator>[]): unknown
}

/** `of` and `square` are positions in the set of operators. A variance with no `square` is that of the local values. */
export type Estimator =
  | { readonly kind: 'mean'; readonly of: number }
  | { readonly kind: 'variance'; readonly of: number; readonly square?: number }
  | { readonly kind: 'renyi2'; readonly region: Region }

export interface Estimators {
  /** One for each observable, in their order. */
  readonly estimators: readonly Leaf<Estimator>[]
  readonly operators: readonly Leaf<Operator>[]
}

export interface MeasurementPlan extends Estimators {
  readonly observables: Observables
  /** The observables that are estimated: those asked for, and the energy if a derived quantity uses it. */
  readonly inputs: Observables
  readonly quantities: readonly Quantity[]
}

/** O†O has about the square of O's moves, so it is evaluated for a model with zeros only up to this many of them. */
const MOST_MOVES_TO_SQUARE = 256

interface Facts {
  readonly leavesSpace: boolean
  readonly moveCount: number
  readonly square: Operator
}

const knownFacts = new WeakMap<Space, WeakMap<Variance, Facts>>()

/** The local values of O miss the part of Oψ that lies outside the space, or where ψ is zero. Those of O†O do not. */
function squareOf(problem: Problem, node: Variance): Operator | undefined {
  const { space, model, spec } = problem
  // In a mixed state, the variance of the local values says nothing of that of O.
  const isMixed = spec.jumps !== undefined
  // Under a condition O stands for P O P, whose square is not O†O projected.
  if (space.kind === 'continuous' || (space.condition && !isMixed)) return undefined
  const missesZeros = !!model && spec.state?.kind !== 'fullSum' && mayVanish(model.logPsi)
  if (!isMixed && !missesZeros && space.constraints.length === 0) return undefined
  const { leavesSpace, moveCount, square } = cached(
    cached(knownFacts, space, () => new WeakMap()),
    node,
    (): Facts => {
      const { of } = node
      if (isMixed && firstToLeave([of], { ...problem, space: undoubled(space) }) !== undefined)
        fail('operator', 'in a mixed state, a variance needs an operator that keeps the constraint', 'Add projectors')
      const compiled = compileOperator(of, problem, 'hamiltonian')
      return {
        leavesSpace: E.isLeft(compiled),
        moveCount: E.isRight(compiled) && compiled.right.kind === 'discrete' ? compiled.right.moveCount : 0,
        square: { kind: 'product', factors: [{ kind: 'adjoint', of }, of] },
      }
    },
  )
  return isMixed || leavesSpace || (missesZeros && moveCount > 0 && moveCount <= MOST_MOVES_TO_SQUARE)
    ? square
    : undefined
}

/** The observables must have been expanded. */
export function estimatorsOf(problem: Problem, leaves: readonly Leaf<Observable>[]): Estimators {
  const operators: Leaf<Operator>[] = []
  const [numberOf, places] = [numbering(), new Map<number, number>()]
  const place = (path: Path, operator: Operator): number =>
    cached(places, numberOf(operator), () => operators.push([path, operator]) - 1)
  const estimators = leaves.map(([path, node]): Leaf<Estimator> => {
    if (!isCompound(node)) return [path, { kind: 'mean', of: place(path, node) }]
    if (node.kind === 'renyi2') {
      if (problem.spec.jumps !== undefined)
        fail('spec', 'renyi2 is for a wave function, and this spec has jumps', 'Remove it', ['observables', ...path])
      const region = within(['observables', ...path], () => regionOf(problem.space, node.sites as number[]))
      return [path, { kind: 'renyi2', region }]
    }
    const [square, inner] = [within(['observables', ...path], () => squareOf(problem, node)), [...path, 'of']]
    return [
      path,
      { kind: 'variance', of: place(inner, node.of), square: square === undefined ? undefined : place(inner, square) },
    ]
  })
  return { estimators, operators }
}

/** Compiles the operators too, so that a faulty one is refused at once. The observables must have been expanded. */
export function planMeasurement(
  problem: Problem,
  observables: Observables = {},
  quantities: readonly Quantity[] = [],
): MeasurementPlan {
  const usesEnergy = quantities.some(({ uses }) => uses.has(ENERGY))
  const inputs = usesEnergy ? { [ENERGY]: problem.spec.hamiltonian, ...observables } : observables
  const estimators = estimatorsOf(problem, listObservables(inputs))
  problem.observables(estimators.operators)
  return { ...estimators, observables, inputs, quantities }
}

const plans = new WeakMap<Spec, MeasurementPlan>()

/** The plan of a problem's own spec. */
export const planOf = (problem: Problem): MeasurementPlan =>
  cached(plans, problem.spec, () => planFor(problem, problem.spec))

/** The plan for these keys of a spec. */
export function planFor(
  problem: Problem,
  { observables = {}, derived = {}, measureEvery }: Pick<Spec, 'observables' | 'derived' | 'measureEvery'>,
): MeasurementPlan {
  checkIntervals(measureEvery, Object.keys({ ...observables, ...derived }))
  return planMeasurement(problem, observables, compileDerived(derived, observables, problem.formulas))
}
