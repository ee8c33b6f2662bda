/**
 * The direct solve of (S + λ) δ = F, which keeps the given λ wherever rounding allows. It takes the first of these that
 * gives an accurate δ:
 *
 * 1. The Cholesky factorisation with λ, and refinement if the rounding of the matrix could matter.
 * 2. Conjugate gradients with λ, preconditioned by a factorisation whose shift is large enough to survive rounding.
 * 3. The second method with a larger λ.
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
import { borrowHermitian } from './hermitian.ts'
import { parameterForm } from './parameter-space.ts'
import { Planar } from './planar.ts'
import { meanDerivatives } from './products.ts'
import { refine } from './refine.ts'
import { sampleForm } from './sample-space.ts'

const EPSILON = { f64: 2 ** -52, f32: 2 ** -23 }
/** The relative error of δ that a solve aims at, by the precision of the Jacobian. */
const TOLERANCE = { f64: 1e-10, f32: 1e-3 }
/** A shift is raised only if rounding leaves a larger relative error than this. */
const LARGEST_ERROR = 0.01
/** The most iterations of preconditioned conjugate gradients in one correction. */
const ITERATIONS = 200

export interface Solution {
  readonly direction: Float64Array
  /** The shift with which `direction` solves the system. */
  readonly shift: number
}

/** Roughly how far rounding moves the eigenvalues of a matrix with this trace. */
const roundingOf = (precision: Precision, trace: number): number => (EPSILON[precision] * trace) / 10

class DirectSolver {
  /** The shifts below which rounding swamps the matrix, and the products with the Jacobian. */
  private readonly matrixRounding: number
  private readonly productRounding: number
  private readonly tolerance: number

  constructor(
    private readonly factors: Factors,
    private readonly force: Force,
    private readonly form: Form,
    private readonly cholesky: Cholesky,
    private readonly attempt: Attempt,
  ) {
    const { precision } = factors.resources
    this.productRounding = roundingOf(precision, Math.sqrt(form.trace * form.uncentredTrace))
    // The preconditioner of a general force in sample space has products with the Jacobian in it.
    const mixed = attempt.form === 'samples' && force.vector !== undefined
    this.matrixRounding = Math.max(roundingOf(attempt.precision, form.trace), mixed ? this.productRounding : 0)
    this.tolerance = TOLERANCE[precision]
  }

  async byRefinement(shift: number): Promise<Solution | undefined> {
    const equations = this.factorise(shift, shift)
    return equations && this.solve(shift, equations, equations.precondition, this.tolerance)
  }

  async byConjugateGradients(shift: number): Promise<Solution | undefined> {
    let factorShift = Math.max(shift, this.matrixRounding)
    let equations = this.factorise(shift, factorShift)
    while (!equations && factorShift < this.form.trace) equations = this.factorise(shift, (factorShift *= 10))
    if (!equations) return undefined

    // Where S is below both shifts, the preconditioner understates the error by their ratio.
    const limits = { tolerance: Math.max((0.01 * shift) / factorShift, EPSILON.f64), iterations: ITERATIONS }
    const invert: LinearMap = async (b) => {
      const { solution, residual, stalled } = await conjugateGradient(equations, b, limits)
      return residual <= limits.tolerance || (stalled && residual < 0.1) ? solution : solution.fill(NaN)
    }
    return this.solve(shift, equations, invert, LARGEST_ERROR)
  }

  /** Tries shifts that grow by factors of ten. In place of 0 it starts where δ is closest to the solution of least norm. */
  async byRaisingShift(given: number): Promise<Solution | undefined> {
    const least = given > 0 ? Math.max(10 * given, this.productRounding / 100) : await this.shiftForZero()
    for (let shift = least; shift <= Math.max(least, this.form.uncentredTrace); shift *= 10) {
      const solution = (await this.byRefinement(shift)) ?? (await this.byConjugateGradients(shift))
      if (solution) return solution
    }
    return undefined
  }

  /** ε^⅔ √(tr S ⟨|O|²⟩) makes both the error of rounding and the effect of the shift small. */
  private async shiftForZero(): Promise<number> {
    const [epsilon, { uncentredTrace }] = [EPSILON[this.factors.resources.precision], this.form]
    const means = await meanDerivatives(this.factors)
    const trace = Math.max(uncentredTrace - dot(means, means), epsilon * uncentredTrace)
    return epsilon ** (2 / 3) * (Math.sqrt(trace * uncentredTrace) || 1)
  }

  /** Gives undefined if, on any rank, the shifted matrix is not positive. */
  private factorise(shift: number, factorShift: number): Equations | undefined {
    const { form, cholesky } = this
    const failures = Float64Array.of(Number(!cholesky.factor(form.matrix, form.diagonal(factorShift))))
    this.factors.samples.collectives.sum(failures)
    return failures[0] === 0 ? form.equations(shift, cholesky, factorShift) : undefined
  }

  /** Gives undefined if the relative error seems to be above `acceptable`. */
  private async solve(
    shift: number,
    equations: Equations,
    invert: LinearMap,
    acceptable: number,
  ): Promise<Solution | undefined> {
    const { force, matrixRounding, productRounding, tolerance } = this
    const firstError = Math.max(matrixRounding, productRounding) / shift + EPSILON[this.attempt.precision]
    const goal = firstError < tolerance ? Infinity : tolerance
    const { direction, error } = await refine(equations, force, invert, goal)
    if (!(error <= acceptable)) return undefined
    if (productRounding < LARGEST_ERROR * shift) return { direction, shift }
    // No residual shows the errors in the null space of S. A multiple of the force rounds differently, which does.
    const tripled = await refine(equations, scaledForce(force, 3), invert, goal)
    const difference = norm(addTo(tripled.direction, -1, direction, 1 / 3))
    return difference <= LARGEST_ERROR * norm(direction) ? { direction, shift } : undefined
  }
}

/** Compiles side by side what an attempt would otherwise compile in turn. An empty product compiles the product's code. */
async function prepare(factors: Factors, { form, precision }: Attempt, matrix: Planar): Promise<Cholesky> {
  const { workspace, plan, resources } = factors
  const factored = plan.blocks.some(({ left }) => left)
  const [cholesky] = await Promise.all([
    workspace.cholesky(matrix.stride, matrix.im !== undefined, resources.gpu ? 'f64' : precision),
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
  const size = matrixRows(factors.plan, attempt.form, factors.samples.total)
  return borrowHermitian(factors, size, attempt.precision, async (matrix) => {
    const cholesky = await prepare(factors, attempt, matrix)
    const form = await (attempt.form === 'parameters'
      ? parameterForm(factors, matrix)
      : sampleForm(factors, matrix, force.vector !== undefined))
    if (!Number.isFinite(form.uncentredTrace)) return undefined
    const solver = new DirectSolver(factors, force, form, cholesky, attempt)
    let solution = await solver.byRefinement(shift)
    if (attempt.effort === 'refine') return solution
    if (shift > 0) solution ??= await solver.byConjugateGradients(shift)
    return attempt.effort === 'raise' ? (solution ?? solver.byRaisingShift(shift)) : solution
  })
}
