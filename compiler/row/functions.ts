/** The functions of `operator/algebra/functions.ts` inside a kernel. On a real number their imaginary parts fold away. */
import type { Builder } from '../kernel/builder.ts'
import {
  abs,
  add,
  call,
  cos,
  div,
  equal,
  exp,
  less,
  log,
  max,
  mul,
  neg,
  real,
  select,
  sin,
  sqrt,
  sub,
} from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { conjugate, exponential, isReal, pair, reciprocal, scaled, times, type Pair } from '../kernel/pair.ts'
import { MINUS_INFINITY, type SumFunction } from '../operator/algebra/functions.ts'

/** The parts are scaled first, since their squares may overflow or vanish. */
function modulus(k: Builder, z: Pair): Expr {
  if (isReal(z)) return abs(z.re)
  const larger = k.let(max(abs(z.re), abs(z.im)))
  const [x, y] = [z.re, z.im].map((part) => k.let(div(part, select(equal(larger, 0), 1, larger))))
  return k.let(mul(larger, sqrt(add(mul(x, x), mul(y, y)))))
}

const angle = ({ re, im }: Pair): Expr =>
  select(equal(im, 0), select(less(re, 0), real(Math.PI), 0), call('atan2', im, re))

function coshAndSinh(k: Builder, x: Expr): [Expr, Expr] {
  const cosh = k.let(mul(0.5, add(exp(x), exp(neg(x)))))
  return [cosh, mul(cosh, call('tanh', x))]
}

export const functionRules: Record<SumFunction, (k: Builder, z: Pair) => Pair> = {
  abs: (k, z) => pair(modulus(k, z)),
  conjugate: (_, z) => conjugate(z),
  exp: exponential,
  sqrt(k, z) {
    const [radius, half] = [k.let(sqrt(modulus(k, z))), k.let(mul(0.5, angle(z)))]
    const onAxis = [select(less(z.re, 0), real(0), 1), select(less(z.re, 0), real(1), 0)]
    const [x, y] = [cos(half), sin(half)].map((part, n) => select(equal(z.im, 0), onAxis[n], part))
    return scaled(pair(x, y), radius)
  },
  log(k, z) {
    const radius = k.let(modulus(k, z))
    return pair(select(equal(radius, 0), MINUS_INFINITY, log(radius)), angle(z))
  },
  sin(k, z) {
    if (isReal(z)) return pair(sin(z.re))
    const [cosh, sinh] = coshAndSinh(k, z.im)
    return pair(mul(sin(z.re), cosh), mul(cos(z.re), sinh))
  },
  cos(k, z) {
    if (isReal(z)) return pair(cos(z.re))
    const [cosh, sinh] = coshAndSinh(k, z.im)
    return pair(mul(cos(z.re), cosh), sub(0, mul(sin(z.re), sinh)))
  },
  tanh(k, z) {
    const t = k.let(call('tanh', z.re))
    if (isReal(z)) return pair(t)
    const [c, s] = [k.let(cos(z.im)), k.let(sin(z.im))]
    return times(pair(mul(t, c), s), reciprocal(k, pair(c, k.let(mul(t, s)))))
  },
}
