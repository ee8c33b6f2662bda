/**
 * Chooses the cheapest form of SR. The choice follows from sizes and the shift alone, never from a timing or from an
 * earlier step, so a resumed run makes the same one.
 */
import type { Precision } from '../kernel/ir.ts'
import type { Factor, JacobianPlan } from '../routines/jacobian.ts'
import { fits, mostLandmarks, type Resources } from './memory.ts'
import { activeReals, matrixRows, partsOf, planesOf, sizeOfProduct, total, type DirectForm } from './sizes.ts'
import { gramTerms, shapeOf, soleLayer } from './terms.ts'

/** A number that streams through memory takes as long as this many operations of a tiled product. */
const STREAMED = 24

interface Costs extends Readonly<Record<DirectForm, number>> {
  /** The cost of one product with the geometric tensor. */
  readonly iteration: number
  /** The cost of one element of the Gram matrix. */
  readonly element: number
}

/** Counts operations on the busiest rank. `recomputation` is the cost of one sample's factors, if they are not kept. */
function costsOf(plan: JacobianPlan, samples: number, ranks: number, recomputation: number): Costs {
  const [columns, complex] = [samples * partsOf(plan), plan.mode === 'holomorphic' ? 4 : 1]
  const cholesky = (form: DirectForm): number => (complex * matrixRows(plan, form, samples) ** 3) / 3
  const depth = (factor: Factor, imaginary: boolean): number =>
    factor.size * planesOf(factor) * (imaginary ? planesOf(factor) : 1)
  const { products, dense } = gramTerms(plan)
  const gram =
    total(products, ({ left, right, imaginary }) => depth(left, imaginary) + depth(right, imaginary) + 3 * STREAMED) +
    total(dense, ({ factor }) => depth(factor, complex > 1))
  const pass = total(plan.blocks, (block) => {
    const { left, right, slot } = block
    if (!left) return right.size * planesOf(right) * STREAMED
    const planes = (slot.complex ? 2 : 1) * Math.min(planesOf(left), planesOf(right))
    return 2 * planes * sizeOfProduct(block) + 2 * STREAMED * (left.size + right.size)
  })
  const covariance = complex * matrixRows(plan, 'parameters', samples) ** 2 + 2 * STREAMED * activeReals(plan)
  return {
    samples: (columns ** 2 * gram) / ranks + cholesky('samples'),
    parameters: (columns * covariance) / ranks + cholesky('parameters'),
    iteration: (2 * columns * (pass + recomputation)) / ranks,
    element: 2 * gram,
  }
}

/** Below this many operations, a fraction of a second, a system is solved to rounding and never to a tolerance. */
const SMALL = 2e10

/** Conjugate gradients stop at this relative residual, or at the tighter one on a small system in float64. */
export const TOLERANCE = 1e-5
const TIGHT = 1e-11

/**
 * The largest eigenvalue of S is seldom far above 10, and plain conjugate gradients take about 3 √κ iterations. The power
 * for those with a preconditioner was fitted on common models, and the result includes the cost of making it.
 */
function expectedIterations(diagShift: number, preconditioned: boolean): number {
  const condition = 1 + 10 / diagShift
  return preconditioned ? 5 * condition ** 0.4 : 3 * Math.sqrt(condition)
}

interface Direct {
  readonly form: DirectForm
  /** The cost of the solve, counted in products with the geometric tensor. */
  readonly cost: number
  /** Whether parameter space may take over from sample space, where a large mean of O makes rounding worse. */
  readonly fallback: boolean
}

interface Request {
  readonly samples: number
  readonly recomputation: number
  readonly diagShift: number
  readonly solver: DirectForm | 'auto' | 'conjugateGradient'
  /** Whether the right side is any vector, and not a covariance with values on the samples. */
  readonly general: boolean
  /** Whether the samples are the states of a full sum, with their probabilities as weights. */
  readonly weighted: boolean
}

export interface Iterative {
  readonly tolerance: number
  readonly iterations: number
  /** Whether the products of the recurrence are summed in f32. */
  readonly rounded?: boolean
  /** Whether to try the preconditioner from Wick's theorem. Otherwise every `landmarkStep`th sample is a landmark. */
  readonly wick?: boolean
  readonly landmarkStep?: number
  /** The iterations after which a solve that is too slow is given up. */
  readonly patience?: number
}

/** A preconditioner may cost this many products with the geometric tensor to make. */
const SETUP = 12
/** The rows of the landmarks' matrices, unless there are very many samples. */
const LANDMARKS = 512
/** A trial of conjugate gradients is judged after this many iterations. */
const PATIENCE = 8
/** An eigenvector of a matrix of order n takes as long as this many times n² operations of a tiled product. */
const EIGENVECTOR = 200

