/**
 * Products with the Jacobian J, which is never written out. A block L ⊗ R takes a matrix V of parameters to
 * Σᵢ L[i, s] (V R)[i, s], and its adjoint takes c to (conj(L) diag c) R†: one matrix product each.
 */
import type { Factor, JacobianBlock } from '../../compiler/routines/jacobian.ts'
import { planesOf, sizeOfBlock } from '../../compiler/sr/sizes.ts'
import type { DeviceArray } from '../devices/common/device.ts'
import { Planar } from '../devices/common/planar.ts'
import { addTo, copyTo } from '../devices/common/vectors.ts'
import type { Factors, Panel } from './factors.ts'

/** A block's parameters in a flat vector, as a matrix with this many columns. */
export function slotIn(array: DeviceArray, block: JacobianBlock, stride: number): Planar {
  const { offset, complex } = block.slot
  return new Planar(array, stride, offset, complex ? offset + sizeOfBlock(block) : undefined)
}

/** A panel's part of a vector over samples, as a row. */
function rowIn(array: DeviceArray, { plan, samples }: Factors, { part, first, count }: Panel): Planar {
  const re = part * samples.count + first - samples.first
  return new Planar(array, count, re, plan.mode === 'holomorphic' ? re + samples.count : undefined)
}

/** The product sums over the inner factor: a real one, which halves the work, or else the longer. */
function arrange(left: Factor, right: Factor, slot: Planar): { outer: Factor; inner: Factor; matrix: Planar } {
  const swap = (planesOf(right) - planesOf(left) || left.size - right.size) > 0
  return swap ? { outer: right, inner: left, matrix: slot.transpose() } : { outer: left, inner: right, matrix: slot }
}

function between({ workspace }: Factors, { slot }: JacobianBlock, outer: Factor, { count }: Panel): Planar {
  const array = workspace.array('between', (slot.complex ? 2 : 1) * outer.size * count)
  return Planar.packed(array, outer.size, count, slot.complex)
}

async function eachBlock(factors: Factors, body: (block: JacobianBlock, panel: Panel) => Promise<void>): Promise<void> {
  for (const chunk of factors.own)
    for (const panel of await factors.panels(chunk)) for (const block of factors.plan.blocks) await body(block, panel)
}

/** result = J v: how log ψ changes on each of this rank's samples. */
export async function pushForward(factors: Factors, v: Float64Array, result: Float64Array): Promise<Float64Array> {
  const { workspace } = factors
  const [vector, values] = [workspace.upload('vector', v), workspace.upload('values', result.fill(0))]
  await eachBlock(factors, async (block, panel) => {
    const { left, right } = block
    const [slot, out, n] = [slotIn(vector, block, right.size), rowIn(values, factors, panel), panel.count]
    if (!left) {
      const b = factors.matrix(panel, right)
      return workspace.multiply({ m: 1, n, k: right.size, a: slot, b, c: out, beta: 1 })
    }
    const { outer, inner, matrix: a } = arrange(left, right, slot)
    const [b, c] = [factors.matrix(panel, inner), between(factors, block, outer, panel)]
    await workspace.multiply({ m: outer.size, n, k: inner.size, a, b, c, beta: 0 })
    await workspace.launch('contract', 1, n, { out, a: factors.matrix(panel, outer), b: c }, { depth: outer.size })
  })
  return copyTo(result, await workspace.fetch('values', result.length))
}

/** result = J† c, summed over the ranks. */
export async function pullBack(factors: Factors, c: Float64Array, result: Float64Array): Promise<Float64Array> {
  const { workspace } = factors
  const [vector, values] = [workspace.upload('vector', result.fill(0)), workspace.upload('values', c)]
  await eachBlock(factors, async (block, panel) => {
    const { left, right } = block
    const [row, k] = [rowIn(values, factors, panel), panel.count]
    if (!left) {
      const [a, c] = [factors.matrix(panel, right).conjugate(), slotIn(vector, block, 1)]
      return workspace.multiply({ m: right.size, n: 1, k, a, b: row.transpose(), c, beta: 1 })
    }
    const { outer, inner, matrix: c } = arrange(left, right, slotIn(vector, block, right.size))
    const [a, b] = [between(factors, block, outer, panel), factors.matrix(panel, inner).transpose().conjugate()]
    await workspace.launch('spread', outer.size, k, { out: a, a: factors.matrix(panel, outer), b: row })
    await workspace.multiply({ m: outer.size, n: inner.size, k, a, b, c, beta: 1 })
  })
  factors.samples.collectives.sum(copyTo(result, await workspace.fetch('vector', result.length)))
  return result
}

/** result = ⟨O* (c − ⟨c⟩)⟩. It overwrites c. */
export const covary = (factors: Factors, c: Float64Array, result: Float64Array): Promise<Float64Array> =>
  pullBack(factors, factors.samples.weigh(factors.samples.centre(c)), result)

/** result = (S + shift) v. */
export async function applyTensor(
  factors: Factors,
  shift: number,
  v: Float64Array,
  result: Float64Array,
): Promise<Float64Array> {
  const values = await pushForward(factors, v, factors.workspace.vector('tangent', factors.samples.length))
  return addTo(await covary(factors, values, result), shift, v)
}
