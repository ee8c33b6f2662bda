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
  /** A quicker product with more rounding, for the recurrence. It is dropped once a restart gains under two digits. */
  readonly rounded?: LinearMap
  /** An approximation M to A⁻¹, by default the identity. A residual r is measured as √(r · M r). */
  readonly precondition?: LinearMap
  /** Measures a residual as √(r · r), whatever the preconditioner. */
  readonly plainNorm?: boolean
  /** The scalar product, where vectors are spread over the ranks. */
  readonly dot?: (x: Float64Array, y: Float64Array) => number
}

interface Limits {
  readonly tolerance: number
  readonly iterations: number
  /** After this many iterations, the solve is given up unless its pace so far would reach the tolerance in time. */
  readonly patience?: number
}

export interface Iterated {
  readonly solution: Float64Array
  /** The true residual, relative to b. */
  readonly residual: number
  /** Whether rounding, and not the count of iterations, kept the residual above the tolerance. */
  readonly stalled: boolean
  readonly iterations: number
}

export async function conjugateGradient(
  { apply, rounded, precondition = async (r) => r, plainNorm = false, dot = localDot }: LinearSystem,
  b: Float64Array,
  { tolerance, iterations, patience }: Limits,
): Promise<Iterated> {
  const solution = new Float64Array(b.length)
  let r: Float64Array = b.slice()
  let z = await precondition(r)
  let q: Float64Array | undefined
  let product = dot(r, z)
  const measure = (): number => (plainNorm && z !== r ? dot(r, r) : product)
  const initial = measure()
  const goal = tolerance ** 2 * initial
  let [left, squared, stalled, quick] = [iterations, initial, false, rounded]
  while (squared > goal && left > 0 && !stalled) {
    const [before, p] = [squared, z.slice()]
    for (; squared > goal && left > 0; left--) {
      if (iterations - left === patience && squared / initial > tolerance ** ((2 * patience) / iterations))
        return { solution, residual: Infinity, stalled, iterations: patience }
      q = await (quick ?? apply)(p, q)
      const curvature = dot(p, q)
      if (!(curvature > 0 && curvature < Infinity)) break
      addTo(solution, product / curvature, p)
      z = await precondition(addTo(r, -product / curvature, q), z)
      const last = product
      product = dot(r, z)
      addTo(p, 1, z, product / last)
      squared = measure()
    }
    r = addTo(await apply(solution), 1, b, -1)
    z = await precondition(r)
    product = dot(r, z)
    squared = measure()
    stalled = !quick && left > 0 && squared > goal && squared > before / 4
    if (squared > before / 1e4) quick = undefined
  }
  const residual = initial === 0 ? 0 : Math.sqrt(Math.abs(squared / initial))
  return { solution, residual, stalled, iterations: iterations - left }
}
