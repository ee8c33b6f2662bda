/** The diagonal of a density matrix as a problem of its own: a model of log ρ(x, x) on the system's space, to draw x from. */
import { orThrow } from '../../dsl/base/error.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import { concat, input, substitute } from '../graph/build.ts'
import { compileOperator } from '../operator/compile.ts'
import { compileModel } from '../routines/compile.ts'
import { modelOf, type Problem } from './problem.ts'

/** The problem on the space of the system, with no jumps and no model. */
export function systemOf(problem: Problem): Problem {
  if (!problem.open) return problem
  const system = { ...problem, space: undoubled(problem.space), open: undefined, model: undefined }
  return { ...system, hamiltonian: orThrow(compileOperator(problem.spec.hamiltonian, system, 'hamiltonian')) }
}

export function diagonalProblem(problem: Problem): Problem {
  const [whole, space] = [modelOf(problem), undoubled(problem.space)]
  const [logPsi] = substitute([whole.logPsi], (node) => {
    if (node.op !== 'input') return undefined
    const half = input(node.name, node.shape.with(0, space.size))
    return concat([half, half], 0)
  })
  const graph = { ...whole, space, logPsi, conditionals: undefined, updates: [] }
  return { ...systemOf(problem), model: { ...graph, ...orThrow(compileModel(graph)) } }
}
