/**
 * One Lanczos step: the lowest energy of any state (1 + αH)ψ, from the samples of ψ. With G = H − ⟨H⟩, and g and h the
 * local values of G and G², the state φ = (1 + βG)ψ has φ/ψ = 1 + βg and Gφ/ψ = g + βh. The best β solves a 2×2
 * eigenproblem.
 */
import type { Problem } from '../../compiler/problem/problem.ts'
import { entry, plus, scaled, type Complex } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import * as op from '../../dsl/operator/index.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { projectedSquare } from './projected-square.ts'

export interface LanczosStep {
  /** The α of (1 + αH)ψ. */
  readonly alpha: number
  /** The mean and the variance of H in that state. */
  readonly energy: Estimate
}

/** Below this spread of the local energies, relative to their mean, g is rounding and ψ counts as an eigenstate. */
const LEAST_SPREAD = { f64: 1e-11, f32: 2e-5 }

/** Re (a* b). */
const overlap = (a: Complex, b: Complex): number => a.re * b.re + a.im * b.im

/** Refuses a Hamiltonian whose square cannot be formed, or that has no lowest energy. */
export function checkLanczosStep({ hamiltonian, space, open }: Problem): void {
  const refuse = (reason: string): never => fail('usage', `a Lanczos step needs ${reason}`, 'Measure without it')
  if (space.kind !== 'discrete') refuse('a discrete space')
  if (open) refuse('a wave function, and this spec has jumps')
  if (!hamiltonian.hermitian) refuse('a Hermitian Hamiltonian')
}

export async function lanczosStep(state: DrivenState): Promise<LanczosStep> {
  const { hamiltonian } = state.problem.spec
  const local = await state.localValuesAtSamples(hamiltonian)
  const before = await state.average(local)
  const averageOf = (value: (sample: number) => number): Promise<Estimate> =>
    state.average({ re: local.re.map((_, sample) => value(sample)) })
  const { mean: spread } = await averageOf((n) => Math.hypot(local.re[n] - before.mean, local.im?.[n] ?? 0))
  if (!(spread > LEAST_SPREAD[state.precision] * Math.abs(before.mean))) return { alpha: 0, energy: before }

  // G is taken in units of the spread, so that its cube neither overflows nor underflows.
  const shifted = op.product(1 / spread, op.sum(hamiltonian, -before.mean))
  const { space } = state.problem
  const squared = await (space.kind === 'discrete' && space.condition
    ? projectedSquare(state, before.mean, spread)
    : state.localValuesAtSamples(op.product(shifted, shifted)))
  const g = (n: number): Complex => ({ re: (local.re[n] - before.mean) / spread, im: (local.im?.[n] ?? 0) / spread })
  const h = (n: number): Complex => entry(squared, n)
  const { mean: norm } = await averageOf((n) => overlap(g(n), g(n)))
  const { mean: coupling } = await averageOf((n) => (h(n).re + overlap(g(n), g(n))) / 2)
  const { mean: cube } = await averageOf((n) => overlap(g(n), h(n)))

  const [diagonal, offDiagonal] = [cube / norm, coupling / Math.sqrt(norm)]
  const root = Math.hypot(diagonal, 2 * offDiagonal)
  const gain = diagonal > 0 ? (-2 * offDiagonal ** 2) / (diagonal + root) : (diagonal - root) / 2
  const beta = gain / coupling
  const phi = (n: number): Complex => plus({ re: 1, im: 0 }, scaled(g(n), beta))
  const residual = (n: number): Complex => plus(plus(g(n), scaled(h(n), beta)), scaled(phi(n), -gain))
  const weight = 1 + beta ** 2 * norm
  // The energy is stationary in β, so to first order its error is that of the mean of these values.
  const scatter = await averageOf((n) => overlap(phi(n), residual(n)) / weight)
  const { mean: variance } = await averageOf((n) => overlap(residual(n), residual(n)) / weight)
  return {
    alpha: beta / (spread - beta * before.mean),
    energy: {
      ...scatter,
      mean: before.mean + spread * gain,
      errorOfMean: scatter.errorOfMean && spread * scatter.errorOfMean,
      variance: spread ** 2 * variance,
    },
  }
}
