/** A problem at several values of its constants. The members share their graph, space, model and kernels. */
import * as E from 'fp-ts/lib/Either.js'
import { attempt, KetgraphError } from '../../dsl/base/error.ts'
import { compileSet } from '../operator/compile.ts'
import { keyOf, readingOf, structureOf, type Structure } from '../operator/structure.ts'
import { problemAt, type Problem } from './problem.ts'

/** The values of some constants. */
export type Point = Readonly<Record<string, number>>

export const showPoint = (point: Point): string =>
  Object.entries(point)
    .map(([name, value]) => `${name} = ${value}`)
    .join(', ')

/** Names the point in an error that is not yet tied to a file. */
export const errorAt = (point: Point, error: unknown): unknown =>
  error instanceof KetgraphError && error.constructor === KetgraphError
    ? new KetgraphError(error.kind, `at ${showPoint(point)}, ${error.problem}`, error.remedy, error.path, error.excerpt)
    : error

/**
 * Checks every point, and prepares kernels that serve them all. The problem that it gives has a Hamiltonian with the
 * moves of every point, for a sampler to follow. `see` is shown each member.
 */
export function familyOf(problem: Problem, points: readonly Point[], see: (member: Problem) => void): Problem {
  let ofHamiltonian: string | undefined
  const { operators } = problem
  const generic = operators.spanning(() => {
    for (const point of points)
      try {
        const member = problemAt(problem, point)
        member.operator(member.spec.hamiltonian)
        if (member.open) [member.open.lindbladian, member.open.squared].forEach(member.operator)
        ofHamiltonian ??= keyOf(structureOf([member.formulas.expand(member.spec.hamiltonian)]))
        see(member)
      } catch (error) {
        throw errorAt(point, error)
      }
  })
  const structure = generic.get(ofHamiltonian as string) as Structure
  const hamiltonian = attempt(() => compileSet(readingOf(structure), problem, 'hamiltonian')[0])
  return E.isRight(hamiltonian) ? { ...problem, hamiltonian: hamiltonian.right } : problem
}
