/**
 * Products with the Jacobian J, which is never written out. A block L ⊗ R takes a matrix V of parameters to
 * Σᵢ L[i, s] (V R)[i, s], and its adjoint takes c to (conj(L) diag c) R†. Each needs one matrix product.
 * Where a caller gives `sums`, the products of two matrices may be summed in that precision.
 */
import type { Precision } from '../../compiler/kernel/ir.ts'
import type { Factor, JacobianBlock } from '../../compiler/routines/jacobian.ts'
import type { Selection } from '../../compiler/routines/selection.ts'
import { columnDots, scaleColumns } from '../../compiler/sr/kernels.ts'
import { offsetsOf, partsOf, planesOf, sizeOfProduct } from '../../compiler/sr/sizes.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { addTo } from '../devices/common/vectors.ts'
import type { Factors, Panel } from './factors.ts'
import { Planar } from './planar.ts'

/** Where the planes of each block's V start. That of a block with a selection lies after the parameters. */
function placesOf({ plan, source }: Factors): { starts: number[][]; length: number } {
  let length = source.trainedLength
  const reserve = (block: JacobianBlock): number => (length += sizeOfProduct(block)) - sizeOfProduct(block)
  const starts = plan.blocks.map((block) =>
    offsetsOf(block).map((offset) => (block.selection ? reserve(block) : offset)),
  )
  return { starts, length }
}

function eachSelection(
  { plan }: Factors,
  starts: number[][],
  body: (selection: Selection, offset: number, start: number, size: number) => void,
): void {
  plan.blocks.forEach((block, i) => {
    const { selection } = block
    if (selection) offsetsOf(block).forEach((offset, p) => body(selection, offset, starts[i][p], sizeOfProduct(block)))
  })
}

function scatter({ sources, weights }: Selection, from: Float64Array, to: Float64Array): Float64Array {
  for (let p = 0; p < sources.length; p++) to[sources[p]] += weights[p] * from[p]
  return to
}

function select({ sources, weights }: Selection, from: Float64Array, to: Float64Array): void {
  for (let p = 0; p < sources.length; p++) to[p] = weights[p] * from[sources[p]]
}

/** A panel's part of a vector over samples, as a row. */
function rowIn(array: DeviceArray, { plan, samples }: Factors, { part, first, count }: Panel): Planar {
  const re = part * samples.count + first - samples.first
  return new Planar(array, count, re, plan.mode === 'holomorphic' ? re + samples.count : undefined)
}

/** The matrix product sums over the inner factor. That is a real factor, which halves the work, or else the longer. */
function arrange(left: Factor, right: Factor, slot: Planar): { outer: Factor; inner: Factor; matrix: Planar } {
  const swap = (planesOf(right) - planesOf(left) || left.size - right.size) > 0
  return swap ? { outer: right, inner: left, matrix: slot.transpose() } : { outer: left, inner: right, matrix: slot }
}

async function eachBlock(
  factors: Factors,
  body: (block: JacobianBlock, panel: Panel, index: number) => Promise<void>,
): Promise<void> {
  for (const chunk of factors.own)
    for (const panel of await factors.panels(chunk, factors.longestPanel))
      for (const [index, block] of factors.plan.blocks.entries())
        if ((block.part ?? panel.part) === panel.part) await body(block, panel, index)
}

