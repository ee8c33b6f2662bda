/** Prints the WGSL of one thread: expressions, memory accesses and plain loops. Used alone, it gives each item a thread. */
import { add, load, int, max, mul } from '../../kernel/expression.ts'
import { IDENTITIES, type Block, type Expr, type Reduction, type ScalarType, type Statement } from '../../kernel/ir.ts'
import {
  braces,
  called,
  decimal,
  LARGEST_F32,
  operators,
  Printer,
  realFunctions,
  signed,
  type Dialect,
  type Parallel,
  type Rule,
} from '../common/printer.ts'
import type { Placement } from './memory.ts'

export const typeNames: Readonly<Record<ScalarType, string>> = { real: 'f32', int: 'i32', bits: 'u32', bool: 'bool' }

const SMALLEST = 1.1754944e-38

/** A literal keeps its sign, stays finite, and is not flushed to zero. */
const clampToF32 = (value: number): number =>
  Math.sign(value) * Math.min(Math.max(Math.abs(value), SMALLEST), LARGEST_F32)

const literals: Readonly<Record<ScalarType, (value: number) => string>> = {
  real: (value) => signed(`${decimal(Number(clampToF32(value).toPrecision(9)))}f`),
  int: (value) => (value === -(2 ** 31) ? `i32(${value})` : signed(`${value}i`)),
  bits: (value) => `${value}u`,
  bool: (value) => String(value !== 0),
}

/** The operands are not negative, and unsigned division is the cheaper. */
const dividing =
  (symbol: string): Rule =>
  ([a, b], type) =>
    type === 'int' ? `i32(u32(${a}) ${symbol} u32(${b}))` : `(${a} ${symbol} ${b})`

export const operations: Dialect['operations'] = {
  ...operators,
  ...realFunctions((name) =>
    called(name === 'sqrt' || name === 'floor' ? name : `accurate${name[0].toUpperCase()}${name.slice(1)}`),
  ),
  div: dividing('/'),
  mod: dividing('%'),
  abs: called('abs'),
  min: called('min'),
  max: called('max'),
  neg: ([a], type) => (type === 'bits' ? `(0u - ${a})` : `(-${a})`),
  xor: ([a, b], type) => `(${a} ${type === 'bool' ? '!=' : '^'} ${b})`,
  shiftLeft: ([a, b]) => `(${a} << u32(${b}))`,
  shiftRight: ([a, b]) => `(${a} >> u32(${b}))`,
  mulHigh: called('mulHigh'),
  popCount: called('countOneBits'),
  select: ([condition, then, otherwise]) => `select(${otherwise}, ${then}, ${condition})`,
  convert: ([a], _, result) => `${typeNames[result]}(${a})`,
}

const combine = { add, mul, max }

/** Declares the result of a reduction, at the value that it has over no terms. */
export function startOf({ operation, result }: Reduction): Statement {
  const lowest = { real: -LARGEST_F32, int: -(2 ** 31), bits: 0, bool: 0 }[result.type]
  const value: Expr = { kind: 'literal', type: result.type, value: IDENTITIES[operation] ?? lowest }
  return { kind: 'declare', variable: result, value, mutable: true }
}

/** One iteration of a parallel loop, with its terms added to this thread's results. */
export const iterationOf = (loop: Parallel): Block => [
  ...loop.body,
  ...loop.reductions.map(({ operation, result, term }): Statement => ({
    kind: 'assign',
    variable: result,
    value: combine[operation](result, term),
  })),
]

function nestedLoops(loop: Parallel, printer: Printer): string[] {
  const nest = loop.axes.reduceRight<Block>(
    (body, { index, extent }) => [{ kind: 'for', index, from: int(0), to: extent, body }],
    iterationOf(loop),
  )
  const lines = printer.block(nest)
  return [...printer.block(loop.reductions.map(startOf)), ...(loop.axes.length === 0 ? braces('', lines) : lines)]
}

export class ThreadPrinter extends Printer {
  constructor(readonly placement: Placement) {
    super({
      operations,
      literal: (type, value) => literals[type](value),
      declare: (name, _, mutable) => `${mutable ? 'var' : 'let'} ${name}`,
      element: (memory, index, name) => {
        const offset = placement.offsets.get(memory)
        if (offset === undefined) return `${name}[${index}]`
        return memory.kind === 'table' ? `tables[${offset} + ${index}]` : `arena[region + ${offset} + ${index}]`
      },
      parallel: nestedLoops,
    })
  }

  /** The module-level declarations that the printed statements need. */
  declarations(): string[] {
    return []
  }

  override expr(expr: Expr): string {
    if (expr.kind === 'load' && expr.type === 'real' && this.placement.offsets.has(expr.memory))
      return `bitcast<f32>(${super.expr(expr)})`
    if (expr.kind !== 'apply' || !foldsAtCompileTime(expr)) return super.expr(expr)
    const args = expr.args.map((arg) =>
      arg.kind === 'literal' && arg.type !== 'bool'
        ? `runtime_${typeNames[arg.type]}(${this.expr(arg)})`
        : this.expr(arg),
    )
    return operations[expr.operation](args, expr.args[expr.args.length - 1].type, expr.type)
  }

  override statement(s: Statement): string[] {
    if (s.kind !== 'store' || s.memory.type === 'int' || !this.placement.offsets.has(s.memory))
      return super.statement(s)
    return [`${super.expr(load(s.memory, s.index))} = bitcast<i32>(${this.expr(s.value)});`]
  }
}

/** Whether a shader compiler would evaluate the operation, and refuse the shader if it has no finite value. */
function foldsAtCompileTime({ operation, args }: Extract<Expr, { kind: 'apply' }>): boolean {
  const last = args[args.length - 1]
  const byZero = (operation === 'div' || operation === 'mod') && last.kind === 'literal' && last.value === 0
  return byZero || args.every((arg) => arg.kind === 'literal')
}
