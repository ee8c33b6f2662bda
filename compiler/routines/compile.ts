/** The properties of a model that the compiler infers, so that no user has to declare them. */
import { attempt, type Result } from '../../dsl/base/error.ts'
import type { ModelGraph } from '../frontend/types.ts'
import { isZero, perConfiguration, totalOver, workOf } from '../graph/facts.ts'
import { mayCancel } from '../graph/rounding.ts'
import { split } from '../graph/split.ts'
import { isIncremental } from '../incremental/decompose.ts'
import { jacobianMode, type JacobianPlan } from './jacobian.ts'
import { refuseLookAhead } from './look-ahead.ts'

export interface CompiledModel extends ModelGraph {
  /** Whether a move of a few sites is evaluated from caches, at least as far as the first layer. */
  readonly incremental: boolean
  /** Whether ψ is positive whatever the parameters. */
  readonly positive: boolean
  /** Whether ψ holds a sum whose terms can cancel. */
  readonly mayCancel: boolean
  readonly mode: JacobianPlan['mode']
  /** Roughly the arithmetic operations of one full evaluation. */
  readonly work: number
}

export const compileModel = (graph: ModelGraph): Result<CompiledModel> =>
  attempt(() => {
    const { re, im } = split(graph.logPsi)
    if (graph.conditionals) refuseLookAhead(graph, graph.conditionals)
    return {
      ...graph,
      incremental: graph.space.kind === 'discrete' && isIncremental(graph.logPsi, graph.space),
      positive: isZero(im),
      mayCancel: mayCancel(graph.logPsi),
      mode: jacobianMode(graph),
      work: 1 + totalOver(perConfiguration([re, im]), workOf),
    }
  })
