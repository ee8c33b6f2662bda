/**
 * SR in sample space. The δ that solves (S + λ) δ = ⟨O* (ε − ⟨ε⟩)⟩ is J† c, where (K + λ/w) c = ε + a constant, and the
 * constant is such that c adds up to 0. So K = J J† is never centred: with K + λ/w = L L†, it is enough to take from
 * L⁻¹ ε its part along L⁻¹ 1.
 */
import type { Cholesky } from '../devices/common/host.ts'
import { addQuotient, addTo, copyTo, dot, norm, scale, sum, traceOf } from '../devices/common/vectors.ts'
import type { Factors } from './factors.ts'
import { gramMatrix } from './gram.ts'
import { factorise } from './hermitian.ts'
import { pullBack, pushForward } from './linear.ts'
import { refine } from './refine.ts'

/** Stands for λ/w where the weight is 0. */
const HUGE = 1e200

/** Gives what replaces ε by c. Both cover all ranks, as do the weights. */
function centredSolver(factors: Factors, cholesky: Cholesky, weights: Float64Array): (values: Float64Array) => void {
  const { planes, total } = factors.samples
  const constants: Float64Array[] = []
  const reduce = (v: Float64Array): Float64Array => {
    cholesky.solveLower(v)
    for (const constant of constants) addTo(v, -dot(constant, v), constant)
    return v
  }
  for (let p = 0; p < planes; p++) {
    const ones = factors.workspace.vector(`constant ${p}`, planes * total).fill(0)
    constants.push(scale(reduce(ones.fill(1, p * total, (p + 1) * total)), 1 / norm(ones)))
  }
  return (values) => {
    cholesky.solveUpper(reduce(values))
    // The mean of O would magnify what rounding leaves of the sum.
    for (let p = 0; p < planes; p++) {
      const plane = values.subarray(p * total, (p + 1) * total)
      addTo(plane, -sum(plane), weights)
    }
  }
}

/** `targets` is ε, centred. Nothing if the matrix is not finite, or is too ill-conditioned for a rough solve. */
export async function solveInSampleSpace(
  factors: Factors,
  targets: Float64Array,
  diagShift: number,
  rough: boolean,
): Promise<{ direction: Float64Array; shift: number } | undefined> {
  const { samples, workspace, source } = factors
  const { total, length } = samples
  const matrix = await gramMatrix(factors, rough)
  const weights = samples.join(samples.weights, workspace.vector('weights', total))
  const trace = traceOf(matrix.re, matrix.size, weights)
  const spread = (shift: number, diagonal: Float64Array): Float64Array => {
    for (let i = 0; i < diagonal.length; i++) diagonal[i] = Math.min(shift / weights[i % total], HUGE)
    return diagonal
  }
  const factorised = await factorise(factors, matrix, { diagShift, trace, uncentred: trace, spread }, rough)
  if (!factorised) return undefined
  const { cholesky, shift } = factorised
  const solve = centredSolver(factors, cholesky, weights)

  const direction = new Float64Array(source.trainedLength)
  const [c, residual] = [workspace.vector('coefficients', length).fill(0), workspace.vector('tangent', length)]
  const correct = async (first: boolean): Promise<number> => {
    if (first) copyTo(residual, targets)
    else {
      addTo(await pushForward(factors, direction, residual), 1, targets, -1)
      samples.centre(addQuotient(residual, -shift, c, samples.weights))
    }
    const all = samples.join(residual, workspace.vector('rows', samples.planes * total))
    solve(all)
    addTo(c, 1, samples.share(all, residual))
    const change = await pullBack(factors, residual, workspace.vector('residual', direction.length))
    addTo(direction, 1, change)
    return norm(change)
  }
  if (!rough) await correct(true)
  return !rough || (await refine(correct)) ? { direction, shift } : undefined
}
