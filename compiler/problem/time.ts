/** A problem whose formulas name the time `t`. All times share the graph, the space, the model and the kernels. */
import * as E from 'fp-ts/lib/Either.js'
import { attempt, fail, orThrow, under, within } from '../../dsl/base/error.ts'
import { Formulas } from '../../dsl/formula/formulas.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { compileOperator, compileSet } from '../operator/compile.ts'
import { keyOf, readingOf, structureOf } from '../operator/structure.ts'
import { errorAt } from './family.ts'
import { withFormulas, type Problem } from './problem.ts'

/** The problem whose formulas are evaluated at a time. Its `spec` and its compiled `hamiltonian` stay as they are. */
export function atTime(problem: Problem, time: number): Problem {
  if (problem.time === time) return problem
  const { written, operators } = problem
  const formulas = new Formulas({ ...problem.formulas.context, constants: { ...written.constants, t: time } })
  return { ...problem, ...withFormulas(operators, formulas), time }
}

/** Whether some work with formulas needs the time. */
export function usesTime({ formulas, written }: Problem, work: (formulas: Formulas) => unknown): boolean {
  return E.isLeft(attempt(() => work(new Formulas({ ...formulas.context, constants: written.constants }))))
}

export function refuseConstantTime({ written: { constants = {} } }: Problem): void {
  if (Object.hasOwn(constants, 't'))
    fail('spec', 'in an evolution t is the time, so it cannot be a constant', 'Rename the constant', ['constants', 't'])
}

const GOLDEN = (Math.sqrt(5) - 1) / 2
const PROBES = 8

/** Time 0, and some times up to `until` at which nothing vanishes by accident. */
export const probeTimes = (until: number): number[] =>
  Array.from({ length: PROBES }, (_, n) => until * ((n * GOLDEN) % 1))

/** Names the time in an error of some work. */
export function during<A>(time: number, work: () => A): A {
  try {
    return work()
  } catch (error) {
    throw errorAt({ t: time }, error)
  }
}

/**
 * Prepares kernels that serve at all times for the operators that `ask` asks of a problem. A coupling that starts at zero
 * then has its place in them, and an evolution uses the same kernels wherever it starts.
 */
export function spanTimes(
  problem: Problem,
  until: number,
  ask: (member: Problem) => unknown,
): ReturnType<Problem['operators']['spanning']> {
  return problem.operators.spanning(() => {
    for (const time of probeTimes(until)) during(time, () => ask(atTime(problem, time)))
  })
}

/** The problem whose compiled Hamiltonian has the moves of all times, for a sampler to follow. */
export function withMovesOfAllTimes(problem: Problem, hamiltonian: Operator, until: number): Problem {
  if (!usesTime(problem, (formulas) => formulas.expand(hamiltonian))) return problem
  let key = ''
  const generic = spanTimes(problem, until, (member) => {
    within(['hamiltonian'], () => member.operator(hamiltonian))
    orThrow(under('hamiltonian')(compileOperator(hamiltonian, member, 'hamiltonian')))
    key = keyOf(structureOf([member.formulas.expand(hamiltonian)]))
  }).get(key)
  const compiled = generic && attempt(() => compileSet(readingOf(generic), problem, 'hamiltonian')[0])
  return compiled && E.isRight(compiled) ? { ...problem, hamiltonian: compiled.right } : problem
}
