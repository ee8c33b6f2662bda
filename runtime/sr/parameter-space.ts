/** SR in parameter space: δ = (S + λ)⁻¹ F. */
import { addTo, dot, scale } from '../devices/common/vectors.ts'
import type { LinearMap } from './conjugate-gradient.ts'
import { spansOf, writeCovariance } from './covariance.ts'
import type { Factors } from './factors.ts'
import { forceVector, remainingForce, type Equations, type Form } from './form.ts'
import { collect, traceOf } from './hermitian.ts'
import type { Planar } from './planar.ts'
import { applyTensor, meanDerivatives } from './products.ts'

/** The equations for δ itself, given any approximation to (S + shift)⁻¹. */
export const parameterEquations = (factors: Factors, shift: number, precondition: LinearMap): Equations => ({
  shift,
  apply: (v) => applyTensor(factors, shift, v),
  precondition,
  async *corrections(force, invert) {
    const direction = await invert(await forceVector(factors, force))
    yield direction
    for (;;) {
      const residual = await forceVector(factors, await remainingForce(factors, force, direction))
      yield invert(addTo(residual, -shift, direction))
    }
  },
})

export async function parameterForm(factors: Factors, onDevice: Planar): Promise<Form> {
  const means = await meanDerivatives(factors)
  await writeCovariance(factors, means, onDevice)
  const matrix = await collect(factors, onDevice)
  const [trace, spans] = [traceOf(matrix), spansOf(factors.plan).flat()]
  const rows = new Float64Array((matrix.im ? 2 : 1) * matrix.size)
  return {
    matrix,
    trace,
    uncentredTrace: trace + dot(means, means),
    diagonal: (shift) => new Float64Array(matrix.size).fill(shift),
    equations: (shift, cholesky) =>
      parameterEquations(factors, shift, async (v) => {
        for (const { offset, row, length } of spans) rows.set(v.subarray(offset, offset + length), row)
        cholesky.solveLower(rows)
        cholesky.solveUpper(rows)
        // Ranks on different processors round differently, and must not drift apart.
        factors.samples.collectives.broadcast(rows, 0)
        // S is 0 on the parameters that have no row.
        const result = scale(v.slice(), shift && 1 / shift)
        for (const { offset, row, length } of spans) result.set(rows.subarray(row, row + length), offset)
        return result
      }),
  }
}
