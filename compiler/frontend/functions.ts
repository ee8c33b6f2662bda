/**
 * The elementwise functions, in primitives. None overflows in single precision where its value is finite, nor does its
 * derivative.
 */
import { functionNames, type BinaryName, type FunctionName } from '../../dsl/tensor/signatures.ts'
import { add, div, filled, map, mul, sub } from '../graph/build.ts'
import type { Elementwise, Node } from '../graph/node.ts'
import { checkBroadcast, checkReal, type Rule, type Rules } from './rule.ts'

type Unary = (a: Node) => Node

const primitive =
  (fn: Elementwise) =>
  (...of: Node[]): Node =>
    map(fn, ...of)

export const realPart: Unary = (a) => (a.complex ? map('real', a) : a)
const imagPart: Unary = (a) => (a.complex ? map('imag', a) : filled(a.shape, 0))

const square: Unary = (a) => mul(a, a)
const whenPositive = (a: Node, then: Node | number, otherwise: Node | number): Node =>
  map('select', map('less', 0, a), then, otherwise)

const sigmoid: Unary = (a) => add(0.5, mul(0.5, map('tanh', mul(0.5, a))))
const sinh: Unary = (a) => mul(0.5, sub(map('expm1', a), map('expm1', map('neg', a))))
const relu: Unary = (a) => whenPositive(a, a, 0)
const elu = (a: Node, alpha: number): Node => whenPositive(a, a, mul(alpha, map('expm1', whenPositive(a, 0, a))))
const selu: Unary = (a) => mul(1.0507009873554805, elu(a, 1.6732632423543772))

function gelu(a: Node): Node {
  const slope = Math.sqrt(2 / Math.PI)
  const half = mul(0.5, a)
  return add(half, mul(half, map('tanh', mul(a, add(slope, mul(0.044715 * slope, square(a)))))))
}

/** The factors of √2 give each part the variance that a real argument would have. */
const onEachPart =
  (fn: Unary): Unary =>
  (a) =>
    a.complex
      ? map('complex', ...[realPart, imagPart].map((part) => mul(Math.SQRT1_2, fn(mul(Math.SQRT2, part(a))))))
      : fn(a)

const unary: Readonly<Record<FunctionName, Unary>> = {
  identity: (a) => a,
  neg: primitive('neg'),
  square,
  sqrt: primitive('sqrt'),
  exp: primitive('exp'),
  expm1: primitive('expm1'),
  log: primitive('log'),
  log1p: primitive('log1p'),
  sin: primitive('sin'),
  cos: primitive('cos'),
  sinh,
  cosh: (a) => mul(0.5, add(map('exp', a), map('exp', map('neg', a)))),
  tanh: primitive('tanh'),
  logCosh: primitive('logCosh'),
  logSinh: (a) => add(map('logCosh', a), map('log', map('tanh', a))),
  logTanh: (a) => map('log', map('tanh', a)),
  sigmoid,
  silu: (a) => mul(a, sigmoid(a)),
  softplus: (a) => add(map('logCosh', mul(0.5, a)), add(mul(0.5, a), Math.LN2)),
  gelu,
  relu,
  leakyRelu: (a) => map('select', map('less', a, 0), mul(0.01, a), a),
  elu: (a) => elu(a, 1),
  selu,
  reimRelu: (a) => (a.complex ? map('complex', relu(realPart(a)), relu(imagPart(a))) : relu(a)),
  reimSelu: onEachPart(selu),
  abs: (a) => (a.complex ? map('sqrt', add(square(realPart(a)), square(imagPart(a)))) : map('abs', a)),
  sign: (a) => sub(map('less', 0, a), map('less', a, 0)),
  floor: primitive('floor'),
  round: (a) => map('floor', add(a, 0.5)),
  real: realPart,
  imag: imagPart,
  conj: (a) => (a.complex ? map('conj', a) : a),
  angle: (a) => (a.complex ? map('atan2', imagPart(a), realPart(a)) : mul(Math.PI, map('less', a, 0))),
  detach: primitive('detach'),
}

function wholePower(a: Node, n: number): Node {
  if (n < 0) return div(1, wholePower(a, -n))
  if (n <= 1) return n === 1 ? a : filled(a.shape, 1)
  const even = square(wholePower(a, Math.floor(n / 2)))
  return n % 2 === 0 ? even : mul(a, even)
}

function pow(a: Node, b: Node): Node {
  const exponent = b.op === 'constant' && !b.complex && b.shape.length === 0 ? b.data.re[0] : NaN
  if (Number.isSafeInteger(exponent)) return wholePower(a, exponent)
  if (Number.isSafeInteger(2 * exponent)) return wholePower(map('sqrt', a), 2 * exponent)
  return map('exp', mul(b, map('log', b.complex && !a.complex ? map('complex', a, 0) : a)))
}

const binary: Readonly<Record<BinaryName, (a: Node, b: Node) => Node>> = {
  sub,
  div,
  pow,
  mod: (a, b) => sub(a, mul(b, map('floor', div(a, b)))),
  maximum: primitive('max'),
  minimum: primitive('min'),
  atan2: primitive('atan2'),
  less: primitive('less'),
  equal: primitive('equal'),
  complex: primitive('complex'),
}

type Kind = FunctionName | BinaryName | 'add' | 'mul'

const realOnly: readonly Kind[] = [
  ...(['relu', 'leakyRelu', 'elu', 'selu', 'sign', 'floor', 'round'] as const),
  ...(['mod', 'maximum', 'minimum', 'atan2', 'less', 'equal', 'complex'] as const),
]

const rule =
  (compute: (of: readonly Node[]) => Node): Rule<Kind> =>
  (of, { kind }) => {
    checkBroadcast(kind, of)
    if (realOnly.includes(kind)) checkReal(kind, of)
    return compute(of)
  }

export const elementwiseRules: Rules<Kind | 'select'> = {
  ...(Object.fromEntries([
    ...functionNames.map((name) => [name, rule(([a]) => unary[name](a))]),
    ...Object.entries(binary).map(([name, fn]) => [name, rule(([a, b]) => fn(a, b))]),
  ]) as Rules<FunctionName | BinaryName>),
  add: rule((terms) => terms.reduce((a, b) => add(a, b))),
  mul: rule((factors) => factors.reduce((a, b) => mul(a, b))),
  select: (of) => {
    checkBroadcast('select', of)
    checkReal('the condition of select', [of[0]])
    return map('select', ...of)
  },
}
