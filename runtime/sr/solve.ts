/** Solves (S + λ) δ = g in the cheapest form that fits in memory. A system that is not finite gives a δ that is not. */
import { chooseStrategy, roughPays, TOLERANCE, type Direct } from '../../compiler/sr/cost.ts'
import type { AlgebraKernel } from '../../compiler/sr/kernels.ts'
import { budgetFor } from '../../compiler/sr/memory.ts'
import { matrixRows, type DirectForm } from '../../compiler/sr/sizes.ts'
import { fail } from '../../dsl/base/error.ts'
import { addTo, copyTo, scale } from '../devices/common/vectors.ts'
import { conjugateGradient } from './conjugate-gradient.ts'
import type { Factors } from './factors.ts'
import { prepareGram } from './gram.ts'
import { covary, pushForward } from './linear.ts'
import { solveInParameterSpace } from './parameter-space.ts'
import { guessTrace } from './refine.ts'
import { solveInSampleSpace } from './sample-space.ts'

export interface NaturalGradientOptions {
  readonly diagShift: number
  /** SPRING: the momentum, and the last direction. */
  readonly momentum?: { readonly factor: number; readonly previous: Float64Array }
  /** Forces one form of the solve, in place of the cheapest. */
  readonly solver?: 'auto' | 'parameters' | 'samples' | 'conjugateGradient'
}

/** g itself, or centred values ε on the samples, for which g = ⟨O* ε⟩. */
export type RightSide = { readonly gradient: Float64Array } | { readonly targets: Float64Array }

async function gradientOf(factors: Factors, side: RightSide): Promise<Float64Array> {
  if ('gradient' in side) return side.gradient
  const { workspace, samples, source } = factors
  const values = copyTo(workspace.vector('tangent', samples.length), side.targets)
  return covary(factors, values, workspace.vector('gradient', source.trainedLength))
}

type Solver = (factors: Factors, side: RightSide, shift: number, rough: boolean) => Promise<Float64Array | undefined>

const solvers: Record<DirectForm, Solver> = {
  parameters: async (factors, side, shift, rough) =>
    solveInParameterSpace(factors, await gradientOf(factors, side), shift, rough),

  /** Any other g goes through (S + λ)⁻¹ g = (g − (S + λ)⁻¹ S g) / λ. */
  async samples(factors, side, shift, rough) {
    if ('targets' in side) return (await solveInSampleSpace(factors, side.targets, shift, rough))?.direction
    const { samples, workspace } = factors
    const targets = await pushForward(factors, side.gradient, workspace.vector('targets', samples.length))
    const solved = await solveInSampleSpace(factors, samples.centre(targets), shift, false)
    return solved && scale(addTo(solved.direction, 1, side.gradient, -1), 1 / solved.shift)
  },
}

function kernelsOf(form: DirectForm, factored: boolean, rough: boolean): AlgebraKernel[] {
  const needs = {
    expand: form === 'parameters',
    spread: factored,
    contract: factored && rough,
  }
  return (Object.keys(needs) as Array<keyof typeof needs>).filter((name) => needs[name])
}

async function solveDirectly(
  factors: Factors,
  side: RightSide,
  diagShift: number,
  direct: Direct,
): Promise<Float64Array> {
  const { plan, workspace, samples, source, resources } = factors
  const { form } = direct
  // The weights of a full sum span more than single precision does.
  const refinable = resources.realBytes === 8 && !samples.batch.weights && (form === 'parameters' || 'targets' in side)
  const rough =
    refinable && !!workspace.algebra.roughMultiplier && roughPays(direct, diagShift, await guessTrace(factors))
  const factored = plan.blocks.some(({ left }) => left)
  await Promise.all([
    workspace.cholesky(matrixRows(plan, form, samples.total), plan.mode === 'holomorphic', rough),
    form === 'samples' ? prepareGram(factors, rough) : rough && workspace.loadRough(),
    workspace.prepare(kernelsOf(form, factored, rough)),
  ])
  return (
    (rough && (await solvers[form](factors, side, diagShift, true))) ||
    (await solvers[form](factors, side, diagShift, false)) ||
    new Float64Array(source.trainedLength).fill(NaN)
  )
}

function refuseTooLarge({ plan, samples, resources }: Factors, form: DirectForm): never {
  const mebibytes = Math.ceil(budgetFor(plan, form, samples.total, resources) / 2 ** 20).toLocaleString('en-US')
  const rows = matrixRows(plan, form, samples.total).toLocaleString('en-US')
  return fail(
    'limit',
    `the matrix of SR over ${form} has ${rows} rows, which is too many for the device or its memory budget`,
    `Use the solver auto, or a CPU with a budget of ${mebibytes} MiB`,
    ['preconditioner', 'solver'],
  )
}

export async function solve(factors: Factors, side: RightSide, options: NaturalGradientOptions): Promise<Float64Array> {
  const { plan, samples, source, resources, chunking } = factors
  const { diagShift, solver = 'auto' } = options
  if (plan.blocks.length === 0) return scale((await gradientOf(factors, side)).slice(), diagShift && 1 / diagShift)
  const recomputation = chunking.resident ? 0 : source.work
  const request = { samples: samples.total, recomputation, diagShift, solver, general: 'gradient' in side }
  const { iterative, direct } = chooseStrategy(plan, request, resources)
  if (iterative) {
    const gradient = await gradientOf(factors, side)
    const { direction, residual, stalled } = await conjugateGradient(factors, gradient, diagShift, iterative)
    if (Number.isNaN(residual)) return direction.fill(NaN)
    // In single precision, rounding may hide the last digits of the residual.
    if (residual <= TOLERANCE || (stalled && resources.realBytes === 4 && !direct)) return direction
    if (!direct)
      fail(
        'numerical',
        `conjugate gradients end at a relative residual of ${residual.toPrecision(2)}, and no direct solve fits in memory`,
        'Use a larger diagShift, or a larger memory budget',
        ['preconditioner', 'diagShift'],
      )
  }
  return direct ? solveDirectly(factors, side, diagShift, direct) : refuseTooLarge(factors, solver as DirectForm)
}
