/** Traversals of the kernel IR. */
import type { Block, Expr, Memory, Statement, Variable } from '../../kernel/ir.ts'

export const operandsOf = (expr: Expr): readonly Expr[] =>
  expr.kind === 'apply' ? expr.args : expr.kind === 'load' ? [expr.index] : []

/** The expressions that a statement itself evaluates. For a branch or a loop, these decide what runs. */
export function expressionsOf(s: Statement): readonly Expr[] {
  switch (s.kind) {
    case 'declare':
    case 'assign':
      return [s.value]
    case 'store':
      return [s.index, s.value]
    case 'if':
    case 'while':
      return [s.condition]
    case 'for':
      return [s.from, s.to]
    case 'parallel':
      return [...s.axes.map((axis) => axis.extent), ...s.reductions.map((reduction) => reduction.term)]
  }
}

/** Rewrites the expressions that `expressionsOf` lists, and the blocks inside the statement. */
export function mapStatement(s: Statement, expr: (x: Expr) => Expr, block: (inner: Block) => Block): Statement {
  switch (s.kind) {
    case 'declare':
    case 'assign':
      return { ...s, value: expr(s.value) }
    case 'store':
      return { ...s, index: expr(s.index), value: expr(s.value) }
    case 'if':
      return { ...s, condition: expr(s.condition), then: block(s.then), otherwise: block(s.otherwise) }
    case 'while':
      return { ...s, condition: expr(s.condition), body: block(s.body) }
    case 'for':
      return { ...s, from: expr(s.from), to: expr(s.to), body: block(s.body) }
    case 'parallel': {
      const axes = s.axes.map((axis) => ({ ...axis, extent: expr(axis.extent) }))
      const reductions = s.reductions.map((reduction) => ({ ...reduction, term: expr(reduction.term) }))
      return { ...s, axes, body: block(s.body), reductions }
    }
  }
}

export const childrenOf = (s: Statement): Block =>
  s.kind === 'if' ? [...s.then, ...s.otherwise] : 'body' in s ? s.body : []

/** The statements of a block, at every depth. */
export const statementsIn = (block: Block): Statement[] => block.flatMap((s) => [s, ...statementsIn(childrenOf(s))])

/** The variables and memories that a statement uses, and does not declare. */
export function usedBy(statement: Statement): { variables: Variable[]; memories: Memory[] } {
  const [variables, memories, declared] = [new Set<Variable>(), new Set<Memory>(), new Set<Variable>()]
  const visit = (expr: Expr): void => {
    if (expr.kind === 'variable') variables.add(expr)
    if (expr.kind === 'load') memories.add(expr.memory)
    operandsOf(expr).forEach(visit)
  }
  for (const s of statementsIn([statement])) {
    expressionsOf(s).forEach(visit)
    if (s.kind === 'assign') variables.add(s.variable)
    if (s.kind === 'store') memories.add(s.memory)
    if (s.kind === 'declare') declared.add(s.variable)
    if (s.kind === 'for') declared.add(s.index)
    if (s.kind === 'parallel') s.axes.forEach((axis) => declared.add(axis.index))
  }
  return { variables: [...variables].filter((variable) => !declared.has(variable)), memories: [...memories] }
}
