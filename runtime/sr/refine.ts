/**
 * Iterative refinement. A rounded matrix solves a system to a few digits. Each further solve, for the residual that the
 * Jacobian itself gives, gains as many digits again.
 */
import { addTo, norm } from '../devices/common/vectors.ts'

/** Refinement goes on only while each correction is less than this part of the one before. */
const SLOWEST_RATE = 0.02

/**
 * Adds corrections to a first solution until the estimate of its relative error is under the tolerance, or stops
 * falling. With an infinite tolerance, the first solution is taken unchecked.
 */
export async function refine(
  corrections: AsyncGenerator<Float64Array, never>,
  tolerance: number,
): Promise<{ direction: Float64Array; error: number }> {
  const direction = (await corrections.next()).value
  let last = norm(direction)
  if (last === 0 || tolerance === Infinity) return { direction, error: 0 }
  for (let pass = 1; ; pass++) {
    const change = (await corrections.next()).value
    const size = norm(change)
    // A correction within the tolerance may be nothing but the rounding of the residual.
    if (size <= tolerance * norm(direction)) return { direction, error: size / norm(direction) }
    const rate = size / last
    const error = ((rate < SLOWEST_RATE ? rate : 1) * size) / norm(addTo(direction, 1, change))
    if (error <= tolerance || (pass > 1 && !(rate < SLOWEST_RATE))) return { direction, error }
    last = size
  }
}
