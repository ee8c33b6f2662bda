/**
 * Conjugate gradients on (S + λ) δ = g, from δ = 0. The residual that the recurrence carries drifts from the true one, so
 * the true one decides: where it is still too large, the iteration starts again from there.
 */
import { addTo, copyTo, dot } from '../devices/common/vectors.ts'
import type { Factors } from './factors.ts'
import { applyTensor } from './linear.ts'

export interface Iterated {
  readonly direction: Float64Array
  /** The true residual, relative to the gradient. */
  readonly residual: number
  /** Whether rounding, and not the count of iterations, kept the residual above the tolerance. */
  readonly stalled: boolean
}

export async function conjugateGradient(
  factors: Factors,
  gradient: Float64Array,
  diagShift: number,
  { tolerance, iterations }: { tolerance: number; iterations: number },
): Promise<Iterated> {
  const [r, p, q] = ['residual', 'search', 'product'].map((name) => factors.workspace.vector(name, gradient.length))
  const direction = new Float64Array(gradient.length)
  const whole = dot(gradient, gradient)
  const goal = tolerance ** 2 * whole
  let [left, squared, stalled] = [iterations, whole, false]
  copyTo(r, gradient)
  while (squared > goal && left > 0 && !stalled) {
    const before = squared
    copyTo(p, r)
    for (; squared > goal && left > 0; left--) {
      const curvature = dot(p, await applyTensor(factors, diagShift, p, q))
      if (!(curvature > 0)) break
      addTo(direction, squared / curvature, p)
      const next = dot(addTo(r, -squared / curvature, q), r)
      addTo(p, 1, r, next / squared)
      squared = next
    }
    squared = dot(addTo(await applyTensor(factors, diagShift, direction, r), 1, gradient, -1), r)
    stalled = left > 0 && squared > goal && squared > before / 4
  }
  return { direction, residual: whole === 0 ? 0 : Math.sqrt(squared / whole), stalled }
}
