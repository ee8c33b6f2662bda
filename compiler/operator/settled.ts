/**
 * Products of sums that are Hermitian and keep the constraints by their very shape: Hⁿ, A†A, A†HA. Showing it from
 * their factors is exact, and far cheaper than showing it from the product.
 */
import { termCount, type Form } from './algebra/form.ts'
import type { Ring } from './algebra/ring.ts'
import { vanishesFormally } from './algebra/vanishing.ts'
import { keepsFormally, mismatches } from './sector.ts'

/** An operator as the sum of such products and of the rest, whose properties are still open. */
export interface Parts {
  readonly settled: Form
  readonly open: Form
}

/** Products of shorter factors are as quickly examined whole. */
const FEW_TERMS = 4

export function isSettled(ring: Ring, factors: readonly Form[]): boolean {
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
