/** What each primitive means, on plain complex numbers in float64. */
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
import { LOG_ZERO, type Primitive } from './node.ts'

interface Meaning {
  readonly real: (...args: number[]) => number
  /** Absent from functions of real arguments only. */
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

export const meanings: { readonly [P in Primitive]: Meaning } = {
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

/** The logarithm of a determinant, and the inverse, by Gauss-Jordan elimination. A singular matrix has the inverse 0. */
export function invert(matrix: readonly Complex[], n: number): { logDet: Complex; inverse: Complex[] } {
  const rows = Array.from({ length: n }, (_, i) => [
    ...matrix.slice(i * n, (i + 1) * n),
    ...Array.from({ length: n }, (_, j) => complex(Number(i === j))),
  ])
  let [size, phase] = [0, ONE]
  for (let c = 0; c < n; c++) {
    let best = c
    for (let i = c + 1; i < n; i++) if (modulus(rows[i][c]) > modulus(rows[best][c])) best = i
    ;[rows[c], rows[best]] = [rows[best], rows[c]]
    const pivot = rows[c][c]
    if (modulus(pivot) === 0) return { logDet: complex(LOG_ZERO), inverse: matrix.map(() => complex(0)) }
    size += Math.log(modulus(pivot))
    phase = times(phase, scaled(pivot, (best === c ? 1 : -1) / modulus(pivot)))
    rows[c] = rows[c].map((z) => over(z, pivot))
    for (let i = 0; i < n; i++) if (i !== c) rows[i] = rows[i].map((z, j) => minus(z, times(rows[i][c], rows[c][j])))
  }
  return { logDet: complex(size, complexLog(phase).im), inverse: rows.flatMap((row) => row.slice(n)) }
}
