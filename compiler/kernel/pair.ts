/** Complex arithmetic inside a kernel. A real number has the literal 0 as its imaginary part, which folds away. */
import type { Builder } from './builder.ts'
import { add, cos, div, exp, mul, neg, real, sin, sub, valueOf } from './expression.ts'
import type { Expr } from './ir.ts'

export interface Pair {
  readonly re: Expr
  readonly im: Expr
}

export const pair = (re: Expr, im: Expr = real(0)): Pair => ({ re, im })
export const isReal = (z: Pair): boolean => valueOf(z.im) === 0
export const hold = (k: Builder, z: Pair): Pair => pair(k.let(z.re), k.let(z.im))

export const plus = (a: Pair, b: Pair): Pair => pair(add(a.re, b.re), add(a.im, b.im))
export const minus = (a: Pair, b: Pair): Pair => pair(sub(a.re, b.re), sub(a.im, b.im))
export const scaled = (z: Pair, factor: Expr): Pair => pair(mul(z.re, factor), mul(z.im, factor))
export const conjugate = (z: Pair): Pair => pair(z.re, neg(z.im))
export const squaredModulus = (z: Pair): Expr => add(mul(z.re, z.re), mul(z.im, z.im))

export const times = (a: Pair, b: Pair): Pair =>
  pair(sub(mul(a.re, b.re), mul(a.im, b.im)), add(mul(a.re, b.im), mul(a.im, b.re)))

export const reciprocal = (k: Builder, z: Pair): Pair =>
  hold(k, isReal(z) ? pair(div(1, z.re)) : scaled(conjugate(z), k.let(div(1, squaredModulus(z)))))

export function exponential(k: Builder, z: Pair): Pair {
  const radius = k.let(exp(z.re))
  if (isReal(z)) return pair(radius)
  const angle = k.let(z.im)
  return hold(k, pair(mul(radius, cos(angle)), mul(radius, sin(angle))))
}
