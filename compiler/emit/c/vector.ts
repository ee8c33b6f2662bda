/**
 * Prints a tile with its last axis across the lanes of a vector. A value with a stride stays a scalar, its value in
 * lane 0, and only varying values are vectors. Where lanes diverge, both branches run, each under a mask.
 */
import { less, valueOf } from '../../kernel/expression.ts'
import type { Block, Expr, Memory, Statement, Variable } from '../../kernel/ir.ts'
import type { Tile } from '../common/nest.ts'
import { braces, called, operators, realFunctions, type Dialect, type Printer, type Rule } from '../common/printer.ts'
import type { Strides } from '../common/stride.ts'
import { callsFrom, type Call } from './calls.ts'
import { byType, extremum } from './scalar.ts'

const onIntegers =
  (rule: Rule, otherwise: Rule): Rule =>
  (args, type, result) =>
    (type === 'int' || type === 'bits' ? rule : otherwise)(args, type, result)

const convert: Rule = ([a], type, result) =>
  type === 'bool' ? `select_${result}(${a}, spread_${result}(1), spread_${result}(0))` : `${type}_to_${result}(${a})`

export const vectorOperations: Dialect['operations'] = {
  ...operators,
  ...realFunctions((name) => called(`v${name}`)),
  div: onIntegers(byType('vdiv'), operators.div),
  mod: byType('vmod'),
  abs: byType('vabs'),
  min: extremum('vmin'),
  max: extremum('vmax'),
  less: byType('vless'),
  lessEqual: byType('vless_equal'),
  equal: byType('vequal'),
  notEqual: (args, type, result) => `(${byType('vequal')(args, type, result)} ^ ALL)`,
  not: onIntegers(operators.not, ([a]) => `(${a} ^ ALL)`),
  shiftLeft: ([a, b], type) => `((v${type})((vbits)${a} << (vbits)(${b} & 31)))`,
  shiftRight: ([a, b]) => `(${a} >> (${b} & 31))`,
  mulHigh: called('vmul_high'),
  popCount: ([a], type) => `((v${type})vpop_count((vbits)${a}))`,
  select: byType('select'),
  convert,
}

/** The C compiler turns a division by a constant into a product. */
const byConstant: Dialect['operations'] = { ...vectorOperations, div: operators.div, mod: operators.mod }

/** The lanes in use. In a tail they start at lane 0, and all memory is padded, so a whole vector can be loaded. */
interface Active {
  readonly mask: string
  readonly diverged: boolean
}

export class VectorPrinter {
  constructor(
    private readonly scalar: Printer,
    private readonly strides: Strides,
    private readonly tile: Tile,
  ) {}

  /** The mask of a tail with this many lanes. */
  tail(lanes: Expr): string {
    return `first_lanes(${this.scalar.expr(lanes)})`
  }

  expr(expr: Expr, active?: Active): string {
    const stride = this.strides(expr)
    if (stride !== undefined) {
      const first = `spread_${expr.type}(${this.scalar.expr(expr)})`
      return stride === 0 ? first : `(${first} + LANE * ${stride})`
    }
    if (expr.kind === 'load') return this.access('load', expr.memory, expr.index, [], active)
    if (expr.kind !== 'apply') return this.scalar.expr(expr)
    const args = expr.args.map((arg) => this.expr(arg, active))
    const last = expr.args[expr.args.length - 1]
    const rules = valueOf(last) ? byConstant : vectorOperations
    return rules[expr.operation](args, last.type, expr.type)
  }

  /** `mask` is given where lanes have diverged. */
  block(block: Block, mask?: string): string[] {
    const activeIn = (s: Statement): Active | undefined => {
      const lanes = this.tile.lanesOf(s)
      return mask ? { mask, diverged: true } : lanes && { mask: this.tail(lanes), diverged: false }
    }
    const lines: string[] = []
    for (let next = 0; next < block.length;) {
      const calls = callsFrom(block, next, ({ variable }) => this.strides(variable) === undefined)
      lines.push(...(calls ? this.together(calls, activeIn) : this.statement(block[next], activeIn(block[next]))))
      next += calls?.length ?? 1
    }
    return lines
  }

