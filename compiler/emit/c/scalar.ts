/**
 * Prints scalar C. An `int` is held in a register as wide as a pointer, so that constant offsets fold into addresses.
 * Names that are not C's own come from the native device's prelude.
 */
import type { Precision, ScalarType } from '../../kernel/ir.ts'
import {
  called,
  decimal,
  LARGEST_F32,
  operators,
  realFunctions,
  signed,
  type Dialect,
  type Rule,
} from '../common/printer.ts'

export const scalarTypes: Record<ScalarType, string> = { real: 'real', int: 'integer', bits: 'uint32_t', bool: '_Bool' }

/** A function of the prelude that has one version for each type. */
export const byType =
  (name: string): Rule =>
  (args, type) =>
    `${name}_${type}(${args.join(', ')})`

/** Where either operand is NaN, `min` and `max` give the first. A constant goes second, so that a clamp hides no NaN. */
export const extremum =
  (name: string): Rule =>
  (args, type, result) =>
    byType(name)(/^(spread_real\()?\(*-?\d[\d.e+-]*f?\)*$/.test(args[0]) ? args.toReversed() : args, type, result)

const conversions: Record<ScalarType, string> = {
  real: '(real)',
  int: '(integer)(int32_t)',
  bits: '(uint32_t)(int64_t)',
  bool: '(_Bool)',
}

const operations: Dialect['operations'] = {
  ...operators,
  ...realFunctions((name) => (args) => `v${name}(${args.map((arg) => `spread_real(${arg})`).join(', ')})[0]`),
  sqrt: called('sqrt_real'),
  div: (args, type, result) => (type === 'real' ? operators.div : byType('div'))(args, type, result),
  mod: byType('mod'),
  abs: byType('abs'),
  min: extremum('min'),
  max: extremum('max'),
  shiftLeft: ([a, b], type) => `(${conversions[type]}((uint32_t)${a} << (${b} & 31)))`,
  shiftRight: ([a, b]) => `(${a} >> (${b} & 31))`,
  mulHigh: called('mul_high'),
  popCount: ([a], type) => `((${scalarTypes[type]})__builtin_popcount(${a}))`,
  select: ([condition, a, b]) => `(${condition} ? ${a} : ${b})`,
  convert: ([a], _type, result) => `(${conversions[result]}${a})`,
}

const reals: Record<Precision, (value: number) => string> = {
  f64: decimal,
  f32: (value) => `${decimal(Math.max(-LARGEST_F32, Math.min(value, LARGEST_F32)))}f`,
}

export const scalarDialect = (precision: Precision, parallel: Dialect['parallel']): Dialect => ({
  operations,
  literal: (type, value) => signed(type === 'real' ? reals[precision](value) : `${value}${type === 'bits' ? 'u' : ''}`),
  declare: (name, type, mutable) => `${mutable ? '' : 'const '}${scalarTypes[type]} ${name}`,
  parallel,
})
