/**
 * The direct solve of (S + λ) δ = F, which keeps the given λ wherever rounding allows. It takes the first of these that
 * gives an accurate δ:
 *
 * 1. The Cholesky factorisation with λ, and refinement if the rounding of the matrix could matter.
 * 2. Conjugate gradients with λ, preconditioned by a factorisation whose shift is large enough to survive rounding.
 * 3. Those two methods with shifts that grow by factors of ten.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import type { Attempt } from '../../compiler/sr/cost.ts'
import { columnDots, expand, hadamard, scaleColumns } from '../../compiler/sr/kernels.ts'
import { matrixRows } from '../../compiler/sr/sizes.ts'
import type { Cholesky } from '../devices/common/host.ts'
import { addTo, dot, norm } from '../devices/common/vectors.ts'
import { conjugateGradient, type LinearMap } from './conjugate-gradient.ts'
import type { Factors } from './factors.ts'
import { scaledForce, type Equations, type Force, type Form } from './form.ts'
import { parameterForm } from './parameter-space.ts'
import { Planar } from './planar.ts'
import { meanDerivatives } from './products.ts'
import { refine } from './refine.ts'
import { sampleForm } from './sample-space.ts'

const EPSILON = { f64: 2 ** -52, f32: 2 ** -23 }
/** The relative error of δ that a solve aims at, by the precision of the Jacobian. */
const TOLERANCE = { f64: 1e-10, f32: 1e-3 }
/** A first solution is not refined if a pessimistic estimate of its relative error is below this. */
const TRUSTED_ERROR = { f64: 1e-8, f32: 1e-3 }
/** A shift is raised only if rounding leaves a larger relative error than this. */
const LARGEST_ERROR = 0.01
/** The most iterations of preconditioned conjugate gradients in one correction. */
const ITERATIONS = 200

const forms = { parameters: parameterForm, samples: sampleForm }

export interface Solution {
  readonly direction: Float64Array
  /** The shift with which `direction` solves the system. */
  readonly shift: number
}

/** Roughly how far rounding moves the eigenvalues of a matrix with this trace. */
const roundingOf = (precision: Precision, trace: number): number => (EPSILON[precision] * trace) / 10

/** With the shift ε^⅔ √(tr S ⟨|O|²⟩), δ is near the solution of least norm, and rounding still has little effect. */
async function shiftInPlaceOfZero(factors: Factors, { uncentredTrace }: Form): Promise<number> {
  const [epsilon, means] = [EPSILON[factors.resources.precision], await meanDerivatives(factors)]
  const trace = Math.max(uncentredTrace - dot(means, means), epsilon * uncentredTrace)
  return epsilon ** (2 / 3) * (Math.sqrt(trace * uncentredTrace) || 1)
}

