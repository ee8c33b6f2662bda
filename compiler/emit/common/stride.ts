/**
 * How values change from one iteration of a parallel axis to the next. A value has stride s if it is its value at
 * index 0 plus s · index: 0 is *uniform*, and 1 *contiguous*. Any other value is *varying*, and has no stride.
 */
import { valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Variable } from '../../kernel/ir.ts'
import { childrenOf, expressionsOf, operandsOf } from './walk.ts'

export type Stride = number | undefined
export type Strides = (expr: Expr) => Stride

function combine(expr: Expr, strides: readonly Stride[]): Stride {
  if (strides.every((stride) => stride === 0)) return 0
  if (expr.kind !== 'apply' || expr.type !== 'int') return undefined
  const [a, b, c] = strides.map((stride) => stride ?? NaN)
  const [left, right] = expr.args.map((arg) => valueOf(arg) ?? NaN)
  const rules: Partial<Record<typeof expr.operation, number>> = {
    add: a + b,
    sub: a - b,
    neg: -a,
    mul: a === 0 ? left * b : a * right,
    select: a === 0 && b === c ? b : NaN,
  }
  const stride = rules[expr.operation] ?? NaN
  return Number.isNaN(stride) ? undefined : stride
}

/** The strides in a parallel loop's body. A mutable variable is uniform or varying, so a fixed point is soon found. */
export function stridesAlong(index: Variable, body: Block): Strides {
  const variables = new Map<Variable, Stride>([[index, 1]])
  const known = new Map<Expr, Stride>()
  const strideOf: Strides = (expr) => {
    if (expr.kind === 'variable') return variables.has(expr) ? variables.get(expr) : 0
    if (!known.has(expr)) known.set(expr, combine(expr, operandsOf(expr).map(strideOf)))
    return known.get(expr)
  }
  let settled = false
  const record = (variable: Variable, stride: Stride): void => {
    if (strideOf(variable) === stride || strideOf(variable) === undefined) return
    variables.set(variable, stride)
    known.clear()
    settled = false
  }
  const visit = (block: Block, diverged: boolean): void => {
    for (const s of block) {
      const varies = expressionsOf(s).some((expr) => strideOf(expr) !== 0)
      if (s.kind === 'declare') record(s.variable, s.mutable && varies ? undefined : strideOf(s.value))
      if (s.kind === 'assign' && (diverged || varies)) record(s.variable, undefined)
      if (s.kind === 'for' && strideOf(s.from) !== 0) record(s.index, undefined)
      visit(childrenOf(s), diverged || varies)
    }
  }
  while (!settled) {
    settled = true
    visit(body, false)
  }
  return strideOf
}