  private together(calls: readonly Call[], activeIn: (s: Statement) => Active | undefined): string[] {
    const values = this.scalar.name({ kind: 'variable', type: 'real', name: 'together' })
    const args = calls.map((call) => this.expr(call.value.args[0], activeIn(call)))
    return [
      `vreal ${values}[${calls.length}];`,
      `v${calls[0].value.operation}_${calls.length}(${[values, ...args].join(', ')});`,
      ...calls.map(({ variable }, i) => `vreal ${this.scalar.name(variable)} = ${values}[${i}];`),
    ]
  }

  private statement(s: Statement, active: Active | undefined): string[] {
    const uniform = (expr: Expr): boolean => this.strides(expr) === 0
    const mask = active?.diverged ? active.mask : undefined
    const among = (condition: Expr, lanes = active): string =>
      lanes ? `${lanes.mask} & ${this.expr(condition, lanes)}` : this.expr(condition)
    /** Runs a body until no lane is left. A lane that has left stays out, and its condition is not read again. */
    const loop = (head: string, condition: Expr, body: Block): string[] => {
      const left = this.fresh()
      return braces('', [
        `vbool ${left} = ${active?.mask ?? 'ALL'};`,
        ...braces(head, [
          `${left} = ${among(condition, { mask: left, diverged: true })};`,
          `if (!any(${left})) break;`,
          ...this.block(body, left),
        ]),
      ])
    }
    if ('variable' in s && this.strides(s.variable) !== undefined) return this.scalar.statement(s)
    switch (s.kind) {
      case 'declare': {
        const held = s.value.kind === 'load' && s.value.type === 'real'
        return [
          `${this.declared(s.variable, s.value, active)};${held ? ` HOLD(${this.scalar.name(s.variable)});` : ''}`,
        ]
      }
      case 'assign': {
        const [name, value] = [this.scalar.name(s.variable), this.expr(s.value, active)]
        return [`${name} = ${mask ? `select_${s.variable.type}(${mask}, ${value}, ${name})` : value};`]
      }
      case 'store':
        if (uniform(s.index) && uniform(s.value)) return this.scalar.statement(s)
        return [`${this.access('store', s.memory, s.index, [this.expr(s.value, active)], active)};`]
      case 'if': {
        if (uniform(s.condition)) return this.scalar.control(s, (block) => this.block(block, mask))
        const [then, otherwise] = [this.fresh(), this.fresh()]
        const branch = (lanes: string, value: string, block: Block): string[] => [
          `const vbool ${lanes} = ${value};`,
          ...braces(`if (any(${lanes}))`, this.block(block, lanes)),
        ]
        return [
          ...branch(then, among(s.condition), s.then),
          ...(s.otherwise.length > 0 ? branch(otherwise, `${then} ^ ${active?.mask ?? 'ALL'}`, s.otherwise) : []),
        ]
      }
      case 'for': {
        if (uniform(s.from) && uniform(s.to)) return this.scalar.control(s, (block) => this.block(block, mask))
        const head = `for (${this.declared(s.index, s.from, active)};; ${this.scalar.name(s.index)} += 1)`
        return loop(head, less(s.index, s.to), s.body)
      }
      case 'while':
        if (uniform(s.condition)) return this.scalar.control(s, (block) => this.block(block, mask))
        return loop('for (;;)', s.condition, s.body)
      case 'parallel':
        throw new Error('parallel loops do not nest')
    }
  }

  private declared(variable: Variable, value: Expr, active: Active | undefined): string {
    const name = this.scalar.name(variable)
    if (this.strides(variable) === 0) return `integer ${name} = ${this.scalar.expr(value)}`
    return `v${variable.type} ${name} = ${this.expr(value, active)}`
  }

  private access(way: 'load' | 'store', memory: Memory, index: Expr, value: string[], active?: Active): string {
    const [name, stride] = [this.scalar.name(memory), this.strides(index)]
    const call = (form: string, ...args: string[]): string =>
      `${way}${form}_${memory.type}(${[...args, ...value].join(', ')})`
    const address = (): string => `${name} + ${this.scalar.expr(index)}`
    if (stride === 1)
      return active && (active.diverged || way === 'store')
        ? call('_masked', address(), active.mask)
        : call('', address())
    if (stride !== undefined && !active) return call('_strided', address(), String(stride))
    return call('_indexed', name, this.expr(index, active), active?.mask ?? 'ALL')
  }

  private fresh(): string {
    return this.scalar.name({ kind: 'variable', type: 'bool', name: 'lanes' })
  }
}
