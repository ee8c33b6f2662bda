/** What the compiler finds out about a model, so that no user has to say it. */
import { attempt, type Result } from '../../dsl/base/error.ts'
import type { ModelGraph } from '../frontend/types.ts'
import { isZero, totalOver, workOf } from '../graph/facts.ts'
import { isIncremental } from '../incremental/decompose.ts'
import { passes, perConfiguration } from '../lower/scope.ts'
import { jacobianMode, type JacobianPlan } from './jacobian.ts'
import { refuseLookAhead } from './look-ahead.ts'

export interface CompiledModel extends ModelGraph {
  /** Whether a move of a few sites is evaluated from caches, at least as far as the first layer. */
  readonly incremental: boolean
  /** Whether ψ is positive whatever the parameters. */
  readonly positive: boolean
  readonly mode: JacobianPlan['mode']
  /** Roughly the arithmetic operations of one full evaluation. */
  readonly work: number
}

export const compileModel = (graph: ModelGraph): Result<CompiledModel> =>
  attempt(() => {
    const shared = passes()
    const { re, im } = shared.split(graph.logPsi)
    if (graph.conditionals) refuseLookAhead(graph, graph.conditionals, shared)
    return {
      ...graph,
      incremental: graph.space.kind === 'discrete' && isIncremental(graph.logPsi, graph.space, shared),
      positive: isZero(im),
      mode: jacobianMode(graph, shared),
      work: 1 + totalOver(perConfiguration([re, im]), workOf),
    }
  })
