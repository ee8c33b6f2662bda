/**
 * Complex numbers that carry a running bound on their rounding error: about ε · `noise`. What lies within that bound
 * is the residue of a cancellation. So a number is never dropped for being small, only for being small beside the
 * terms that were added to make it.
 */
import type { Complex, Scalar } from '../../../dsl/base/complex.ts'

export interface Weight extends Complex {
  readonly noise: number
}

/** Eight times the spacing of doubles, for the square roots and quotients that the tables hold. */
export const RESIDUE = 2 ** -49

/**
 * The most noise that a product takes from its factors, relative to its size. Along a chain of rotations the worst
 * case grows exponentially, though the true error does not, and would in the end swallow the values themselves.
 */
export const MOST_INHERITED = 2 ** 12

export const size = (z: Complex): number => Math.abs(z.re) + Math.abs(z.im)

export const weight = (z: Scalar): Weight =>
  typeof z === 'number' ? { re: z, im: 0, noise: Math.abs(z) } : { re: z.re, im: z.im, noise: size(z) }

export const ZERO = weight(0)
export const ONE = weight(1)
export const MINUS_ONE = weight(-1)

export const isZero = (w: Complex): boolean => w.re === 0 && w.im === 0
export const negated = (w: Weight): Weight => ({ re: 0 - w.re, im: 0 - w.im, noise: w.noise })
export const conjugated = (w: Weight): Weight => (w.im === 0 ? w : { re: w.re, im: -w.im, noise: w.noise })

export function plus(a: Weight, b: Weight): Weight {
  if (a === ZERO || b === ZERO) return a === ZERO ? b : a
  const re = a.re + b.re
  const im = a.im + b.im
  return { re, im, noise: a.noise + b.noise + Math.abs(re) + Math.abs(im) }
}

export function times(a: Weight, b: Weight): Weight {
  if (a === ONE || b === ONE) return a === ONE ? b : a
  const re = a.re * b.re - a.im * b.im
  const im = a.re * b.im + a.im * b.re
  const inherited = a.noise * size(b) + b.noise * size(a)
  return { re, im, noise: Math.min(inherited, MOST_INHERITED * (Math.abs(re) + Math.abs(im))) }
}

export function over(a: Weight, b: Weight): Weight {
  if (b.im === 0) {
    const [re, im] = [a.re / b.re, a.im / b.re]
    const quotient = Math.abs(re) + Math.abs(im)
    return { re, im, noise: Math.min((a.noise + quotient * b.noise) / Math.abs(b.re), MOST_INHERITED * quotient) }
  }
  const length = weight(Math.hypot(b.re, b.im))
  return times(over(a, length), over(conjugated(b), length))
}

/** Without its residue. What has overflowed stays as it is, to be reported. */
export function cleaned(w: Weight): Weight {
  const bound = w.noise < Infinity ? RESIDUE * w.noise : 0
  const re = Math.abs(w.re) <= bound ? 0 : w.re
  const im = Math.abs(w.im) <= bound ? 0 : w.im
  return re === 0 && im === 0 ? ZERO : re === w.re && im === w.im ? w : { re, im, noise: w.noise }
}

/** Without its residue. */
export const minus = (a: Weight, b: Weight): Weight => cleaned(plus(a, negated(b)))
