/** Solves (S + λ) δ = F in the cheapest form that fits in memory. A system that is not finite gives a δ of NaN. */
import type { Factor } from '../../compiler/routines/jacobian.ts'
import { chooseStrategy, directAttempts, TOLERANCE } from '../../compiler/sr/cost.ts'
import { budgetFor } from '../../compiler/sr/memory.ts'
import { isSeparable, matrixRows, offsetsOf, sizeOfBlock, total, type DirectForm } from '../../compiler/sr/sizes.ts'
import { fail } from '../../dsl/base/error.ts'
import { view } from '../devices/common/cpu.ts'
import { addTo, dot, scale } from '../devices/common/vectors.ts'
import { solveDirectly, type Solution } from './direct.ts'
import type { Factors } from './factors.ts'
import { forceVector, type Force } from './form.ts'
import { solveIteratively } from './iterative.ts'

export interface NaturalGradientOptions {
  readonly diagShift: number
  /** The momentum of SPRING, and the direction of the previous step. */
  readonly momentum?: { readonly factor: number; readonly previous: Float64Array }
  /** Forces one form of the solve, in place of the cheapest. */
  readonly solver?: 'auto' | 'parameters' | 'samples' | 'conjugateGradient'
}

/** Estimates ⟨|O|²⟩ to its order of magnitude, from the first sample of each rank. The factors must be on a CPU. */
async function estimateTrace(factors: Factors): Promise<number> {
  const { own, plan, samples } = factors
  const traceAndRanks = Float64Array.of(0, Math.sign(own.length))
  for (const panel of own.length > 0 ? await factors.panels(own[0]) : []) {
    const data = view(panel.array)
    const squared = (factor: Factor): number => {
      const { re, im, stride } = factors.matrix(panel, factor)
      let sum = 0
      for (let at = 0; at < factor.size * stride; at += stride)
        sum += data[re + at] ** 2 + (im === undefined ? 0 : data[im + at] ** 2)
      return sum
    }
    traceAndRanks[0] += total(plan.blocks, ({ left, right }) => (left ? squared(left) : 1) * squared(right))
  }
  samples.collectives.sum(traceAndRanks)
  return traceAndRanks[0] / traceAndRanks[1]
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

/** Solves for the parameters of the modulus and of the phase apart, which in sample space takes a quarter of the work. */
async function solveByParts(
  factors: Factors,
  { values, vector }: Force,
  options: NaturalGradientOptions,
): Promise<Solution> {
  const { count } = factors.samples
  const parts = [factors.ofPart(0), factors.ofPart(1)]
  const vectors = vector ? [vector.slice(), new Float64Array(vector.length)] : []
  for (const block of vector ? parts[1].plan.blocks : [])
    for (const offset of offsetsOf(block)) {
      vectors[1].set(vectors[0].subarray(offset, offset + sizeOfBlock(block)), offset)
      vectors[0].fill(0, offset, offset + sizeOfBlock(block))
    }
  const solvePart = (part: number): Promise<Solution> =>
    solve(parts[part], { values: values.slice(part * count, (part + 1) * count), vector: vectors.at(part) }, options)
  const [modulus, phase] = [await solvePart(0), await solvePart(1)]
  return { direction: addTo(modulus.direction, 1, phase.direction), shift: Math.max(modulus.shift, phase.shift) }
}

export async function solve(factors: Factors, force: Force, options: NaturalGradientOptions): Promise<Solution> {
  const { plan, samples, source, resources, chunking } = factors
  const { diagShift: shift, solver = 'auto' } = options
  const { values, vector } = force
  const notFinite = (): Solution => ({ direction: new Float64Array(source.trainedLength).fill(NaN), shift })
  if (plan.blocks.length === 0)
    return { direction: scale(await forceVector(factors, force), shift && 1 / shift), shift }
  if (isSeparable(plan)) return solveByParts(factors, force, options)

  const request = {
    samples: samples.total,
    recomputation: chunking.resident ? 0 : source.work,
    diagShift: shift,
    solver,
    general: vector !== undefined,
    weighted: samples.batch.weights !== undefined,
  }
  const { iterative, direct, trial } = chooseStrategy(plan, request, resources)
  if (!iterative && !direct) refuseTooLarge(factors, solver as DirectForm)
  if (!Number.isFinite(samples.dot(values, values) + (vector ? dot(vector, vector) : 0))) return notFinite()

  if (iterative) {
    const { solution, residual, stalled } = await solveIteratively(
      factors,
      await forceVector(factors, force),
      shift,
      iterative,
    )
    if (Number.isNaN(residual)) return notFinite()
    // In single precision, rounding may hide the last digits of the residual.
    if (residual <= TOLERANCE || (stalled && resources.precision === 'f32' && !direct))
      return { direction: solution, shift }
    if (!direct)
      fail(
        'numerical',
        `conjugate gradients end at a relative residual of ${residual.toPrecision(2)}, and no direct solve fits in memory`,
        'Use a larger diagShift, or a larger memory budget',
        ['preconditioner', 'diagShift'],
      )
  }
  const trace = resources.gpu ? NaN : await estimateTrace(factors)
  const attempts = direct ? directAttempts(direct, request, resources, trace) : []
  if (trial && attempts[0].precision === 'f64') {
    const { solution, residual } = await solveIteratively(factors, await forceVector(factors, force), shift, trial)
    if (residual <= TOLERANCE) return { direction: solution, shift }
  }
  for (const attempt of attempts) {
    const solution = await solveDirectly(factors, force, shift, attempt)
    if (solution) return solution
  }
  return notFinite()
}
