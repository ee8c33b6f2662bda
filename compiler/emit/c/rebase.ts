/**
 * Takes the constant offset of each memory out of a loop, for the caller to add to its pointer. The like layers of a
 * network differ only in where their weights lie, so they become one function.
 */
import { add, valueOf } from '../../kernel/expression.ts'
import type { Expr, Memory, Statement } from '../../kernel/ir.ts'
import type { Parallel } from '../common/printer.ts'
import { expressionsOf, operandsOf, statementsIn } from '../common/walk.ts'

interface Access {
  readonly memory: Memory
  readonly index: Expr
}

/** An index, as a leading constant and the rest. */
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
  const parallel = (s: Parallel): Parallel => ({
    ...s,
    axes: s.axes.map((axis) => ({ ...axis, extent: expr(axis.extent) })),
    body: s.body.map(statement),
    reductions: s.reductions.map((reduction) => ({ ...reduction, term: expr(reduction.term) })),
  })
  const statement = (s: Statement): Statement => {
    switch (s.kind) {
      case 'declare':
      case 'assign':
        return { ...s, value: expr(s.value) }
      case 'store':
        return { ...moved(s), value: expr(s.value) }
      case 'if':
        return {
          ...s,
          condition: expr(s.condition),
          then: s.then.map(statement),
          otherwise: s.otherwise.map(statement),
        }
      case 'for':
        return { ...s, from: expr(s.from), to: expr(s.to), body: s.body.map(statement) }
      case 'while':
        return { ...s, condition: expr(s.condition), body: s.body.map(statement) }
      case 'parallel':
        return parallel(s)
    }
  }
  return { loop: parallel(loop), offsets }
}
