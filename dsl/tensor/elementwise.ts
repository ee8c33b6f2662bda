/** Elementwise functions. Operands broadcast as in NumPy, and a number or a nested list is a constant. */
import { node } from './node.ts'
import type { BinaryName, FunctionName } from './signatures.ts'
import type { Tensor } from './tensor.ts'

const unary =
  (kind: FunctionName) =>
  (a: Tensor): Tensor =>
    node(kind, [a])

const binary =
  (kind: BinaryName) =>
  (a: Tensor, b: Tensor): Tensor =>
    node(kind, [a, b])

export const add = (...terms: Tensor[]): Tensor => node('add', terms)
export const mul = (...factors: Tensor[]): Tensor => node('mul', factors)
export const sub = binary('sub')
export const div = binary('div')
/** A constant whole exponent takes any base. Other exponents need a positive or a complex one. */
export const pow = binary('pow')
/** a − b⌊a/b⌋. */
export const mod = binary('mod')
export const maximum = binary('maximum')
export const minimum = binary('minimum')
export const atan2 = binary('atan2')
/** 1 where a < b, and else 0. */
export const less = binary('less')
/** 1 where a = b, and else 0. */
export const equal = binary('equal')
/** a + ib. */
export const complex = binary('complex')
/** `then` where the condition is not zero. */
export const select = (condition: Tensor, then: Tensor, otherwise: Tensor): Tensor =>
  node('select', [condition, then, otherwise])

export const neg = unary('neg')
export const square = unary('square')
export const sqrt = unary('sqrt')
export const exp = unary('exp')
export const expm1 = unary('expm1')
/** Of a real operand, the real logarithm: for one that may be negative, write `log(complex(a, 0))`. */
export const log = unary('log')
export const log1p = unary('log1p')
export const sin = unary('sin')
export const cos = unary('cos')
export const sinh = unary('sinh')
export const cosh = unary('cosh')
export const tanh = unary('tanh')
/** log cosh a, computed without overflow. */
export const logCosh = unary('logCosh')
export const logSinh = unary('logSinh')
export const logTanh = unary('logTanh')
export const sigmoid = unary('sigmoid')
export const silu = unary('silu')
export const softplus = unary('softplus')
/** GELU, in its tanh approximation. */
export const gelu = unary('gelu')
export const relu = unary('relu')
/** The slope is 0.01 below zero. */
export const leakyRelu = unary('leakyRelu')
export const elu = unary('elu')
export const selu = unary('selu')
/** On a complex operand, [relu(√2 Re z) + i relu(√2 Im z)]/√2. */
export const reimRelu = unary('reimRelu')
/** On a complex operand, [selu(√2 Re z) + i selu(√2 Im z)]/√2. */
export const reimSelu = unary('reimSelu')
export const abs = unary('abs')
export const sign = unary('sign')
export const floor = unary('floor')
/** Halves are rounded up. */
export const round = unary('round')
export const real = unary('real')
export const imag = unary('imag')
export const conj = unary('conj')
export const angle = unary('angle')
/** The same value, with no derivative. */
export const detach = unary('detach')
