/** What a direct solve of (S + λ) δ = F needs to know of the space in which it works: parameters or samples. */
import type { Cholesky, Hermitian } from '../devices/common/host.ts'
import { addTo, scale } from '../devices/common/vectors.ts'
import type { LinearMap, LinearSystem } from './conjugate-gradient.ts'
import type { Factors } from './factors.ts'
import { covariance, pushForward } from './products.ts'

/** F = ⟨O* values⟩ + vector. The values on the samples are centred, and may be any complex numbers. */
export interface Force {
  readonly values: Float64Array
  readonly vector?: Float64Array
}

export const scaledForce = ({ values, vector }: Force, factor: number): Force => ({
  values: scale(values.slice(), factor),
  vector: vector && scale(vector.slice(), factor),
})

/** F as a vector over the parameters. */
export async function forceVector(factors: Factors, { values, vector }: Force): Promise<Float64Array> {
  const result = await covariance(factors, values)
  return vector ? addTo(result, 1, vector) : result
}

/** F − S δ. */
export async function remainingForce(factors: Factors, force: Force, direction: Float64Array): Promise<Force> {
  const values = addTo(await pushForward(factors, direction), 1, force.values, -1)
  return { ...force, values: factors.samples.centre(values) }
}

/** The equations for one shift. `apply` uses the Jacobian itself, and `precondition` the factorised matrix. */
export interface Equations extends LinearSystem {
  readonly shift: number
  readonly precondition: LinearMap
  /**
   * Yields a first δ, and then corrections without end. The caller adds each correction to that δ, in place, before it
   * asks for the next. `invert` must approximate the inverse of `apply`.
   */
  corrections(force: Force, invert: LinearMap): AsyncGenerator<Float64Array, never>
}

export interface Form {
  readonly matrix: Hermitian
  /** The trace of the matrix as it was computed, which sets the size of its rounding errors. */
  readonly trace: number
  /** ⟨|O|²⟩. */
  readonly uncentredTrace: number
  /** What a shift adds to the diagonal of the matrix. */
  diagonal(shift: number): Float64Array
  /** `cholesky` holds the factorisation with `factorShift`, which is at least `shift`. */
  equations(shift: number, cholesky: Cholesky, factorShift: number): Equations
}
