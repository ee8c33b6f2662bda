/**
 * A product of sums such as Hⁿ, A†A or A†HA is a palindrome: read backwards, its factors are their own adjoints. If each
 * factor keeps the constraints, the product is Hermitian and keeps them too. Proving this from the factors is exact, and
 * far cheaper than proving it from the product.
 */
import { termCount, type Form } from './algebra/form.ts'
import type { Ring } from './algebra/ring.ts'
import { vanishesFormally } from './algebra/vanishing.ts'
import { keepsFormally, mismatches } from './sector.ts'

/** An operator as the sum of its palindromes and of the rest, whose properties are still to be proved. */
export interface Parts {
  readonly palindromes: Form
  readonly rest: Form
}

/** A product of factors with no more terms than this is examined as quickly after it is multiplied out. */
const FEW_TERMS = 4

export function isPalindrome(ring: Ring, factors: readonly Form[]): boolean {
  if (factors.every((factor) => termCount(factor) <= FEW_TERMS)) return false
  const isAdjoint = (a: Form, b: Form): boolean => {
    for (const [, difference] of mismatches(ring, a, b)) if (!vanishesFormally(difference)) return false
    return true
  }
  return (
    factors.every((factor, n) => 2 * n >= factors.length || isAdjoint(factor, factors[factors.length - 1 - n])) &&
    factors.every(({ moves }) => [...moves].every(([move, p]) => keepsFormally(ring, move, p)))
  )
}
