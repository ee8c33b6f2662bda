/**
 * Solves (S + λ) δ = F by conjugate gradients. A preconditioner is made from the samples of this step alone, so a
 * resumed run repeats it. Neither it nor the products in f32 change the test for the end, which is on the true residual.
 */
import type { Iterative } from '../../compiler/sr/cost.ts'
import { soleLayer } from '../../compiler/sr/terms.ts'
import { conjugateGradient, type Iterated, type LinearMap } from './conjugate-gradient.ts'
import type { Factors } from './factors.ts'
import { landmarkPreconditioner, withLandmarks } from './landmarks.ts'
import { applyTensor } from './products.ts'
import { roundedProduct } from './rounded.ts'
import { wickPreconditioner } from './wick.ts'

export async function solveIteratively(
  factors: Factors,
  force: Float64Array,
  shift: number,
  how: Iterative,
): Promise<Iterated> {
  const apply: LinearMap = (v, spare) => applyTensor(factors, shift, v, spare)
  const rounded = how.rounded ? await roundedProduct(factors, shift) : undefined
  function iterate(map?: LinearMap): Promise<Iterated> {
    const precondition: LinearMap | undefined =
      map &&
      (async (v, spare) => {
        const result = await map(v, spare)
        // Ranks on different processors round differently, and must not drift apart.
        factors.samples.collectives.broadcast(result, 0)
        return result
      })
    return conjugateGradient({ apply, rounded, precondition, plainNorm: true }, force, how)
  }

  const layer = how.wick ? soleLayer(factors.plan) : undefined
  const wick = layer && (await wickPreconditioner(factors, layer, shift))
  if (wick || !how.landmarkStep) return iterate(wick)
  return withLandmarks(factors, how.landmarkStep, async (landmarks) =>
    iterate(await landmarkPreconditioner(factors, landmarks, { apply: rounded ?? apply, force, shift })),
  )
}
