/** Prints the kernel IR in the syntax that C, JavaScript and WGSL share. A dialect supplies the differences. */
import type { Block, Expr, Memory, Operation, RealFunction, ScalarType, Statement, Variable } from '../../kernel/ir.ts'

export type Parallel = Extract<Statement, { kind: 'parallel' }>
type Control = Extract<Statement, { kind: 'if' | 'for' | 'while' }>

/** Prints an operation on printed operands. `type` is the last operand's type, and `result` is the value's. */
export type Rule = (args: readonly string[], type: ScalarType, result: ScalarType) => string

/** Expressions are printed so that they can be operands as they stand, and statements without their semicolon. */
export interface Dialect {
  readonly operations: Readonly<Record<Operation, Rule>>
  literal(type: ScalarType, value: number): string
  /** Prints the part of a declaration before its `=`. */
  declare(name: string, type: ScalarType, mutable: boolean): string
  /** Prints an element, to be read or assigned. The default is `name[index]`. */
  element?(memory: Memory, index: string, name: string): string
  parallel(loop: Parallel, printer: Printer): string[]
}

export const infix =
  (symbol: string): Rule =>
  ([a, b]) =>
    `(${a} ${symbol} ${b})`

export const called =
  (name: string): Rule =>
  (args) =>
    `${name}(${args.join(', ')})`

/** A rule for each function of reals. */
export const realFunctions = (rule: (name: RealFunction) => Rule): Record<RealFunction, Rule> => ({
  exp: rule('exp'),
  expm1: rule('expm1'),
  log: rule('log'),
  log1p: rule('log1p'),
  sqrt: rule('sqrt'),
  sin: rule('sin'),
  cos: rule('cos'),
  tanh: rule('tanh'),
  atan2: rule('atan2'),
  floor: rule('floor'),
})

/** The operations as C writes them. A dialect adds the rest, and replaces those that it writes otherwise. */
export const operators = {
  add: infix('+'),
  sub: infix('-'),
  mul: infix('*'),
  div: infix('/'),
  mod: infix('%'),
  less: infix('<'),
  lessEqual: infix('<='),
  equal: infix('=='),
  notEqual: infix('!='),
  and: infix('&'),
  or: infix('|'),
  xor: infix('^'),
  shiftLeft: infix('<<'),
  shiftRight: infix('>>'),
  neg: ([a]) => `(-${a})`,
  not: ([a], type) => `(${type === 'bool' ? '!' : '~'}${a})`,
} satisfies Partial<Record<Operation, Rule>>

export const LARGEST_F32 = 3.4028234e38

/** Prints a real with all its digits, and with a point or an exponent. */
export const decimal = (value: number): string => (/[.e]/.test(String(value)) ? String(value) : `${value}.0`)

/** Keeps a negative literal apart from the operator before it. */
export const signed = (text: string): string => (text.startsWith('-') ? `(${text})` : text)

export const braces = (head: string, lines: readonly string[]): string[] => [
  `${head} {`.trimStart(),
  ...lines.map((line) => `  ${line}`),
  '}',
]

export class Printer {
  private readonly names = new Map<Variable | Memory, string>()
  private readonly uses = new Map<string, number>()

  constructor(private readonly dialect: Dialect) {}

  /** Gives a unique name. Each ends in `_`, or in `_` and digits, so that none is a keyword of any dialect. */
  name(thing: Variable | Memory): string {
    const known = this.names.get(thing)
    if (known) return known
    const stem = thing.name.replace(/\W/g, '').replace(/\d*$/, '')
    const uses = this.uses.get(stem) ?? 0
    const name = `${stem}_${uses || ''}`
    this.uses.set(stem, uses + 1)
    this.names.set(thing, name)
    return name
  }

  expr(expr: Expr): string {
    switch (expr.kind) {
      case 'variable':
        return this.name(expr)
      case 'literal':
        return this.dialect.literal(expr.type, expr.value)
      case 'load':
        return this.element(expr.memory, expr.index)
      case 'apply': {
        const args = expr.args.map((arg) => this.expr(arg))
        return this.dialect.operations[expr.operation](args, expr.args[args.length - 1].type, expr.type)
      }
    }
  }

  block(block: Block): string[] {
    return block.flatMap((statement) => this.statement(statement))
  }

  statement(s: Statement): string[] {
    switch (s.kind) {
      case 'declare':
        return [`${this.dialect.declare(this.name(s.variable), s.variable.type, s.mutable)} = ${this.expr(s.value)};`]
      case 'assign':
        return [`${this.name(s.variable)} = ${this.expr(s.value)};`]
      case 'store':
        return [`${this.element(s.memory, s.index)} = ${this.expr(s.value)};`]
      case 'parallel':
        return this.dialect.parallel(s, this)
      default:
        return this.control(s, (block) => this.block(block))
    }
  }

  /** Prints a branch or a loop. `inner` prints its blocks, and `test` its condition. */
  control(s: Control, inner: (block: Block) => string[], test = (expr: Expr): string => this.expr(expr)): string[] {
    switch (s.kind) {
      case 'if': {
        const then = braces(`if (${test(s.condition)})`, inner(s.then))
        return s.otherwise.length === 0 ? then : [...then.slice(0, -1), ...braces('} else', inner(s.otherwise))]
      }
      case 'for': {
        const i = this.name(s.index)
        const start = `${this.dialect.declare(i, 'int', true)} = ${this.expr(s.from)}`
        return braces(`for (${start}; ${i} < ${this.expr(s.to)}; ${i}++)`, inner(s.body))
      }
      case 'while':
        return braces(`while (${test(s.condition)})`, inner(s.body))
    }
  }

  private element(memory: Memory, index: Expr): string {
    const [name, position] = [this.name(memory), this.expr(index)]
    return this.dialect.element?.(memory, position, name) ?? `${name}[${position}]`
  }
}
