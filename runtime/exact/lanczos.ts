/**
 * Lanczos' recurrence, β v₊ = H v − α v − β₋ v₋, in three vectors. A pass stops as soon as the lowest level has
 * converged, before the loss of orthogonality can repeat that level. A second pass adds up the eigenvector, if it is
 * wanted. Each further level starts from a new random vector and stays orthogonal to those found, so no level of a
 * multiplet is missed.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import { fail } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import type { DeviceProduct } from './product.ts'
import { lowestEigenpair, type Eigenpair } from './tridiagonal.ts'
import type { Vectors } from './vectors.ts'

/** The residual to reach, relative to the operator's norm. The residual bounds the error of an energy. */
const tolerances: Record<Precision, number> = { f64: 2e-11, f32: 2e-6 }
const MOST_STEPS = 50_000

export interface Levels {
  readonly energies: number[]
  /** The normalised ground state, if it was asked for. */
  readonly ground?: DeviceArray
}

export interface Request {
  readonly count: number
  readonly wantsGround: boolean
  readonly complex: boolean
  readonly precision: Precision
}

/** A complex eigenvector is kept twice: as it is, and times i. */
export const vectorsNeeded = ({ count, wantsGround, complex }: Request): number =>
  3 + Math.max(count - 1, Number(wantsGround)) * (complex ? 2 : 1)

export async function lanczos(vectors: Vectors, product: DeviceProduct, request: Request): Promise<Levels> {
  const work = [vectors.create(), vectors.create(), vectors.create()]
  const found: DeviceArray[] = []

  /**
   * Makes the last result of `combine` a unit vector orthogonal to the eigenvectors found. Gives its norm before
   * scaling.
   */
  const normalise = async (y: DeviceArray, other: DeviceArray): Promise<number> => {
    for (const x of found) vectors.combine(-(await vectors.dot(x, y)), x, 1, y)
    const norm = await vectors.lastNorm()
    if (!Number.isFinite(norm))
      fail('numerical', `the Hamiltonian's elements overflow in ${request.precision}`, 'Scale the Hamiltonian down')
    if (norm > 1e-30 || (norm > 0 && request.precision === 'f64')) vectors.combine(0, other, 1 / norm, y)
    return norm
  }

  /** Yields the Lanczos vectors of a level, which are the same at each call. */
  async function* recurrence(level: number): AsyncGenerator<{ v: DeviceArray; alpha: number; beta: number }> {
    let [previous, v, next] = work
    vectors.randomise(v, seeded(level, 'lanczos'))
    for (let round = 0; round < 2; round++) {
      vectors.combine(0, next, 1, v)
      await normalise(v, next)
    }
    for (let beta = 0; ; [previous, v, next] = [v, next, previous]) {
      product.launch(v, next)
      vectors.combine(-beta, previous, 1, next)
      const alpha = await vectors.dot(v, next)
      vectors.combine(-alpha, v, 1, next)
      beta = await normalise(next, v)
      yield { v, alpha, beta }
    }
  }

  let scale = 0
  const converge = async (level: number): Promise<Eigenpair> => {
    const [alphas, betas]: number[][] = [[], []]
    let nextCheck = 0
    for await (const { alpha, beta } of recurrence(level)) {
      alphas.push(alpha)
      const steps = betas.push(beta)
      if (steps > MOST_STEPS) break
      const tolerance = tolerances[request.precision]
      if (steps < nextCheck && beta > tolerance * scale) continue
      nextCheck = steps * 1.02
      const pair = lowestEigenpair(alphas, betas)
      scale = Math.max(scale, pair.norm)
      if (beta * Math.abs(pair.vector[steps - 1]) <= tolerance * scale) return pair
    }
    const remedy = 'Lower the largest couplings, or fix a conserved quantity in the space'
    return fail('numerical', `level ${level} has not converged in ${MOST_STEPS} steps of Lanczos' method`, remedy)
  }

  const energies: number[] = []
  for (let level = 0; level < request.count; level++) {
    const { value, vector: weights } = await converge(level)
    energies.push(value)
    if (level === request.count - 1 && !(level === 0 && request.wantsGround)) break
    const eigenvector = vectors.create()
    let step = 0
    for await (const { v } of recurrence(level)) {
      vectors.combine(weights[step], v, 1, eigenvector)
      if (++step === weights.length) break
    }
    await normalise(eigenvector, work[0])
    found.push(eigenvector, ...(request.complex ? [await vectors.timesI(eigenvector)] : []))
  }
  return { energies: energies.sort((a, b) => a - b), ground: found[0] }
}
