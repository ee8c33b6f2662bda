/**
 * S = X X†, where X = √w (O − ⟨O⟩)* has a row for each parameter on which log ψ depends. X is written out for a few
 * samples at a time. Centring X before the product leaves no large terms to cancel.
 */
import type { JacobianPlan } from '../../compiler/routines/jacobian.ts'
import { expand, expandSelected } from '../../compiler/sr/kernels.ts'
import { expandedSamples } from '../../compiler/sr/memory.ts'
import { matrixRows, offsetsOf, paddedStride, sizeOfBlock } from '../../compiler/sr/sizes.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { squareRoots } from '../devices/common/vectors.ts'
import type { Factors } from './factors.ts'
import { collect } from './hermitian.ts'
import { Planar } from './planar.ts'
import { meanDerivatives } from './products.ts'

/** A plane of a slot: where it starts in the flat vector, and in a vector over the rows of S. */
interface Span {
  readonly offset: number
  readonly row: number
  readonly length: number
}

/** Gives each block's real plane and any imaginary one. A complex vector over the rows of S has two planes too. */
export function spansOf(plan: JacobianPlan): Span[][] {
  const holomorphic = plan.mode === 'holomorphic'
  const size = matrixRows(plan, 'parameters', 0)
  let row = 0
  return plan.blocks.map((block) => {
    const length = sizeOfBlock(block)
    const planes = offsetsOf(block).map((offset, i) => ({
      offset,
      row: row + i * (holomorphic ? size : length),
      length,
    }))
    row += (holomorphic ? 1 : planes.length) * length
    return planes
  })
}

/** Writes this rank's share of S into `c`. */
export async function writeCovariance(factors: Factors, means: Float64Array, c: Planar): Promise<void> {
  const { plan, samples, workspace, source, resources } = factors
  const [size, spans, complex] = [c.stride, spansOf(plan), c.im !== undefined]
  const longest = Math.min(expandedSamples(plan, resources), factors.chunking.chunk)
  const stride = paddedStride(longest)
  const lengths = [means.length, samples.count, (complex ? 2 : 1) * size * stride]
  await workspace.borrow(lengths, async (centres, roots, expanded) => {
    workspace.device.write(centres, means)
    workspace.device.write(roots, squareRoots(samples.weights))
    const x = new Planar(expanded, stride, 0, complex ? size * stride : undefined)
    const accumulate = (k: number, beta: 0 | 1): Promise<void> =>
      workspace.multiply({ m: size, n: size, k, a: x, b: x.transpose().conjugate(), c, beta, lower: true })
    let beta: 0 | 1 = 0
    for (const chunk of factors.own)
      for (const panel of await factors.panels(chunk, longest)) {
        const scale = new Planar(roots, 0, panel.first - samples.first)
        for (const [i, block] of plan.blocks.entries()) {
          const { left, right, selection } = block
          const out = new Planar(expanded, stride, ...spans[i].map(({ row }) => row * stride))
          const [a, b] = [factors.matrix(panel, left ?? right), factors.matrix(panel, right)]
          const mean = new Planar(centres, 1, ...offsetsOf(block)).offset(panel.part * source.trainedLength)
          const scalars = { size: right.size, dense: Number(!left) }
          const [shape, matrices] = [[sizeOfBlock(block), panel.count] as const, { out, a, b, mean, scale }]
          if (!selection) await workspace.launch(expand, shape, matrices, scalars)
          else
            await workspace.borrowMatrix([2, shape[0], false], (table) => {
              workspace.device.write(table.array, Float64Array.from(selection.sources))
              workspace.device.write(table.array, selection.weights, shape[0])
              return workspace.launch(expandSelected, shape, { ...matrices, selection: table }, scalars)
            })
        }
        await accumulate(panel.count, beta)
        beta = 1
      }
    if (beta === 0) await accumulate(0, 0)
  })
}

export interface DenseTensor extends Planes {
  readonly size: number
}

/** S + shift over all trained parameters, with both triangles. */
export async function denseTensor(factors: Factors, shift: number): Promise<DenseTensor> {
  const { plan, source, workspace } = factors
  const holomorphic = plan.mode === 'holomorphic'
  const size = source.trainedLength / (holomorphic ? 2 : 1)
  const [re, im] = [new Float64Array(size ** 2), holomorphic ? new Float64Array(size ** 2) : undefined]
  const places = spansOf(plan)
    .flatMap((planes, i) =>
      holomorphic ? [{ ...planes[0], offset: planes[0].offset - plan.blocks[i].slot.offset / 2 }] : planes,
    )
    .flatMap(({ offset, length }) => Array.from({ length }, (_, i) => offset + i))
  if (places.length > 0)
    await workspace.borrowMatrix([places.length, places.length, holomorphic], async (matrix) => {
      await writeCovariance(factors, await meanDerivatives(factors), matrix)
      const lower = await collect(factors, matrix)
      places.forEach((p, i) => {
        for (let j = 0; j <= i; j++) {
          const [below, above] = [p * size + places[j], places[j] * size + p]
          re[below] = re[above] = lower.re[i * lower.size + j]
          if (im && lower.im && j < i) im[above] = -(im[below] = lower.im[i * lower.size + j])
        }
      })
    })
  for (let i = 0; i < size; i++) re[i * size + i] += shift
  return { size, re, im }
}
