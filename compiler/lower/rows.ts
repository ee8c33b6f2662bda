/** Evaluates a graph again and again while its inputs change a little, computing only some rows of each tensor. */
import type { Node } from '../graph/node.ts'
import { add, load, sub } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import type { Host, Request } from './program.ts'

/** Gives, for the results of a stage, the rows to compute at each step, in ascending order. Step 0 has them all. */
export type Due = (results: readonly Node[]) => ReadonlyArray<readonly number[]>

/** Past this share of its rows, a stage runs faster whole. */
export const MOSTLY = 0.7

export function shareDue(due: ReturnType<Due>): number {
  const share = due.reduce((total, rows) => total + rows.length, 0) / (due.length * due[0].length)
  return share > MOSTLY ? 1 : share
}

export const onlyRowsDue =
  ({ k, target }: Host, step: Expr, dueOf: Due): Request['rows'] =>
  (results, run) => {
    const due = dueOf(results)
    if (shareDue(due) === 1) return run()
    const starts = new Int32Array(due.length + 1)
    due.forEach((rows, s) => (starts[s + 1] = starts[s] + rows.length))
    const [bounds, list] = [starts, Int32Array.from(due.flat())].map((data) => k.table('due', data))
    const [from, to] = [load(bounds, step), load(bounds, add(step, 1))]
    const runAt = (i: Expr): void => run(due[0].length > 1 ? k.let(load(list, i), 'row') : undefined)
    // One row is too little for a workgroup. Only in a scan does a row read the one before it.
    if (target.gpu && results[0].op !== 'scan') k.independent(sub(to, from), (i) => runAt(add(from, i)))
    else k.for(from, to, runAt)
  }