/** Gives undefined if no method that the attempt allows finds an accurate solution. */
async function solveInForm(
  factors: Factors,
  force: Force,
  given: number,
  { form, cholesky, attempt }: { form: Form; cholesky: Cholesky; attempt: Attempt },
): Promise<Solution | undefined> {
  const { precision } = factors.resources
  // Rounding swamps shifts below these, in the products with the Jacobian and in the matrix. The preconditioner of a
  // general force in sample space has such products in it.
  const productRounding = roundingOf(precision, Math.sqrt(form.trace * form.uncentredTrace))
  const hasProducts = attempt.form === 'samples' && force.vector !== undefined
  const matrixRounding = Math.max(roundingOf(attempt.precision, form.trace), hasProducts ? productRounding : 0)

  /** Gives undefined if, on any rank, the shifted matrix is not positive. */
  function factorise(shift: number, factorShift: number): Equations | undefined {
    const failures = Float64Array.of(Number(!cholesky.factor(form.matrix, form.diagonal(factorShift))))
    factors.samples.collectives.sum(failures)
    return failures[0] === 0 ? form.equations(shift, cholesky, factorShift) : undefined
  }

  /** Gives undefined if the relative error seems to be above `acceptable`. */
  async function solveWithin(
    acceptable: number,
    equations: Equations,
    invert: LinearMap,
  ): Promise<Solution | undefined> {
    const { shift } = equations
    const firstError = Math.max(matrixRounding, productRounding) / shift + EPSILON[attempt.precision]
    const goal = firstError < TRUSTED_ERROR[precision] ? Infinity : TOLERANCE[precision]
    const { direction, error } = await refine(equations.corrections(force, invert), goal)
    if (!(error <= acceptable)) return undefined
    if (productRounding < LARGEST_ERROR * shift) return { direction, shift }
    // No residual shows errors in the null space of S. A second solve, with other rounding errors, does show them.
    const tripled = await refine(equations.corrections(scaledForce(force, 3), invert), goal)
    const difference = norm(addTo(tripled.direction, -1, direction, 1 / 3))
    return difference <= LARGEST_ERROR * norm(direction) ? { direction, shift } : undefined
  }

  async function solveWithShift(shift: number): Promise<Solution | undefined> {
    const plain = factorise(shift, shift)
    const solution = plain && (await solveWithin(TOLERANCE[precision], plain, plain.precondition))
    if (solution || attempt.effort === 'refine' || shift === 0) return solution

    let factorShift = Math.max(shift, matrixRounding)
    let equations = factorise(shift, factorShift)
    while (!equations && factorShift < form.trace) equations = factorise(shift, (factorShift *= 10))
    if (!equations) return undefined
    // Where S is below both shifts, the preconditioner understates the error by their ratio.
    const limits = { tolerance: Math.max((0.01 * shift) / factorShift, EPSILON.f64), iterations: ITERATIONS }
    return solveWithin(LARGEST_ERROR, equations, async (b) => {
      const { solution, residual, stalled } = await conjugateGradient(equations, b, limits)
      return residual <= limits.tolerance || (stalled && residual < 0.1) ? solution : solution.fill(NaN)
    })
  }

  let solution = await solveWithShift(given)
  if (solution || attempt.effort !== 'raise') return solution
  const least = given > 0 ? Math.max(10 * given, productRounding / 100) : await shiftInPlaceOfZero(factors, form)
  for (let shift = least; !solution && shift <= Math.max(least, form.uncentredTrace); shift *= 10)
    solution = await solveWithShift(shift)
  return solution
}

/** Compiles side by side what a first attempt would otherwise compile in turn. An empty product compiles the product's code. */
async function prepare(factors: Factors, { form, precision }: Attempt, matrix: Planar): Promise<Cholesky> {
  const { workspace, plan, resources } = factors
  const factored = plan.blocks.some(({ left }) => left)
  const cholesky = workspace.cholesky(matrix.stride, matrix.im !== undefined, resources.gpu ? 'f64' : precision)
  if (!workspace.isFirst(`${form} in ${precision}`)) return cholesky
  await Promise.all([
    cholesky,
    workspace.borrow([0, 0], (operand, result) => {
      const [a, empty] = [new Planar(operand, 0), { m: 0, n: 0, k: 0, beta: 0 } as const]
      return Promise.all([matrix, new Planar(result, 0)].map((c) => workspace.multiply({ ...empty, a, b: a, c })))
    }),
    form === 'parameters' ? workspace.load(expand) : factored && workspace.load(hadamard, precision),
    factored && workspace.load(scaleColumns),
    factored && precision !== resources.precision && workspace.load(columnDots),
  ])
  return cholesky
}

/** Gives undefined if the attempt finds no accurate solution, or if its matrix is not finite. */
export function solveDirectly(
  factors: Factors,
  force: Force,
  shift: number,
  attempt: Attempt,
): Promise<Solution | undefined> {
  const { plan, samples, workspace } = factors
  const size = matrixRows(plan, attempt.form, samples.total)
  const solveWith = async (matrix: Planar): Promise<Solution | undefined> => {
    const cholesky = await prepare(factors, attempt, matrix)
    const form = await forms[attempt.form](factors, matrix, force)
    return Number.isFinite(form.uncentredTrace)
      ? solveInForm(factors, force, shift, { form, cholesky, attempt })
      : undefined
  }
  return workspace.borrowMatrix([size, size, plan.mode === 'holomorphic'], solveWith, attempt.precision)
}
