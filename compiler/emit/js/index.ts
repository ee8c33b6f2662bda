/**
 * The JavaScript dialect. `int` and `bits` are both held as signed 32-bit numbers, which engines keep in registers.
 * Each parallel loop is a function of its own, since engines optimise small functions early and large ones never.
 */
import { IDENTITIES, type Kernel, type Reduction, type ScalarType, type Target } from '../../kernel/ir.ts'
import { printScalarLoop } from '../common/nest.ts'
import {
  Printer,
  braces,
  called,
  infix,
  operators,
  realFunctions,
  signed,
  type Dialect,
  type Parallel,
  type Rule,
} from '../common/printer.ts'
import { usedBy } from '../common/walk.ts'

/** Three sums for each of four configurations fill the sixteen floating-point registers of x86-64. */
export const jsTarget: Target = { precision: 'f64', width: 1, tile: 4, accumulators: 12 }

const HELPERS = `function mulHigh(a, b) {
  const low = Math.imul(a >>> 16, b & 0xffff) + (Math.imul(a & 0xffff, b & 0xffff) >>> 16) | 0;
  const middle = Math.imul(a & 0xffff, b >>> 16) + (low & 0xffff) | 0;
  return Math.imul(a >>> 16, b >>> 16) + (low >>> 16) + (middle >>> 16) | 0;
}
function popCount(a) {
  a = a - (a >>> 1 & 0x55555555) | 0;
  a = (a & 0x33333333) + (a >>> 2 & 0x33333333) | 0;
  return Math.imul(a + (a >>> 4) & 0x0f0f0f0f, 0x01010101) >>> 24;
}`

/** Converts operands of the type `bits` to unsigned numbers before the rule sees them. */
const unsigned =
  (rule: Rule): Rule =>
  (args, type, result) =>
    rule(type === 'bits' ? args.map((arg) => `(${arg} >>> 0)`) : args, type, result)

/** Brings an integer result back to 32 bits. */
const wrapped =
  (rule: Rule): Rule =>
  (args, type, result) =>
    result === 'real' ? rule(args, type, result) : `(${rule(args, type, result)} | 0)`

const byType =
  (special: ScalarType, rule: Rule, otherwise: Rule): Rule =>
  (args, type, result) =>
    (type === special ? rule : otherwise)(args, type, result)

const convert: Rule = ([a], type, result) =>
  result !== 'real' ? `(${a} | 0)` : type === 'bits' ? `(${a} >>> 0)` : type === 'bool' ? `(${a} | 0)` : a

const operations: Dialect['operations'] = {
  ...operators,
  ...realFunctions((name) => called(`Math.${name}`)),
  add: wrapped(operators.add),
  sub: wrapped(operators.sub),
  mul: byType('real', operators.mul, called('Math.imul')),
  div: wrapped(unsigned(operators.div)),
  mod: wrapped(unsigned(operators.mod)),
  neg: wrapped(operators.neg),
  abs: wrapped(unsigned(called('Math.abs'))),
  min: wrapped(unsigned(called('Math.min'))),
  max: wrapped(unsigned(called('Math.max'))),
  less: unsigned(operators.less),
  lessEqual: unsigned(operators.lessEqual),
  equal: infix('==='),
  notEqual: infix('!=='),
  and: byType('bool', infix('&&'), operators.and),
  or: byType('bool', infix('||'), operators.or),
  xor: byType('bool', infix('!=='), operators.xor),
  shiftRight: byType('bits', wrapped(infix('>>>')), operators.shiftRight),
  mulHigh: called('mulHigh'),
  popCount: called('popCount'),
  select: ([condition, a, b]) => `(${condition} ? ${a} : ${b})`,
  convert,
}

const identity = ({ operation, result }: Reduction): string =>
  String(IDENTITIES[operation] ?? { real: -Infinity, int: -(2 ** 31), bits: 0, bool: 0 }[result.type])

/**
 * Prints the body of a function whose argument `tables` holds the data of the kernel's tables. That function returns
 * `(items, buffers, uniforms) => void`, which runs a launch. All three lists follow the kernel's order.
 */
export function emitJs(kernel: Kernel): { source: string } {
  const functions: string[][] = []
  let mostTotals = 0

  const outline = (loop: Parallel): string[] => {
    const { variables, memories } = usedBy(loop)
    const parameters = [...memories.filter(({ kind }) => kind === 'buffer'), ...variables]
    const call = `loop${functions.length}(${parameters.map((each) => printer.name(each)).join(', ')})`
    const results = loop.reductions.map(({ result }) => result)
    mostTotals = Math.max(mostTotals, results.length)
    functions.push(
      braces(`function ${call}`, [
        ...printScalarLoop(loop, printer, dialect, identity),
        ...results.map((result, i) => `totals[${i}] = ${printer.name(result)};`),
      ]),
    )
    return [
      `${call};`,
      ...results.map((result, i) => `const ${printer.name(result)} = ${fromReal(`totals[${i}]`, result.type)};`),
    ]
  }
  const fromReal = (text: string, type: ScalarType): string => convert([text], 'real', type)
  const dialect: Dialect = {
    operations,
    literal: (type, value) =>
      type === 'bool' ? String(value !== 0) : signed(String(type === 'real' ? value : value | 0)),
    declare: (name, _type, mutable) => `${mutable ? 'let' : 'const'} ${name}`,
    parallel: outline,
  }
  const printer = new Printer(dialect)

  const namesOf = (kind: string): string[] =>
    kernel.memories.filter((memory) => memory.kind === kind).map((memory) => printer.name(memory))
  const scratch = kernel.memories.flatMap((memory) =>
    memory.kind === 'scratch'
      ? [
          `const ${printer.name(memory)} = new ${memory.type === 'real' ? 'Float64Array' : 'Int32Array'}(${memory.length});`,
        ]
      : [],
  )
  const parameters = [kernel.item, ...kernel.uniforms].map((variable) => printer.name(variable))
  const item = braces(`function item(${[...parameters, ...namesOf('buffer')].join(', ')})`, printer.block(kernel.body))
  const given = [
    ...kernel.uniforms.map(({ type }, i) => fromReal(`uniforms[${i}]`, type)),
    ...namesOf('buffer').map((_, i) => `buffers[${i}]`),
  ]
  const lines = [
    `'use strict';`,
    HELPERS,
    ...namesOf('table').map((name, i) => `const ${name} = tables[${i}];`),
    ...scratch,
    `const totals = new Float64Array(${mostTotals});`,
    ...functions.flat(),
    ...item,
    ...braces('return (items, buffers, uniforms) =>', [
      `for (let i = 0; i < items; i++) item(${['i', ...given].join(', ')});`,
    ]),
  ]
  return { source: `${lines.join('\n')}\n` }
}