/** `costs` are those of one rank, so that the choice is the same on any number. */
function preconditioners(
  plan: JacobianPlan,
  samples: number,
  costs: Costs,
  resources: Resources,
): Pick<Iterative, 'wick' | 'landmarkStep'> {
  const layer = soleLayer(plan)
  const shape = layer && shapeOf(layer)
  const wick = shape && EIGENVECTOR * (shape.rows ** 3 + shape.columns ** 3) < SETUP * costs.iteration
  const [parts, complex] = [partsOf(plan), plan.mode === 'holomorphic' ? 4 : 1]
  const rows = Math.min(
    Math.max(LANDMARKS, Math.min(2048, (parts * samples) / 20)),
    matrixRows(plan, 'parameters', samples),
  )
  const affordable = (SETUP * costs.iteration) / (parts * samples * (costs.element + complex * rows))
  const count = Math.min(Math.min(rows, affordable) / parts, samples / 8, mostLandmarks(plan, resources))
  // An odd step takes landmarks from every chain.
  return { wick, landmarkStep: count >= 32 ? Math.ceil(samples / count) | 1 : undefined }
}

/** Conjugate gradients, if there are any, go first. The direct solve follows where they fall short. */
interface Strategy {
  readonly iterative?: Iterative
  readonly direct?: Direct
  /** Conjugate gradients that are worth a short try before a direct solve in f64, though not before one in f32. */
  readonly trial?: Iterative
}

export function chooseStrategy(plan: JacobianPlan, request: Request, resources: Resources): Strategy {
  const { samples, recomputation, diagShift, solver, general } = request
  const [costs, alone] = [resources.ranks, 1].map((ranks) => costsOf(plan, samples, ranks, recomputation))
  // A general vector goes through sample space by a division by λ, which loses digits as λ falls.
  const parametersFirst = costs.parameters <= costs.samples || (general && alone.parameters < SMALL)
  const forced = solver === 'parameters' || solver === 'samples'
  const forms: DirectForm[] = forced
    ? [solver]
    : parametersFirst
      ? ['parameters', 'samples']
      : ['samples', 'parameters']
  const form = forms.find((form) => fits(plan, form, samples, resources))
  const cost = form ? costs[form] / costs.iteration : Infinity
  const affordable = costs.parameters < Math.max(SMALL, 10 * costs.samples)
  const fallback = form === 'samples' && !forced && affordable && fits(plan, 'parameters', samples, resources)
  const direct = form && { form, cost, fallback }
  const small = Math.min(alone.parameters, alone.samples) < SMALL
  const isPlain = small || diagShift === 0
  const { wick, landmarkStep } = isPlain ? {} : preconditioners(plan, samples, alone, resources)
  const rounded = !isPlain && resources.vectorised && plan.blocks.some(({ left }) => left)
  // A direct solve in f32 takes half the time of its count, and so do products in f32.
  const expected = expectedIterations(diagShift, wick || landmarkStep !== undefined) * (rounded ? 1 : 2)
  // On a GPU, each iteration would wait for its read-backs.
  const directIsBest = direct && (small || resources.gpu || cost < expected)
  if (forced) return { direct }
  if (solver === 'auto' && directIsBest) {
    // With far more parameters than samples, J J† may have no small eigenvalues, and then a few iterations are enough.
    const isWide = matrixRows(plan, 'parameters', samples) > 4 * matrixRows(plan, 'samples', samples)
    const iterations = Math.floor(rounded ? 2 * cost : cost)
    if (isPlain || resources.gpu || !isWide || iterations < 4 * PATIENCE) return { direct }
    return { direct, trial: { tolerance: TOLERANCE, iterations, patience: PATIENCE, rounded, landmarkStep } }
  }

  const tolerance = small && resources.precision === 'f64' && diagShift > 0 ? TIGHT : TOLERANCE
  const most = 1000 + 20 * Math.min(activeReals(plan), samples)
  const iterations = solver === 'auto' ? Math.min(cost, most) : most
  return { direct, iterative: { tolerance, iterations, rounded, wick, landmarkStep } }
}

/** One try at a direct solve. */
export interface Attempt {
  readonly form: DirectForm
  /** The precision in which the matrix is built. */
  readonly precision: Precision
  /** The last method to try before giving up: refinement, conjugate gradients, or a raised shift. */
  readonly effort: 'refine' | 'iterate' | 'raise'
}

/** Whether a matrix in f32, which halves the cost of a direct solve, saves more than its refinement costs. */
function singlePrecisionPays({ cost }: Direct, diagShift: number, trace: number): boolean {
  // This formula for the digits that each solve gains was fitted on common models.
  const digits = -Math.log10(Math.max(3e-8, 2e-10 * trace) / diagShift)
  return digits > 2.5 && Math.max(1, 10 / digits - 1) < cost / 2
}

/** Lists the attempts in the order in which to make them. `trace` is an estimate of ⟨|O|²⟩. */
export function directAttempts(direct: Direct, request: Request, resources: Resources, trace: number): Attempt[] {
  const { form, fallback } = direct
  const precision = resources.gpu ? 'f32' : 'f64'
  // A full sum in f64 is solved to rounding. In sample space, its weights also span a wider range than f32 has.
  const needsDouble = request.weighted && (resources.precision === 'f64' || form === 'samples')
  const attempts: Attempt[] = []
  if (resources.vectorised && !needsDouble && singlePrecisionPays(direct, request.diagShift, trace))
    attempts.push({ form, precision: 'f32', effort: 'refine' })
  const changesForm = fallback && request.diagShift > 0
  if (changesForm) attempts.push({ form, precision, effort: 'iterate' })
  return [...attempts, { form: changesForm ? 'parameters' : form, precision, effort: 'raise' }]
}
