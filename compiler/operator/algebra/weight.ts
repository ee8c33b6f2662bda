/**
 * The arithmetic of weights: complex numbers that carry a running bound on their rounding error. What lies within that
 * bound is the residue of a cancellation. So a number is never dropped for being small, only for being small beside the
 * terms that were added to make it.
 *
 * Every operation goes on the tape. Code that drops a number or its imaginary part must ask `isZero` or `isReal`, and
 * never read `re` or `im`, so that the tape learns of the assumption.
 */
import type { Complex, Scalar } from '../../../dsl/base/complex.ts'
import { assume, IS_REAL, IS_ZERO, isResultOf, record, type Weight } from './tape.ts'

export type { Weight }

/** Eight times the spacing of doubles, for the square roots and quotients that the tables hold. */
export const RESIDUE = 2 ** -49

/**
 * The most noise that a product takes from its factors, relative to its size. Along a chain of rotations the worst
 * case grows exponentially, though the true error does not, and would in the end swallow the values themselves.
 */
export const MOST_INHERITED = 2 ** 12

export const size = (z: Complex): number => Math.abs(z.re) + Math.abs(z.im)

export const weight = (z: Scalar, entry = 0): Weight =>
  typeof z === 'number' ? { re: z, im: 0, noise: Math.abs(z), entry } : { re: z.re, im: z.im, noise: size(z), entry }

export const ZERO = weight(0)
export const ONE = weight(1)
export const MINUS_ONE = weight(-1)

/** Whether a number is zero at the present couplings. Unlike `isZero`, this assumes nothing of other couplings. */
export const isZeroNow = (z: Complex): boolean => z.re === 0 && z.im === 0

export function isZero(w: Weight): boolean {
  if (!isZeroNow(w)) return false
  assume(w, IS_ZERO)
  return true
}

export function isReal(w: Weight): boolean {
  if (w.im !== 0) return false
  assume(w, IS_REAL)
  return true
}

export const negated = (w: Weight): Weight => ({
  re: 0 - w.re,
  im: 0 - w.im,
  noise: w.noise,
  entry: record(negated, w, w),
})

export const conjugated = (w: Weight): Weight =>
  isReal(w) ? w : { re: w.re, im: -w.im, noise: w.noise, entry: record(conjugated, w, w) }

export function plus(a: Weight, b: Weight): Weight {
  if (a === ZERO || b === ZERO) return a === ZERO ? b : a
  const re = a.re + b.re
  const im = a.im + b.im
  return { re, im, noise: a.noise + b.noise + Math.abs(re) + Math.abs(im), entry: record(plus, a, b) }
}

export function times(a: Weight, b: Weight): Weight {
  if (a === ONE || b === ONE) return a === ONE ? b : a
  const re = a.re * b.re - a.im * b.im
  const im = a.re * b.im + a.im * b.re
  const noise = Math.min(a.noise * size(b) + b.noise * size(a), MOST_INHERITED * (Math.abs(re) + Math.abs(im)))
  return { re, im, noise, entry: record(times, a, b) }
}

/** 0/0 is 0, so that a table whose values pass through zero together is still a multiple of its ratios. */
export function over(a: Weight, b: Weight): Weight {
  const entry = record(over, a, b)
  if (isZeroNow(a)) return weight(0, entry)
  if (b.im === 0) {
    const [re, im] = [a.re / b.re, a.im / b.re]
    const quotient = Math.abs(re) + Math.abs(im)
    const noise = Math.min((a.noise + quotient * b.noise) / Math.abs(b.re), MOST_INHERITED * quotient)
    return { re, im, noise, entry }
  }
  const length = weight(Math.hypot(b.re, b.im))
  return { ...times(over(a, length), over(conjugated(b), length)), entry }
}

/** The larger size and the larger noise of two numbers. */
export const envelope = (a: Weight, b: Weight): Weight => ({
  re: Math.max(size(a), size(b)),
  im: 0,
  noise: Math.max(a.noise, b.noise),
  entry: record(envelope, a, b),
})

/** The number w, with at least the relative noise of another. */
export const asNoisyAs = (w: Weight, other: Weight): Weight => ({
  re: w.re,
  im: w.im,
  noise: Math.max(w.noise, size(w) * (other.noise / size(other)) || 0),
  entry: record(asNoisyAs, w, other),
})

/** The number without its residue. A number that has overflowed stays as it is, to be reported. */
export function cleaned(w: Weight): Weight {
  const bound = w.noise < Infinity ? RESIDUE * w.noise : 0
  const re = Math.abs(w.re) <= bound ? 0 : w.re
  const im = Math.abs(w.im) <= bound ? 0 : w.im
  const unchanged = re === w.re && im === w.im
  // Only a sum can turn into residue at other couplings, so the tape is spared all other numbers that are clean now.
  const entry = unchanged && !isResultOf(plus, w) ? w.entry : record(cleaned, w, w)
  if (re === 0 && im === 0) return entry ? weight(0, entry) : ZERO
  return unchanged && entry === w.entry ? w : { re, im, noise: w.noise, entry }
}

/** The difference, without its residue. */
export const minus = (a: Weight, b: Weight): Weight => cleaned(plus(a, negated(b)))

/** Notes that one number stands in for another, which other couplings must then keep equal to it. */
export function assumeEqual(a: Weight, b: Weight): void {
  if (a.entry !== b.entry) assume(minus(a, b), IS_ZERO)
}