/** J v, which is the change of log ψ on each of this rank's samples. */
export function pushForward(factors: Factors, v: Float64Array, sums?: Precision): Promise<Float64Array> {
  const { workspace, samples } = factors
  const { starts, length } = placesOf(factors)
  return workspace.borrow([length, samples.length], async (vector, values) => {
    workspace.device.write(vector, v)
    eachSelection(factors, starts, (selection, offset, start, size) =>
      workspace.device.write(vector, scatter(selection, v.subarray(offset), new Float64Array(size)), start),
    )
    workspace.clear(values, samples.length)
    await eachBlock(factors, (block, panel, i) => {
      const { left, right } = block
      const [slot, out, n] = [new Planar(vector, right.size, ...starts[i]), rowIn(values, factors, panel), panel.count]
      if (!left) {
        const b = factors.matrix(panel, right)
        return workspace.multiply({ m: 1, n, k: right.size, a: slot, b, c: out, beta: 1 })
      }
      const { outer, inner, matrix: a } = arrange(left, right, slot)
      return workspace.borrowMatrix([outer.size, n, block.slot.complex], async (c) => {
        await workspace.multiply({
          m: outer.size,
          n,
          k: inner.size,
          a,
          b: factors.matrix(panel, inner),
          c,
          beta: 0,
          sums,
        })
        const operands = { out, a: factors.matrix(panel, outer), b: c }
        await workspace.launch(columnDots, [1, n], operands, { depth: outer.size })
      })
    })
    return workspace.read(values, samples.length)
  })
}

/** J† c, summed over the ranks. Here and below, the result may overwrite `spare`, which saves an allocation. */
export function pullBack(
  factors: Factors,
  cotangent: Float64Array,
  spare?: Float64Array,
  sums?: Precision,
): Promise<Float64Array> {
  const { workspace, samples, source } = factors
  const { starts, length } = placesOf(factors)
  return workspace.borrow([length, samples.length], async (vector, values) => {
    workspace.clear(vector, length)
    workspace.device.write(values, cotangent)
    await eachBlock(factors, (block, panel, i) => {
      const { left, right } = block
      const [row, k] = [rowIn(values, factors, panel), panel.count]
      if (!left) {
        const [a, c] = [factors.matrix(panel, right).conjugate(), new Planar(vector, 1, ...starts[i])]
        return workspace.multiply({ m: right.size, n: 1, k, a, b: row.transpose(), c, beta: 1 })
      }
      const { outer, inner, matrix: c } = arrange(left, right, new Planar(vector, right.size, ...starts[i]))
      const b = factors.matrix(panel, inner).transpose().conjugate()
      return workspace.borrowMatrix([outer.size, k, block.slot.complex], async (a) => {
        await workspace.launch(scaleColumns, [outer.size, k], { out: a, a: factors.matrix(panel, outer), b: row })
        await workspace.multiply({ m: outer.size, n: inner.size, k, a, b, c, beta: 1, sums })
      })
    })
    const selects = length > source.trainedLength
    const all = await workspace.read(vector, length, selects ? undefined : spare)
    eachSelection(factors, starts, (selection, offset, start) =>
      select(selection, all.subarray(start), all.subarray(offset)),
    )
    const result = selects ? all.slice(0, source.trainedLength) : all
    samples.collectives.sum(result)
    return result
  })
}

/** ⟨O* (v − ⟨v⟩)⟩, for values v on the samples. */
export const covariance = (
  factors: Factors,
  values: Float64Array,
  spare?: Float64Array,
  sums?: Precision,
): Promise<Float64Array> =>
  pullBack(factors, factors.samples.weigh(factors.samples.centre(values.slice())), spare, sums)

/** (S + shift) v. */
export const applyTensor = async (
  factors: Factors,
  shift: number,
  v: Float64Array,
  spare?: Float64Array,
  sums?: Precision,
): Promise<Float64Array> => addTo(await covariance(factors, await pushForward(factors, v, sums), spare, sums), shift, v)

/** ⟨O*⟩ of each part of the Jacobian, one after the other. */
export async function meanDerivatives(factors: Factors): Promise<Float64Array> {
  const { plan, samples, source } = factors
  const means = new Float64Array(partsOf(plan) * source.trainedLength)
  for (let part = 0; part < partsOf(plan); part++) {
    const weights = new Float64Array(samples.length)
    weights.set(samples.weights, part * samples.count)
    means.set(await pullBack(factors, weights), part * source.trainedLength)
  }
  return means
}
