/** The product with S + λ in f32, for the recurrence of conjugate gradients on a CPU with vector code. */
import { fitsCopy } from '../../compiler/sr/memory.ts'
import { layersOf, shapeOf } from '../../compiler/sr/terms.ts'
import { addTo, dot } from '../devices/common/vectors.ts'
import type { LinearMap } from './conjugate-gradient.ts'
import { Embedding } from './embedding.ts'
import type { Factors } from './factors.ts'
import { applyTensor, meanDerivatives } from './products.ts'

/** Real layers are copied once, and then take one pass for each product. Any other Jacobian takes the usual products. */
export async function roundedProduct(factors: Factors, shift: number): Promise<LinearMap> {
  const { plan, samples, workspace, resources } = factors
  const usual: LinearMap = (v, spare) => applyTensor(factors, shift, v, spare, 'f32')
  const isReal = plan.mode === 'real' && !plan.blocks.some(({ slot }) => slot.complex)
  const layers = layersOf(plan)
  if (!isReal || !fitsCopy(layers, Math.max(...samples.counts), resources)) return usual
  const products = await workspace.layerProducts(layers.map(shapeOf), samples.count)
  if (!products) return usual

  for (const chunk of factors.own)
    for (const panel of await factors.panels(chunk))
      layers.forEach((layer, i) => {
        const [{ left, right }, { rows, columns }] = [layer.weights, shapeOf(layer)]
        for (const [side, factor, length] of [
          ['left', left, rows],
          ['right', right, columns],
        ] as const) {
          const [from, size] = [factors.matrix(panel, factor ?? right), factor?.size ?? 0]
          products.copy(i, side, from.plane(from.re), {
            size,
            one: length > size,
            first: panel.first - samples.first,
            count: panel.count,
          })
        }
      })
  const placed = layers.map((layer, i) => ({ ...products.matrices[i], layer }))
  const embedding = workspace.remember(`layers at ${plan.blocks[0].slot.offset}`, () => new Embedding(placed))
  const [means, matrices] = [await meanDerivatives(factors), new Float64Array(products.length)]
  return async (v, spare = new Float64Array(v.length)) => {
    products.apply(embedding.toMatrices(v, matrices), samples.weights, dot(means, v))
    samples.collectives.sum(embedding.toVector(matrices, spare))
    return addTo(spare, shift, v)
  }
}
