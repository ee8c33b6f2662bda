/**
 * Mirrors WGSL's uniformity analysis. Collective code has the same values in every thread, but WGSL counts a value as
 * uniform only if it does not depend on writable memory. WGSL allows barriers only under uniform control flow.
 */
import type { Block, Expr, Memory, Statement, Variable } from '../../kernel/ir.ts'
import { childrenOf, expressionsOf } from '../common/walk.ts'

export const isWritable = (memory: Memory): boolean =>
  memory.kind === 'scratch' || (memory.kind === 'buffer' && memory.access === 'write')

/** Only a statement that is or contains a parallel loop can contain a barrier. */
export const holdsParallel = (s: Statement): boolean => s.kind === 'parallel' || childrenOf(s).some(holdsParallel)

/** Says which collective expressions WGSL counts as non-uniform, given uniform control flow around all barriers. */
export function nonUniformIn(body: Block): (expr: Expr) => boolean {
  const variables = new Set<Variable>()
  const nonUniform = (expr: Expr): boolean => {
    if (expr.kind === 'variable') return variables.has(expr)
    if (expr.kind === 'load') return isWritable(expr.memory) || nonUniform(expr.index)
    return expr.kind === 'apply' && expr.args.some(nonUniform)
  }
  const visit = (block: Block, diverged: boolean): void => {
    for (const s of block) {
      if (s.kind === 'parallel') s.reductions.forEach(({ result }) => variables.add(result))
      else {
        const tainted = diverged || (!holdsParallel(s) && expressionsOf(s).some(nonUniform))
        if (tainted && 'variable' in s) variables.add(s.variable)
        visit(childrenOf(s), tainted)
      }
    }
  }
  for (let known = -1; known < variables.size;) {
    known = variables.size
    visit(body, false)
  }
  return nonUniform
}
