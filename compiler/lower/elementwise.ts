/** The real elementwise functions of the tensor IR, as scalar expressions of a kernel. */
import { input, map } from '../graph/build.ts'
import { uniformValue } from '../graph/facts.ts'
import { fold, LOG_ZERO, type Node, type Elementwise } from '../graph/node.ts'
import { split } from '../graph/split.ts'
import type { Builder } from '../kernel/builder.ts'
import * as e from '../kernel/expression.ts'
import type { Expr, RealFunction } from '../kernel/ir.ts'
import { isReal, pair, type Pair } from '../kernel/pair.ts'

const builtIn =
  (name: RealFunction) =>
  (...args: Expr[]): Expr =>
    e.call(name, ...args)

const indicator = (condition: Expr): Expr => e.select(condition, e.real(1), 0)

const lowered = (): never => {
  throw new Error('lower complex numbers first')
}

/** A rule may use an argument more than once. */
export const scalarRules: { readonly [P in Elementwise]: (...args: Expr[]) => Expr } = {
  add: (a, b) => e.add(a, b),
  sub: e.sub,
  mul: (a, b) => e.mul(a, b),
  div: e.div,
  neg: e.neg,
  exp: e.exp,
  expm1: builtIn('expm1'),
  log: (x) => e.select(e.equal(x, 0), LOG_ZERO, e.log(x)),
  log1p: builtIn('log1p'),
  sqrt: e.sqrt,
  sin: e.sin,
  cos: e.cos,
  tanh: builtIn('tanh'),
  logCosh: (x) => e.add(e.abs(x), e.call('log1p', e.exp(e.mul(-2, e.abs(x)))), -Math.LN2),
  abs: e.abs,
  floor: e.floor,
  min: e.min,
  max: e.max,
  atan2: builtIn('atan2'),
  less: (a, b) => indicator(e.less(a, b)),
  equal: (a, b) => indicator(e.equal(a, b)),
  select: (condition, a, b) => e.select(e.notEqual(condition, 0), a, b),
  complex: lowered,
  real: lowered,
  imag: lowered,
  conj: lowered,
  detach: lowered,
}

/**
 * Kernels hold no infinities. This number stands for −∞: it is far below any score, and a subtraction from it stays
 * finite in float32.
 */
export const LOWEST = -1e37

export const finiteLiteral = (value: number): Expr =>
  Number.isNaN(value) ? e.sqrt(-1) : e.real(Number.isFinite(value) ? value : -Math.sign(value) * LOWEST)

/** Evaluates an elementwise function, given as a graph, at one real or complex number of a kernel. */
export function inlined(k: Builder, f: (z: Node) => Node, z: Pair): Pair {
  const [x, y] = [input('cut0', []), input('cut1', [])]
  const planes = Object.values(split(f(isReal(z) ? x : map('complex', x, y))))
  const valueOf = fold<Expr>(planes, (node, args) => {
    if (node.op === 'map') return k.let(scalarRules[node.fn](...args))
    return node.op === 'input' ? (node.name === 'cut0' ? z.re : z.im) : finiteLiteral(uniformValue(node)?.re ?? NaN)
  })
  return pair(valueOf(planes[0]), valueOf(planes[1]))
}
