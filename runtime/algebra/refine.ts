/**
 * Iterative refinement. A factorisation in single precision costs half as much, and solves a system to a few digits.
 * Each solve for the residual, which is taken in float64 with the Jacobian itself, gains as many again.
 */

/** The relative error at which refinement ends. */
const TOLERANCE = 1e-10
/** If a correction is a larger part of the one before, a factorisation in float64 is the quicker way. */
const SLOWEST = 0.02

/** `correct` improves the solution, which starts as 0, and gives the norm of the change. False if it is too slow. */
export async function refine(correct: (first: boolean) => Promise<number>): Promise<boolean> {
  const whole = await correct(true)
  for (let last = whole; last !== 0;) {
    const change = await correct(false)
    const rate = change / last
    if (!(rate < SLOWEST)) return false
    if (rate * change <= TOLERANCE * whole) break
    last = change
  }
  return true
}
