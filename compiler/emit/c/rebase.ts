/**
 * Takes the constant offset of each memory out of a loop, for the caller to add to its pointer. Layers of the same
 * shape differ only in where their weights lie, so they then share one function.
 */
import { add, valueOf } from '../../kernel/expression.ts'
import type { Expr, Memory, Statement } from '../../kernel/ir.ts'
import type { Parallel } from '../common/printer.ts'
import { expressionsOf, mapStatement, operandsOf, statementsIn } from '../common/walk.ts'

interface Access {
  readonly memory: Memory
  readonly index: Expr
}

/** Splits an index into a leading constant and the rest. */
function split(index: Expr): [number, Expr] {
  const constant = index.kind === 'apply' && index.operation === 'add' ? valueOf(index.args[0]) : undefined
  return constant === undefined || constant < 0 ? [0, index] : [constant, operandsOf(index)[1]]
}

export function rebase(loop: Parallel): { loop: Parallel; offsets: ReadonlyMap<Memory, number> } {
  const offsets = new Map<Memory, number>()
  const note = ({ memory, index }: Access): void =>
    void offsets.set(memory, Math.min(offsets.get(memory) ?? Infinity, split(index)[0]))
  const visit = (expr: Expr): void => {
    if (expr.kind === 'load') note(expr)
    operandsOf(expr).forEach(visit)
  }
  for (const s of statementsIn([loop])) {
    if (s.kind === 'store') note(s)
    expressionsOf(s).forEach(visit)
  }

  const moved = <A extends Access>(access: A): A => {
    const [constant, rest] = split(access.index)
    return { ...access, index: add(constant - (offsets.get(access.memory) ?? 0), expr(rest)) }
  }
  const expr = (x: Expr): Expr =>
    x.kind === 'load' ? moved(x) : x.kind === 'apply' ? { ...x, args: x.args.map(expr) } : x
  const statement = (s: Statement): Statement =>
    s.kind === 'store' ? { ...moved(s), value: expr(s.value) } : mapStatement(s, expr, (block) => block.map(statement))
  return { loop: statement(loop) as Parallel, offsets }
}
