/** Solves (S + λ) δ = g in the cheapest form that fits in memory. A system that is not finite gives a δ that is not. */
import { costsOf, expectedIterations, fits, matrixBytes, matrixRows, SMALL } from '../../compiler/algebra/plan.ts'
import type { Costs, DirectForm } from '../../compiler/algebra/plan.ts'
import { fail } from '../../dsl/error.ts'
import type { NaturalGradientOptions } from '../state/state.ts'
import { conjugateGradient } from './conjugate-gradient.ts'
import type { Factors } from './factors.ts'
import { covary, pushForward } from './linear.ts'
import { solveInParameterSpace } from './parameter-space.ts'
import { solveInSampleSpace } from './sample-space.ts'
import { addTo, copyTo, scale } from './vectors.ts'

/** g itself, or centred values ε on the samples, for which g = ⟨O* ε⟩. */
export type RightSide = { readonly gradient: Float64Array } | { readonly targets: Float64Array }

/** The relative residual at which conjugate gradients stop, and that on a small system in float64. */
const [TOLERANCE, TIGHT] = [1e-5, 1e-11]
/** A smaller shift is too close to the rounding errors of single precision for refinement to be quick. */
const ROUGH_SHIFT = 1e-3
/** Refinement costs about this many products with S, and saves half of a direct solve. */
const REFINEMENTS = 3

async function gradientOf(factors: Factors, side: RightSide): Promise<Float64Array> {
  if ('gradient' in side) return side.gradient
  const { workspace, samples, source } = factors
  const values = copyTo(workspace.vector('tangent', samples.length), side.targets)
  return covary(factors, values, workspace.vector('gradient', source.trainedLength))
}

type Direct = (factors: Factors, side: RightSide, shift: number, rough: boolean) => Promise<Float64Array | undefined>

const direct: Record<DirectForm, Direct> = {
  parameters: async (factors, side, shift, rough) =>
    solveInParameterSpace(factors, await gradientOf(factors, side), shift, rough),

  /** Any other g goes through (S + λ)⁻¹ g = (g − (S + λ)⁻¹ S g) / λ. */
  async samples(factors, side, shift, rough) {
    if ('targets' in side) return (await solveInSampleSpace(factors, side.targets, shift, rough))?.direction
    const { samples, workspace } = factors
    const solve = async (v: Float64Array): ReturnType<typeof solveInSampleSpace> => {
      const targets = await pushForward(factors, v, workspace.vector('targets', samples.length))
      return solveInSampleSpace(factors, samples.centre(targets), shift, false)
    }
    const solved = await solve(side.gradient)
    return solved && scale(addTo(solved.direction, 1, side.gradient, -1), 1 / solved.shift)
  },
}

async function solveDirectly(
  factors: Factors,
  side: RightSide,
  diagShift: number,
  form: DirectForm,
  costs: Costs,
): Promise<Float64Array> {
  const { workspace, samples, source, resources } = factors
  const rough =
    workspace.algebra.roughMultiplier !== undefined &&
    !resources.gpu &&
    resources.realBytes === 8 &&
    !samples.batch.weights &&
    diagShift >= ROUGH_SHIFT &&
    costs[form] / 2 > REFINEMENTS * costs.iteration
  return (
    (rough ? await direct[form](factors, side, diagShift, true) : undefined) ??
    (await direct[form](factors, side, diagShift, false)) ??
    new Float64Array(source.trainedLength).fill(NaN)
  )
}

function refuseTooLarge({ plan, samples, resources }: Factors, form: DirectForm): never {
  const mebibytes = Math.ceil(matrixBytes(plan, form, samples.total, resources) / 2 ** 20)
  const rows = matrixRows(plan, form, samples.total).toLocaleString('en-US')
  return fail(
    'limit',
    `SR's matrix over ${form} has ${rows} rows and takes ${mebibytes.toLocaleString('en-US')} MiB, which does not fit`,
    'Use the solver auto, or a memory budget of at least twice that',
    ['preconditioner', 'solver'],
  )
}

export async function solve(
  factors: Factors,
  side: RightSide,
  { diagShift, solver = 'auto' }: NaturalGradientOptions,
): Promise<Float64Array> {
  const { plan, samples, source, resources, chunking } = factors
  if (plan.blocks.length === 0) return scale((await gradientOf(factors, side)).slice(), diagShift && 1 / diagShift)
  const costsOn = (ranks: number): Costs => costsOf(plan, samples.total, ranks, chunking.resident ? 0 : source.work)
  const [costs, alone] = [costsOn(resources.ranks), costsOn(1)]
  const fitting = (['parameters', 'samples'] as const).filter((form) => fits(plan, form, samples.total, resources))
  if (solver === 'parameters' || solver === 'samples')
    return fitting.includes(solver)
      ? solveDirectly(factors, side, diagShift, solver, costs)
      : refuseTooLarge(factors, solver)

  // The way through sample space for a given g divides by λ, and so loses digits as λ falls.
  const handicap = (form: DirectForm): number =>
    'gradient' in side && form === 'samples' && alone.parameters < SMALL ? Infinity : costs[form]
  const form = fitting.toSorted((a, b) => handicap(a) - handicap(b)).at(0)
  const small = Math.min(alone.parameters, alone.samples) < SMALL
  const affordable = form && solver === 'auto' ? costs[form] / costs.iteration : Infinity
  // On a GPU, each iteration would wait for its read-backs.
  if (form && solver === 'auto' && (small || resources.gpu || affordable < expectedIterations(diagShift)))
    return solveDirectly(factors, side, diagShift, form, costs)

  const double = resources.realBytes === 8
  const rank = Math.min(source.trainedLength, samples.planes * samples.total)
  const { direction, residual, stalled } = await conjugateGradient(
    factors,
    await gradientOf(factors, side),
    diagShift,
    {
      tolerance: small && double && diagShift > 0 ? TIGHT : TOLERANCE,
      iterations: Math.min(affordable, 1000 + 10 * rank),
    },
  )
  if (Number.isNaN(residual)) return direction.fill(NaN)
  if (residual <= TOLERANCE || (stalled && !double && !form)) return direction
  if (form) return solveDirectly(factors, side, diagShift, form, costs)
  return fail(
    'numerical',
    `conjugate gradients end at a relative residual of ${residual.toPrecision(2)}, and a direct solve does not fit in memory`,
    'Use a larger diagShift, or a larger memory budget',
    ['preconditioner', 'diagShift'],
  )
}
