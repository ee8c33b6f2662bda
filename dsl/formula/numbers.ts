/** Arithmetic on real and complex numbers. Every result is finite, and one with no imaginary part is a real number. */
import * as z from '../base/complex.ts'
import { fail } from '../base/error.ts'

type Scalar = z.Scalar
const { toComplex, complex } = z

export function checked(value: Scalar): Scalar {
  const finite = typeof value === 'number' ? Number.isFinite(value) : Number.isFinite(z.modulus(value))
  if (!finite) fail('spec', 'the result here is not a finite number', 'Check the numbers that go into it')
  // Adding zero turns −0 into 0, so that equal formulas give equal data.
  return typeof value === 'number' ? value + 0 : value.im === 0 ? value.re + 0 : complex(value.re + 0, value.im)
}

const divisionByZero = (): never =>
  fail('spec', 'this divides by zero', 'Leave the term out with a condition, such as: if i != j')

export const plus = (a: Scalar, b: Scalar): Scalar =>
  checked(typeof a === 'number' && typeof b === 'number' ? a + b : z.plus(toComplex(a), toComplex(b)))

export const times = (a: Scalar, b: Scalar): Scalar =>
  checked(typeof a === 'number' && typeof b === 'number' ? a * b : z.times(toComplex(a), toComplex(b)))

export function over(a: Scalar, b: Scalar): Scalar {
  if (b === 0) divisionByZero()
  if (typeof b === 'number') return checked(typeof a === 'number' ? a / b : complex(a.re / b, a.im / b))
  const size = Math.max(Math.abs(b.re), Math.abs(b.im))
  return over(z.over(toComplex(a), complex(b.re / size, b.im / size)), size)
}

/** The quotient, rounded down, and the remainder, which has the sign of the divisor. */
export function divided(a: number, b: number): { readonly quotient: number; readonly remainder: number } {
  if (b === 0) divisionByZero()
  if (Math.abs(a) > Number.MAX_SAFE_INTEGER || Math.abs(a / b) > Number.MAX_SAFE_INTEGER)
    fail('spec', 'this number is too large for its remainder to be exact', 'Keep it below 2**53')
  const truncated = a % b
  const remainder = truncated !== 0 && truncated < 0 !== b < 0 ? truncated + b : truncated + 0
  return { quotient: Math.round((a - remainder) / b) + 0, remainder }
}

/** A sine or a cosine that is within the rounding of its angle is zero, so that exp(1j*pi) is real. */
const trigonometric =
  (of: (angle: number) => number) =>
  (angle: number): number => {
    const value = of(angle)
    return Math.abs(value) < Math.min(1e-9, 2 * Number.EPSILON * Math.abs(angle)) ? 0 : value
  }
const [sin, cos] = [Math.sin, Math.cos].map(trigonometric)

const exp = ({ re, im }: z.Complex): z.Complex => z.scaled(complex(cos(im), sin(im)), Math.exp(re))
const log = (a: z.Complex): z.Complex => complex(Math.log(z.modulus(a)), Math.atan2(a.im, a.re))

function sqrt(a: z.Complex): z.Complex {
  const larger = Math.sqrt(z.modulus(a) / 2 + Math.abs(a.re) / 2)
  const smaller = larger && Math.abs(a.im) / (2 * larger)
  const sign = a.im < 0 ? -1 : 1
  return a.re >= 0 ? complex(larger, sign * smaller) : complex(smaller, sign * larger)
}

function tanh({ re, im }: z.Complex): Scalar {
  const t = Math.tanh(re)
  return over(checked(complex(t * cos(im), sin(im))), checked(complex(cos(im), t * sin(im))))
}

const MOST_MULTIPLICATIONS = 100

export function power(base: Scalar, exponent: Scalar): Scalar {
  if (base === 0 && exponent !== 0) return typeof exponent === 'number' && exponent > 0 ? 0 : divisionByZero()
  if (typeof exponent === 'number') {
    if (typeof base === 'number' && (base >= 0 || Number.isInteger(exponent))) return checked(base ** exponent)
    if (Number.isInteger(exponent) && Math.abs(exponent) <= MOST_MULTIPLICATIONS) {
      const factor = exponent < 0 ? over(1, base) : base
      return Array<Scalar>(Math.abs(exponent)).fill(factor).reduce(times, 1)
    }
  }
  return checked(exp(z.times(toComplex(exponent), log(toComplex(base)))))
}

/** Takes the real function where it is defined, and elsewhere the principal value of the complex one. */
const analytic =
  (real: (x: number) => number, general: (a: z.Complex) => Scalar) =>
  (a: Scalar): Scalar => {
    const value = typeof a === 'number' ? real(a) : NaN
    return checked(Number.isNaN(value) ? general(toComplex(a)) : value)
  }

const I = complex(0, 1)
const sinh = ({ re, im }: z.Complex): z.Complex => complex(Math.sinh(re) * cos(im), Math.cosh(re) * sin(im))
const cosh = ({ re, im }: z.Complex): z.Complex => complex(Math.cosh(re) * cos(im), Math.sinh(re) * sin(im))

export const functions = {
  sin: analytic(sin, (a) => over(sinh(z.times(I, a)), I)),
  cos: analytic(cos, (a) => cosh(z.times(I, a))),
  tan: analytic(
    (x) => sin(x) / cos(x),
    (a) => over(tanh(z.times(I, a)), I),
  ),
  sinh: analytic(Math.sinh, sinh),
  cosh: analytic(Math.cosh, cosh),
  tanh: analytic(Math.tanh, tanh),
  exp: analytic(Math.exp, exp),
  log: analytic(Math.log, log),
  sqrt: analytic(Math.sqrt, sqrt),
  abs: analytic(Math.abs, z.modulus),
} as const

export type FunctionName = keyof typeof functions
