/** Constructors of scalar expressions. A plain number takes the type of the other operand, and constants fold. */
import type { Expr, Memory, Operation, RealFunction, ScalarType } from './ir.ts'

export type Operand = Expr | number

export const literal = (type: ScalarType, value: number): Expr => ({ kind: 'literal', type, value })
export const real = (value: number): Expr => literal('real', value)
export const int = (value: number): Expr => literal('int', value)
export const bits = (value: number): Expr => literal('bits', value >>> 0)
export const bool = (value: boolean): Expr => literal('bool', Number(value))

/** The operand as an expression of the given type. */
export function typed(type: ScalarType, operand: Operand): Expr {
  if (typeof operand === 'number') {
    if (type !== 'real' && !Number.isInteger(operand)) throw new TypeError(`${operand} is no ${type}`)
    return type === 'bits' ? bits(operand) : literal(type, operand)
  }
  if (operand.type !== type) throw new TypeError(`expected ${type}, found ${operand.type}`)
  return operand
}

export const valueOf = (operand: Operand): number | undefined =>
  typeof operand === 'number' ? operand : operand.kind === 'literal' ? operand.value : undefined

/** Brings operands to one type. Plain numbers alone are integers. */
function unify(...operands: readonly Operand[]): Expr[] {
  const type = operands.find((operand) => typeof operand !== 'number')?.type ?? 'int'
  return operands.map((operand) => typed(type, operand))
}

const apply = (type: ScalarType, operation: Operation, ...args: readonly Expr[]): Expr => ({
  kind: 'apply',
  type,
  operation,
  args,
})

type Binary = (a: Operand, b: Operand) => Expr
type Fold = (a: number, b: number, type: ScalarType) => number

const binary =
  (operation: Operation, fold?: Fold, shortcut?: (a: Expr, b: Expr) => Expr | undefined): Binary =>
  (left, right) => {
    const [a, b] = unify(left, right)
    if (fold && a.kind === 'literal' && b.kind === 'literal' && a.type !== 'bits') {
      const value = fold(a.value, b.value, a.type)
      if (Number.isFinite(value)) return literal(a.type, value + 0)
    }
    return shortcut?.(a, b) ?? apply(a.type, operation, a, b)
  }

const chain =
  (combine: Binary) =>
  (first: Operand, second: Operand, ...rest: readonly Operand[]): Expr =>
    rest.reduce<Expr>((a, b) => combine(a, b), combine(first, second))

const is = (expr: Expr, value: number): boolean => valueOf(expr) === value
const unit =
  (value: number) =>
  (a: Expr, b: Expr): Expr | undefined =>
    is(a, value) ? b : is(b, value) ? a : undefined

export const add = chain(binary('add', (a, b) => a + b, unit(0)))
export const sub = binary(
  'sub',
  (a, b) => a - b,
  (a, b) => (is(b, 0) ? a : is(a, 0) && a.type !== 'bits' ? neg(b) : undefined),
)
export const mul = chain(
  binary(
    'mul',
    (a, b) => a * b,
    (a, b) => (is(a, 0) ? a : is(b, 0) ? b : unit(1)(a, b)),
  ),
)
export const div = binary(
  'div',
  (a, b, type) => (type === 'real' ? a / b : Math.trunc(a / b)),
  (a, b) => (is(b, 1) || is(a, 0) ? a : undefined),
)
export const mod = binary(
  'mod',
  (a, b) => a % b,
  (a, b) => (is(b, 1) ? literal(a.type, 0) : undefined),
)
export const min = binary('min', (a, b) => Math.min(a, b))
export const max = binary('max', (a, b) => Math.max(a, b))
export const and = chain(
  binary(
    'and',
    (a, b) => a & b,
    (a, b) => (a.type === 'bool' ? unit(1)(a, b) : undefined),
  ),
)
export const all = (conditions: readonly Expr[]): Expr => conditions.reduce((a, b) => and(a, b), bool(true))
export const or = chain(binary('or', (a, b) => a | b, unit(0)))
export const xor = chain(binary('xor', (a, b) => a ^ b, unit(0)))
export const shiftLeft = binary('shiftLeft')
export const shiftRight = binary('shiftRight')
export const mulHigh = binary('mulHigh')

const comparison =
  (operation: Operation, holds: (a: number, b: number) => boolean): Binary =>
  (left, right) => {
    const [a, b] = unify(left, right)
    return a.kind === 'literal' && b.kind === 'literal' ? bool(holds(a.value, b.value)) : apply('bool', operation, a, b)
  }

export const less = comparison('less', (a, b) => a < b)
export const lessEqual = comparison('lessEqual', (a, b) => a <= b)
export const equal = comparison('equal', (a, b) => a === b)
export const notEqual = comparison('notEqual', (a, b) => a !== b)

export const neg = (a: Expr): Expr => (a.kind === 'literal' ? literal(a.type, 0 - a.value) : apply(a.type, 'neg', a))
export const abs = (a: Expr): Expr =>
  a.kind === 'literal' ? literal(a.type, Math.abs(a.value)) : apply(a.type, 'abs', a)
export const not = (a: Expr): Expr => apply(a.type, 'not', a)
export const popCount = (a: Expr): Expr => apply(a.type, 'popCount', a)

export function select(condition: Expr, then: Operand, otherwise: Operand): Expr {
  const [a, b] = unify(then, otherwise)
  if (condition.kind === 'literal') return condition.value ? a : b
  return apply(a.type, 'select', typed('bool', condition), a, b)
}

const convert =
  (type: ScalarType) =>
  (a: Expr): Expr => {
    if (a.type === type) return a
    return a.kind === 'literal' && type === 'real' ? real(a.value) : apply(type, 'convert', a)
  }

export const toReal = convert('real')
export const toInt = convert('int')
export const toBits = convert('bits')

export const call = (name: RealFunction, ...args: readonly Operand[]): Expr =>
  apply('real', name, ...args.map((arg) => typed('real', arg)))
export const exp = (a: Operand): Expr => call('exp', a)
export const log = (a: Operand): Expr => call('log', a)
export const sqrt = (a: Operand): Expr => call('sqrt', a)
export const sin = (a: Operand): Expr => call('sin', a)
export const cos = (a: Operand): Expr => call('cos', a)
export const floor = (a: Operand): Expr => call('floor', a)

export function load(memory: Memory, index: Operand): Expr {
  const known = memory.kind === 'table' ? memory.data[valueOf(index) ?? -1] : undefined
  if (known !== undefined && memory.type === 'int') return int(known)
  return { kind: 'load', type: memory.type, memory, index: typed('int', index) }
}

/** The position of an element in a row-major array whose rows have `length` elements. */
export const at = (row: Operand, length: Operand, column: Operand): Expr => add(mul(row, length), column)
