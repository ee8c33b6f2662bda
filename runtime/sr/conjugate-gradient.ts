/**
 * Preconditioned conjugate gradients on A x = b, from x = 0. The residual that the recurrence carries drifts from the
 * true one, so the true residual decides when to end. While it is too large, the iteration restarts from it.
 */
import { addTo, dot as localDot } from '../devices/common/vectors.ts'

/** A linear map. It leaves x unchanged, and gives a new vector or overwrites `spare`. */
export type LinearMap = (x: Float64Array, spare?: Float64Array) => Promise<Float64Array>

export interface LinearSystem {
  /** The product with A, which is symmetric and positive. */
  readonly apply: LinearMap
  /** An approximation M to A⁻¹, by default the identity. A residual r is measured as √(r · M r). */
  readonly precondition?: LinearMap
  /** The scalar product, where vectors are spread over the ranks. */
  readonly dot?: (x: Float64Array, y: Float64Array) => number
}

interface Iterated {
  readonly solution: Float64Array
  /** The true residual, relative to b. */
  readonly residual: number
  /** Whether rounding, and not the count of iterations, kept the residual above the tolerance. */
  readonly stalled: boolean
}

export async function conjugateGradient(
  { apply, precondition = async (r) => r, dot = localDot }: LinearSystem,
  b: Float64Array,
  { tolerance, iterations }: { tolerance: number; iterations: number },
): Promise<Iterated> {
  const solution = new Float64Array(b.length)
  let r: Float64Array = b.slice()
  let z = await precondition(r)
  let q: Float64Array | undefined
  const initial = dot(r, z)
  const goal = tolerance ** 2 * initial
  let [left, squared, stalled] = [iterations, initial, false]
  while (squared > goal && left > 0 && !stalled) {
    const [before, p] = [squared, z.slice()]
    for (; squared > goal && left > 0; left--) {
      q = await apply(p, q)
      const curvature = dot(p, q)
      if (!(curvature > 0)) break
      addTo(solution, squared / curvature, p)
      z = await precondition(addTo(r, -squared / curvature, q))
      const next = dot(r, z)
      addTo(p, 1, z, next / squared)
      squared = next
    }
    r = addTo(await apply(solution), 1, b, -1)
    z = await precondition(r)
    squared = dot(r, z)
    stalled = left > 0 && squared > goal && squared > before / 4
  }
  return { solution, residual: initial === 0 ? 0 : Math.sqrt(Math.abs(squared / initial)), stalled }
}
