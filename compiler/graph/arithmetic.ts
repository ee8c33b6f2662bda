/** The value of each elementwise function, on plain complex numbers in float64. */
import {
  complex,
  conjugate,
  minus,
  modulus,
  over,
  plus,
  polar,
  scaled,
  times,
  type Complex,
} from '../../dsl/base/complex.ts'
import { LOG_ZERO, type Elementwise } from './node.ts'

interface Definition {
  readonly real: (...args: number[]) => number
  /** A function of real arguments only has no complex form. */
  readonly complex?: (...args: Complex[]) => Complex
}

const ONE = complex(1)
const realLog = (x: number): number => (x === 0 ? LOG_ZERO : Math.log(x))
const exp = (z: Complex): Complex => polar(Math.exp(z.re), z.im)
const rightHalf = (z: Complex): number => (z.re < 0 ? -1 : 1)

export const complexLog = (z: Complex): Complex => complex(realLog(modulus(z)), Math.atan2(z.im + 0, z.re + 0))

function tanh(z: Complex): Complex {
  const small = exp(scaled(z, -2 * rightHalf(z)))
  return scaled(over(minus(ONE, small), plus(ONE, small)), rightHalf(z))
}

function logCosh(z: Complex): Complex {
  const w = scaled(z, rightHalf(z))
  return plus(minus(w, complex(Math.LN2)), complexLog(plus(ONE, exp(scaled(w, -2)))))
}

export const definitions: { readonly [P in Elementwise]: Definition } = {
  add: { real: (a, b) => a + b, complex: plus },
  sub: { real: (a, b) => a - b, complex: minus },
  mul: { real: (a, b) => a * b, complex: times },
  div: { real: (a, b) => a / b, complex: over },
  neg: { real: (a) => -a, complex: (z) => scaled(z, -1) },
  exp: { real: Math.exp, complex: exp },
  expm1: { real: Math.expm1, complex: (z) => minus(exp(z), ONE) },
  log: { real: realLog, complex: complexLog },
  log1p: { real: Math.log1p, complex: (z) => complexLog(plus(ONE, z)) },
  sqrt: { real: Math.sqrt, complex: (z) => polar(Math.sqrt(modulus(z)), complexLog(z).im / 2) },
  sin: { real: Math.sin, complex: ({ re, im }) => complex(Math.sin(re) * Math.cosh(im), Math.cos(re) * Math.sinh(im)) },
  cos: {
    real: Math.cos,
    complex: ({ re, im }) => complex(Math.cos(re) * Math.cosh(im), -Math.sin(re) * Math.sinh(im)),
  },
  tanh: { real: Math.tanh, complex: tanh },
  logCosh: { real: (a) => Math.abs(a) + Math.log1p(Math.exp(-2 * Math.abs(a))) - Math.LN2, complex: logCosh },
  abs: { real: Math.abs },
  floor: { real: Math.floor },
  min: { real: Math.min },
  max: { real: Math.max },
  atan2: { real: (y, x) => Math.atan2(y + 0, x + 0) },
  less: { real: (a, b) => Number(a < b) },
  equal: { real: (a, b) => Number(a === b) },
  select: { real: (c, a, b) => (c !== 0 ? a : b), complex: (c, a, b) => (c.re !== 0 ? a : b) },
  complex: { real: (a) => a, complex: (a, b) => complex(a.re, b.re) },
  real: { real: (a) => a, complex: (z) => complex(z.re) },
  imag: { real: () => 0, complex: (z) => complex(z.im) },
  conj: { real: (a) => a, complex: conjugate },
  detach: { real: (a) => a, complex: (z) => z },
}
