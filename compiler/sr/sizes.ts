/** The sizes that follow from a Jacobian's plan. */
import { sizeOf } from '../../dsl/base/complex.ts'
import type { Factor, JacobianBlock, JacobianPlan } from '../routines/jacobian.ts'

/** The two matrices that SR can factorise: S, over parameters, and J J†, over samples. */
export type DirectForm = 'parameters' | 'samples'

export const partsOf = ({ mode }: JacobianPlan): number => (mode === 'complex' ? 2 : 1)
export const planesOf = ({ im }: Pick<Factor, 'im'>): number => (im === undefined ? 1 : 2)
/** The elements of left ⊗ right, and the parameters of a block. They differ if it has a selection. */
export const sizeOfProduct = ({ left, right }: JacobianBlock): number => (left?.size ?? 1) * right.size
export const sizeOfBlock = (block: JacobianBlock): number => block.selection?.sources.length ?? sizeOfProduct(block)

/** If no block has two parts, S falls into two systems: one for the modulus of ψ, and one for its phase. */
export const isSeparable = ({ mode, blocks }: JacobianPlan): boolean =>
  mode === 'complex' && blocks.every(({ part }) => part !== undefined)

/** Where a block's real plane, and any imaginary one, start in the flat vector of parameters. */
export const offsetsOf = ({ slot: { offset, shape, complex }, start = 0 }: JacobianBlock): number[] =>
  complex ? [offset + start, offset + start + sizeOf(shape)] : [offset + start]

/** Pads a row to an odd number of cache lines, which spreads successive rows over the cache. */
export const paddedStride = (length: number, line = 16): number => line * (Math.ceil(length / line) | 1)

export const total = <A>(items: readonly A[], value: (item: A) => number): number =>
  items.reduce((sum, item) => sum + value(item), 0)

/** Counts the real numbers in the parameters on which log ψ depends. */
export const activeReals = ({ blocks }: JacobianPlan): number =>
  total(blocks, (block) => sizeOfBlock(block) * (block.slot.complex ? 2 : 1))

/** The rows of the matrix that each form factorises, which is complex for a holomorphic model. */
export const matrixRows = (plan: JacobianPlan, form: DirectForm, samples: number): number =>
  form === 'samples' ? samples * partsOf(plan) : activeReals(plan) / (plan.mode === 'holomorphic' ? 2 : 1)
