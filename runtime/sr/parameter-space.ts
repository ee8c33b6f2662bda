/** SR in parameter space: δ = (S + λ)⁻¹ g. */
import { addTo, norm, scale } from '../devices/common/vectors.ts'
import { covarianceMatrix, spansOf } from './covariance.ts'
import type { Factors } from './factors.ts'
import { factorise } from './hermitian.ts'
import { applyTensor } from './linear.ts'
import { refine } from './refine.ts'

/** Nothing if the matrix is not finite, or is too ill-conditioned for a rough solve. */
export async function solveInParameterSpace(
  factors: Factors,
  gradient: Float64Array,
  diagShift: number,
  rough: boolean,
): Promise<Float64Array | undefined> {
  const { workspace } = factors
  const matrix = await covarianceMatrix(factors, rough)
  const spread = (shift: number, diagonal: Float64Array): Float64Array => diagonal.fill(shift)
  const factorised = await factorise(factors, matrix, { ...matrix, diagShift, spread }, rough)
  if (!factorised) return undefined
  const { cholesky, shift } = factorised
  const [spans, rows] = [spansOf(factors.plan).flat(), workspace.vector('rows', (matrix.im ? 2 : 1) * matrix.size)]

  /** On the parameters that have no row, S is 0. */
  const solve = (v: Float64Array): Float64Array => {
    for (const { offset, row, length } of spans) rows.set(v.subarray(offset, offset + length), row)
    cholesky.solveLower(rows)
    cholesky.solveUpper(rows)
    // Ranks on unlike processors round differently, and must not drift apart.
    factors.samples.collectives.broadcast(rows, 0)
    scale(v, diagShift > 0 ? 1 / diagShift : 0)
    for (const { offset, row, length } of spans) v.set(rows.subarray(row, row + length), offset)
    return v
  }

  const direction = solve(gradient.slice())
  const correct = async (first: boolean): Promise<number> => {
    if (first) return norm(direction)
    const product = await applyTensor(factors, shift, direction, workspace.vector('residual', gradient.length))
    const change = solve(addTo(product, 1, gradient, -1))
    addTo(direction, 1, change)
    return norm(change)
  }
  return !rough || (await refine(correct)) ? direction : undefined
}
