/** A driver's Hamiltonian gets the refusals and the warnings of a spec's, and the defaults of its optimiser fit its unit. */
import * as E from 'fp-ts/lib/Either.js'
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { compileOperator } from '../../compiler/operator/compile.ts'
import { termSizes } from '../../compiler/operator/sizes.ts'
import { hamiltonianWarnings, observableWarnings } from '../../compiler/problem/checks.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import { make } from '../../dsl/base/codec.ts'
import { attempt, orThrow, under } from '../../dsl/base/error.ts'
import { unitFor } from '../../dsl/base/unit.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { ResolvedOptimizer } from '../../dsl/optimizer/optimizer.ts'
import { valueAt } from '../../dsl/optimizer/schedule.ts'
import { Observables } from '../../dsl/spec/observables.ts'
import { NOT_HERMITIAN } from './diagnosis.ts'

/** A learning rate times the scale of energy, below which a run does not move. */
const SMALLEST_STEP = 1e-8

/** The problem with another Hamiltonian, which must keep the constraints of the space. */
export function withHamiltonian(problem: Problem, operator: Operator = problem.spec.hamiltonian): Problem {
  if (operator === problem.spec.hamiltonian) return problem
  const hamiltonian = orThrow(under('hamiltonian')(compileOperator(operator, problem, 'hamiltonian')))
  return { ...problem, hamiltonian, spec: { ...problem.spec, hamiltonian: operator } }
}

/** The size of the Hamiltonian's largest term where that is far from 1, as in joules, and otherwise 1. */
export function scaleOfEnergy({ hamiltonian }: Problem): number {
  const { most } = termSizes(hamiltonian)
  return unitFor(most) === 1 ? 1 : most
}

/** The state's chains were planned for its spec's Hamiltonian. They still reach every state, but may mix slowly. */
function samplerMisfit(inUse: Problem, ofState: Problem): string[] {
  const [wanted, own] = [chooseSampler(inUse), chooseSampler(ofState)]
  if (E.isLeft(own) || (E.isRight(wanted) && wanted.right?.name === own.right?.name)) return []
  const cause = E.isLeft(wanted) ? `for this one, ${wanted.left.problem}` : `this one would get ${wanted.right?.name}`
  return [
    `The state's sampler, ${own.right?.name}, keeps to the Hamiltonian of its spec: ${cause}. ` +
      'Open the state from a spec with the Hamiltonian of the driver.',
  ]
}

function stuck(problem: Problem, optimizer: ResolvedOptimizer): string[] {
  if (optimizer.kind === 'auto') return []
  const { kind, learningRate } = optimizer
  const [scale, rate] = [scaleOfEnergy(problem), Math.max(valueAt(learningRate, 0), valueAt(learningRate, Infinity))]
  if ((kind !== 'sgd' && kind !== 'momentum') || scale >= 1 || rate === 0 || rate * scale >= SMALLEST_STEP) return []
  return [
    `The learningRate of ${kind} has the unit 1/energy, and the Hamiltonian's terms are of the order ` +
      `${scale.toExponential(0)}, so the steps will hardly move. Leave it out, or give about ${(0.01 / scale).toExponential(0)}.`,
  ]
}

const ofOperators = new WeakMap<Problem, string[]>()

/** The warnings of a minimisation of the energy, without those that the state's own problem has given. */
export function minimisationWarnings(inUse: Problem, ofState: Problem, optimizer: ResolvedOptimizer): string[] {
  const ofOperator =
    inUse.hamiltonian === ofState.hamiltonian
      ? []
      : cached(ofOperators, inUse, () => [...hamiltonianWarnings(inUse), ...samplerMisfit(inUse, ofState)])
  return [
    ...ofOperator.filter((warning) => !ofState.warnings.includes(warning)),
    ...(inUse.hamiltonian.hermitian ? [] : [NOT_HERMITIAN]),
    ...stuck(inUse, optimizer),
  ]
}

/** The same for the observables of a run. Any that are faulty are left for the run to refuse. */
export function warningsOfObservables(inUse: Problem, ofState: Problem, observables?: Observables): string[] {
  if (!observables || (inUse.hamiltonian === ofState.hamiltonian && observables === ofState.spec.observables)) return []
  const warnings = attempt(() => observableWarnings(inUse, make(Observables, observables)))
  return E.isRight(warnings) ? warnings.right.filter((warning) => !ofState.warnings.includes(warning)) : []
}
