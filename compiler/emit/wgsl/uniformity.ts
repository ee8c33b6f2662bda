/**
 * Collective code has the same values in every thread, but WGSL believes so only of what owes nothing to writable
 * memory, and allows barriers only under control flow that it believes uniform. This mirrors its analysis.
 */
import type { Block, Expr, Memory, Statement, Variable } from '../../kernel/ir.ts'
import { childrenOf, expressionsOf } from '../common/walk.ts'

export const isWritable = (memory: Memory): boolean =>
  memory.kind === 'scratch' || (memory.kind === 'buffer' && memory.access === 'write')

/** Only such a statement can hold a barrier. */
export const holdsParallel = (s: Statement): boolean => s.kind === 'parallel' || childrenOf(s).some(holdsParallel)

/** Whether WGSL doubts that a collective expression is uniform, given that all control flow about barriers is. */
export function doubtedIn(body: Block): (expr: Expr) => boolean {
  const variables = new Set<Variable>()
  const doubted = (expr: Expr): boolean => {
    if (expr.kind === 'variable') return variables.has(expr)
    if (expr.kind === 'load') return isWritable(expr.memory) || doubted(expr.index)
    return expr.kind === 'apply' && expr.args.some(doubted)
  }
  const visit = (block: Block, diverged: boolean): void => {
    for (const s of block) {
      if (s.kind === 'parallel') s.reductions.forEach(({ result }) => variables.add(result))
      else {
        const tainted = diverged || (!holdsParallel(s) && expressionsOf(s).some(doubted))
        if (tainted && 'variable' in s) variables.add(s.variable)
        visit(childrenOf(s), tainted)
      }
    }
  }
  for (let known = -1; known < variables.size;) {
    known = variables.size
    visit(body, false)
  }
  return doubted
}
