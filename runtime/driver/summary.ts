/**
 * The estimates that end a run or a measurement. The V-score is N · Var(E) / (E − E∞)², where E∞ is the energy at infinite temperature
 * and N counts the spins, and the particles where their number is fixed, as in VarBench.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import { meanDiagonal } from '../../compiler/operator/trace.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { fail } from '../../dsl/base/error.ts'
import { leavesOf, type Leaf, type Named } from '../../dsl/base/named.ts'
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { say } from '../cluster/ranks.ts'
import type { DeviceName } from '../devices/common/device.ts'
import type { DrivenState } from '../state/state.ts'
import { deviationOf, isEstimate, type Estimate } from '../statistics/estimate.ts'
import { equilibrated } from '../state/equilibrate.ts'
import { observe } from '../loop/observe.ts'
import { hiddenVariance } from './hidden-variance.ts'
import { checkLanczosStep, lanczosStep, type LanczosStep } from './lanczos-step.ts'
import { objectiveOf } from './spec-objective.ts'

export interface Measurement {
  readonly energy: Estimate
  /** What `run` minimises, where that is not the energy. */
  readonly loss?: Estimate
  /** The squared overlap with each state of `orthogonalTo`. */
  readonly overlaps?: readonly Estimate[]
  readonly observables: Named<Estimate>
  readonly derived: Named<Estimate>
  /** The result of a Lanczos step, if one was asked for. */
  readonly lanczos?: LanczosStep
  readonly nSamples: number
  readonly nParameters: number
  readonly device: DeviceName
  readonly precision: Precision
  /** In a continuous space, this is the energy per particle. */
  readonly energyPerSite: number
  /** The V-score is null in a continuous space, and for a density matrix. */
  readonly vScore: number | null
  /** The acceptance is null without Metropolis chains. */
  readonly acceptance: number | null
  readonly warnings: readonly string[]
}

function siteCount({ space: whole, lattice }: Problem): number {
  const space = undoubled(whole)
  if (space.kind === 'continuous') return space.nParticles
  const spinCopies = space.fermions.reduce((sum, { nOrbitals, nBlocks }) => sum + nOrbitals * (nBlocks - 1), 0)
  return lattice?.nSites ?? space.size - spinCopies
}

function degreesOfFreedom({ size, sites, constraints }: DiscreteSpace): number {
  const ofParticles = constraints.filter(({ from }) => sites[from].kind === 'fermion' || sites[from].kind === 'boson')
  return ofParticles.reduce((n, { from, to, total }) => n - (to - from) + total, size)
}

function vScore({ hamiltonian, open }: Problem, energy: Estimate): number | null {
  if (hamiltonian.kind !== 'discrete' || open) return null
  const score =
    degreesOfFreedom(hamiltonian.space) * (deviationOf(energy) / (energy.mean - meanDiagonal(hamiltonian))) ** 2
  return Number.isFinite(score) ? score : null
}

type Estimates = Pick<Measurement, 'energy' | 'loss' | 'overlaps' | 'observables' | 'derived' | 'warnings'>

async function estimatesIn(state: DrivenState): Promise<Estimates> {
  const energy = await state.estimate(state.problem.spec.hamiltonian)
  if (!Number.isFinite(energy.mean))
    fail(
      'numerical',
      'the energy is not finite',
      'Check the parameters, and that the model is finite on the whole space',
    )
  const observed = await observe(state)
  const assessed = await objectiveOf(state).assess?.(state)
  return { energy, ...assessed, ...observed, warnings: [...(assessed?.warnings ?? []), ...observed.warnings] }
}

const listed = ({ energy, loss, observables }: Estimates): Leaf<Estimate>[] => [
  [['the energy'], energy],
  ...(loss ? [[['the loss'], loss] as const] : []),
  ...leavesOf(observables, isEstimate),
]

/** A measurement, and the reason to doubt its samples if there is one. */
export async function measured(
  start: DrivenState,
  { lanczos = false } = {},
): Promise<readonly [Measurement, string | undefined]> {
  const { problem, nSamples, nParameters, device, precision } = start
  if (lanczos) checkLanczosStep(problem)
  const { result, state, warning: unmixed } = await equilibrated(start, estimatesIn, listed)
  const warning = unmixed ?? (await hiddenVariance(state, result.energy))
  const warnings = warning ? [warning, ...result.warnings] : result.warnings
  for (const text of warnings) say(state.collectives, `warning: ${text}`)
  const measurement = {
    ...result,
    ...(lanczos && { lanczos: await lanczosStep(state) }),
    nSamples,
    nParameters,
    device,
    precision,
    energyPerSite: result.energy.mean / siteCount(problem),
    vScore: vScore(problem, result.energy),
    acceptance: (await state.mixing())?.acceptance ?? null,
    warnings: [...problem.warnings, ...(await state.roundingWarnings()), ...warnings],
  }
  return [measurement, warning]
}

export const summarise = async (state: DrivenState, options?: { readonly lanczos?: boolean }): Promise<Measurement> =>
  (await measured(state, options))[0]
