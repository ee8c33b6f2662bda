/**
 * S = X X†, where X has a row for each parameter on which log ψ depends: √w (O − ⟨O⟩)*. X is written out a piece at a
 * time. It is centred first, so no large terms are left to cancel.
 */
import type { JacobianPlan } from '../../compiler/routines/jacobian.ts'
import { expandedPiece } from '../../compiler/sr/memory.ts'
import { matrixRows, partsOf, sizeOfBlock } from '../../compiler/sr/sizes.ts'
import { Planar } from '../devices/common/planar.ts'
import { dot, rootsTo, traceOf } from '../devices/common/vectors.ts'
import type { Factors } from './factors.ts'
import { collectMatrix, matrixOnDevice, type Hermitian, type Traces } from './hermitian.ts'
import { pullBack, slotIn } from './linear.ts'

/** A plane of a slot: where it starts in the flat vector, and in a vector over the rows of S. */
export interface Span {
  readonly offset: number
  readonly row: number
  readonly length: number
}

/** For each block, its real plane and any imaginary one. A complex vector over rows has its own two planes. */
export function spansOf(plan: JacobianPlan): Span[][] {
  const holomorphic = plan.mode === 'holomorphic'
  const size = matrixRows(plan, 'parameters', 0)
  let row = 0
  return plan.blocks.map((block) => {
    const [{ offset, complex }, length] = [block.slot, sizeOfBlock(block)]
    const planes = [{ offset, row, length }]
    if (complex) planes.push({ offset: offset + length, row: row + (holomorphic ? size : length), length })
    row += (holomorphic ? 1 : planes.length) * length
    return planes
  })
}

/** ⟨O*⟩ of each part, one after the other. */
async function meansOf(factors: Factors): Promise<Float64Array> {
  const { plan, samples, workspace, source } = factors
  const means = workspace.vector('means', partsOf(plan) * source.trainedLength)
  for (let part = 0; part < partsOf(plan); part++) {
    const weights = workspace.vector('tangent', samples.length).fill(0)
    weights.set(samples.weights, part * samples.count)
    await pullBack(factors, weights, means.subarray(part * source.trainedLength, (part + 1) * source.trainedLength))
  }
  return means
}

/** With S come its own trace, and that of ⟨O* O⟩, which is not centred. */
export async function covarianceMatrix(factors: Factors, rough: boolean): Promise<Hermitian & Traces> {
  const { plan, samples, workspace, source, resources } = factors
  const [size, spans, complex] = [matrixRows(plan, 'parameters', 0), spansOf(plan), plan.mode === 'holomorphic']
  const means = await meansOf(factors)
  const roots = rootsTo(workspace.vector('tangent', samples.count), samples.weights)
  const [centres, scales] = [workspace.upload('means', means), workspace.upload('values', roots)]
  const c = matrixOnDevice(factors, size)

  let beta: 0 | 1 = 0
  const accumulate = async (k: number, write: (x: Planar) => Promise<void>): Promise<void> => {
    const stride = 8 * (Math.ceil(k / 8) | 1)
    const x = Planar.packed(workspace.array('piece', (complex ? 2 : 1) * size * stride), size, stride, complex)
    await write(x)
    await workspace.multiply({ m: size, n: size, k, a: x, b: x.transpose().conjugate(), c, beta, lower: true }, rough)
    beta = 1
  }
  for (const chunk of factors.own)
    for (const panel of await factors.panels(chunk, expandedPiece(plan, resources)))
      await accumulate(panel.count, async ({ array, stride }) => {
        const scale = new Planar(scales, 0, panel.first - samples.first)
        for (const [i, block] of plan.blocks.entries()) {
          const { left, right } = block
          const [re, im] = spans[i].map(({ row }) => row * stride)
          const [a, b] = [factors.matrix(panel, left ?? right), factors.matrix(panel, right)]
          const mean = slotIn(centres, block, 1).shifted(panel.part * source.trainedLength)
          const matrices = { out: new Planar(array, stride, re, im), a, b, mean, scale }
          await workspace.launch('expand', sizeOfBlock(block), panel.count, matrices, {
            size: right.size,
            dense: +!left,
          })
        }
      })
  if (samples.count === 0) await accumulate(0, async () => {})

  const matrix = await collectMatrix(factors, size)
  const trace = traceOf(matrix.re, size)
  return { ...matrix, trace, uncentred: trace + dot(means, means) }
}

/** S + shift over all trained parameters, with both triangles. */
export async function denseTensor(factors: Factors, shift: number): Promise<Hermitian> {
  const { plan, source } = factors
  const holomorphic = plan.mode === 'holomorphic'
  const size = source.trainedLength / (holomorphic ? 2 : 1)
  const [re, im] = [new Float64Array(size ** 2), holomorphic ? new Float64Array(size ** 2) : undefined]
  if (plan.blocks.length > 0) {
    const lower = await covarianceMatrix(factors, false)
    const places = spansOf(plan)
      .flatMap((planes) => (holomorphic ? [{ ...planes[0], offset: planes[0].offset / 2 }] : planes))
      .flatMap(({ offset, length }) => Array.from({ length }, (_, i) => offset + i))
    places.forEach((p, i) => {
      for (let j = 0; j <= i; j++) {
        const [below, above] = [p * size + places[j], places[j] * size + p]
        re[below] = re[above] = lower.re[i * lower.size + j]
        if (im && lower.im && j < i) im[above] = -(im[below] = lower.im[i * lower.size + j])
      }
    })
  }
  for (let i = 0; i < size; i++) re[i * size + i] += shift
  return { size, re, im }
}
