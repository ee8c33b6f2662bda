/**
 * Lanczos' recurrence, β v₊ = H v − α v − β₋ v₋, in three vectors. A pass stops as soon as the lowest level has
 * converged, before the loss of orthogonality can repeat that level. A second pass adds up the eigenvector, which gives
 * the true residual. Each further level starts from a new random vector and stays orthogonal to those found, so no level
 * of a multiplet is missed. One more level than was asked for gives the last gap.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import { fail } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { isUnresolved, type Levels } from './accuracy.ts'
import type { DeviceProduct } from './product.ts'
import { lowestEigenpair, type Eigenpair } from './tridiagonal.ts'
import type { Vectors } from './vectors.ts'

/**
 * A level needs a residual of `enough` times the operator's norm. Where the norm is far above the energy, as with a very
 * large U, the search goes on towards `enough` times the energy, as far as the `rounding` of the norm.
 */
const tolerances: Record<Precision, { enough: number; rounding: number }> = {
  f64: { enough: 2e-11, rounding: 2 ** -52 },
  f32: { enough: 2e-6, rounding: 2 ** -23 },
}
const NORM_PER_ENERGY = 8
const MOST_STEPS = 50_000
/** The level after the last is found to this part of its gap. */
const GAP_TOLERANCE = 1e-4

export interface Request {
  readonly count: number
  /** Whether to find the gap after the last level. */
  readonly wantsGap: boolean
  /** Whether to give a second state where the lowest levels meet. */
  readonly wantsPartner: boolean
  readonly complex: boolean
  readonly precision: Precision
}

export interface Found extends Levels {
  /** Unit vectors: the ground state, and one that is orthogonal to it and has nearly its energy. */
  readonly ground: DeviceArray
  readonly partner?: DeviceArray
}

/** A complex eigenvector that later levels must avoid is kept twice: as it is, and times i. */
export const vectorsNeeded = ({ count, wantsGap, wantsPartner, complex }: Request): number =>
  3 + count + Number(wantsPartner && wantsGap && count === 1) + (complex ? count - 1 + Number(wantsGap) : 0)

export async function lanczos(vectors: Vectors, product: DeviceProduct, request: Request): Promise<Found> {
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

  const { enough, rounding } = tolerances[request.precision]
  let scale = 0

  /** `below` is the last energy, if only the gap to this level is wanted. */
  const converge = async (level: number, below?: number): Promise<Eigenpair> => {
    const [alphas, betas]: number[][] = [[], []]
    let nextCheck = 0
    let best: { pair: Eigenpair; residual: number } | undefined
    for await (const { alpha, beta } of recurrence(level)) {
      alphas.push(alpha)
      const steps = betas.push(beta)
      if (steps > Math.min(MOST_STEPS, best ? 2 * best.pair.vector.length + 100 : Infinity)) break
      if (steps < nextCheck && beta > enough * scale) continue
      nextCheck = steps * 1.02
      const pair = lowestEigenpair(alphas, betas)
      scale = Math.max(scale, pair.norm)
      const residual = beta * Math.abs(pair.vector[steps - 1])
      const goal = Math.max(rounding * scale, enough * Math.min(scale, NORM_PER_ENERGY * Math.abs(pair.value)))
      // The estimate of the gap only falls, so a loose goal tightens by itself where the levels meet.
      const forGap =
        below === undefined
          ? 0
          : GAP_TOLERANCE * Math.min(pair.value - below, Math.abs(below), scale / NORM_PER_ENERGY ** 2)
      if (residual <= Math.max(goal, forGap)) return pair
      if (residual <= (best?.residual ?? enough * scale)) best = { pair, residual }
    }
    const remedy = 'Lower the largest couplings, or fix a conserved quantity in the space'
    return (
      best?.pair ??
      fail('numerical', `level ${level} has not converged in ${MOST_STEPS} steps of Lanczos' method`, remedy)
    )
  }

  const eigenvectorOf = async (level: number, { vector: weights }: Eigenpair): Promise<DeviceArray> => {
    const eigenvector = vectors.create()
    let step = 0
    for await (const { v } of recurrence(level)) {
      vectors.combine(weights[step], v, 1, eigenvector)
      if (++step === weights.length) break
    }
    await normalise(eigenvector, work[0])
    return eigenvector
  }

  const levels: Array<{ energy: number; residual: number; vector: DeviceArray }> = []
  for (let level = 0; level < request.count; level++) {
    const pair = await converge(level)
    const vector = await eigenvectorOf(level, pair)
    product.launch(vector, work[0])
    vectors.combine(-pair.value, vector, 1, work[0])
    levels.push({ energy: pair.value, residual: await vectors.lastNorm(), vector })
    if (level < request.count - 1 || request.wantsGap)
      found.push(vector, ...(request.complex ? [await vectors.timesI(vector)] : []))
  }
  levels.sort((a, b) => a.energy - b.energy)
  const next = request.wantsGap ? await converge(request.count, levels[levels.length - 1].energy) : undefined
  const energies = levels.map(({ energy }) => energy)
  const result = {
    energies,
    residuals: levels.map(({ residual }) => Math.max(residual, rounding * scale)),
    gaps: energies.map((energy, n) => {
      const above = energies[n + 1] ?? next?.value
      return above === undefined ? null : Math.max(0, above - energy)
    }),
    ground: levels[0].vector,
  }
  if (!request.wantsPartner || !isUnresolved(result)) return result
  return { ...result, partner: levels[1]?.vector ?? (await eigenvectorOf(1, next as Eigenpair)) }
}
