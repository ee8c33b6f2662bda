/**
 * The public namespace `tensor`. An axis may count from the end, and a length may be an expression such as `length(x)`.
 */
import { make } from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { optionsOf } from '../base/constructor.ts'
import { node } from './node.ts'
import { Expression, type OperationOf, type Tensor } from './tensor.ts'
import type { Values } from './values.ts'

export * from './elementwise.ts'
export { scan } from './scan.ts'
export { activate } from './activation.ts'

type Keys<K extends Parameters<typeof node>[0]> = Omit<OperationOf<K>, 'kind' | 'of' | 'shape' | 'name'>
type Axes = number | readonly number[]

export interface ParameterOptions extends Keys<'parameter'> {
  /** A constant array of 0 and 1, by which the parameter is multiplied on use. It starts at zero under the zeros. */
  readonly mask?: Tensor
}

export interface StateOptions extends Keys<'state'> {
  /** After each step, the array becomes the average of this expression over the samples. */
  readonly update?: (old: Tensor) => Tensor
}

/** The configuration: the value of each site, or the coordinates particle by particle. */
export const x: Tensor = 'x'
/** The local index of each site. */
export const localIndices: Tensor = 'localIndices'
/** [sites, local states], with a 1 at the local index of each site. */
export const oneHot: Tensor = 'oneHot'

export const constant = (values: Scalar | Values | ArrayLike<number>): Tensor => make(Expression, values)

/** A trained array, by default from normal(0.01). The same name again is the same array. */
export function parameter(name: string, shape: readonly Tensor[], options?: ParameterOptions): Tensor {
  const { mask, ...keys } = optionsOf('parameter', options)
  return node('parameter', mask === undefined ? undefined : [mask], { ...keys, name, shape })
}

/** An array that is saved with the parameters but not trained, by default real and from zeros. */
export function state(name: string, shape: readonly Tensor[], options?: StateOptions): Tensor {
  const { update, ...keys } = optionsOf('state', options)
  const old = node('state', undefined, { ...keys, name, shape })
  return update ? node('state', [update(old)], { ...keys, name, shape }) : old
}

/** The length of an axis, or with no axis the number of elements. */
export const length = (a: Tensor, axis?: number): Tensor => node('length', [a], { axis })
/** 0, 1, …, n − 1. */
export const range = (n: Tensor): Tensor => node('range', [n])

const reduction =
  (kind: 'sum' | 'mean' | 'max' | 'min') =>
  (a: Tensor, axis?: Axes, options?: { readonly keepDims?: boolean }): Tensor =>
    node(kind, [a], { ...optionsOf(kind, options), axis })

/** These four reduce over some axes, by default all. */
export const sum = reduction('sum')
export const mean = reduction('mean')
export const max = reduction('max')
export const min = reduction('min')

/** log Σ weights · exp a, without overflow. A negative sum gives iπ, and a zero one a very negative number. */
export function logSumExp(
  a: Tensor,
  axis?: Axes,
  options?: { readonly keepDims?: boolean; readonly weights?: Tensor },
): Tensor {
  const { weights, ...keys } = optionsOf('logSumExp', options)
  return node('logSumExp', weights === undefined ? [a] : [a, weights], { ...keys, axis })
}

/** These two normalise along one axis, by default the last. */
export const softmax = (a: Tensor, axis?: number): Tensor => node('softmax', [a], { axis })
export const logSoftmax = (a: Tensor, axis?: number): Tensor => node('logSoftmax', [a], { axis })

/** The product of vectors, matrices or stacks of matrices, as in NumPy. */
export const matmul = (a: Tensor, b: Tensor): Tensor => node('matmul', [a, b])
/** Einstein summation, such as `einsum('ij,j->i', w, x)`, of the operands from left to right. */
export const einsum = (formula: string, ...operands: Tensor[]): Tensor => node('einsum', operands, { formula })
/** log det of a matrix, or of each matrix in a stack. The result is complex: a negative determinant gives iπ. */
export const logDet = (a: Tensor): Tensor => node('logDet', [a])
export const inverse = (a: Tensor): Tensor => node('inverse', [a])
/** log Pf of (a − aᵀ)/2, which is `a` itself if that is antisymmetric. Stacks and signs are as for `logDet`. */
export const logPfaffian = (a: Tensor): Tensor => node('logPfaffian', [a])

/** One length may be −1, for what is left. */
export const reshape = (a: Tensor, shape: readonly Tensor[]): Tensor => node('reshape', [a], { shape })
export const broadcast = (a: Tensor, shape: readonly Tensor[]): Tensor => node('broadcast', [a], { shape })
/** The same tensor, or an error that calls it `what` if it has another shape. Axes of length 1 do not count. */
export const expectShape = (a: Tensor, shape: readonly Tensor[], what: string): Tensor =>
  node('expectShape', [a], { shape, what })
/** Axis i of the result is `axes[i]`. By default the axes are reversed. */
export const transpose = (a: Tensor, axes?: readonly number[]): Tensor => node('transpose', [a], { axes })
/** Adds an axis of length 1. */
export const expandDims = (a: Tensor, axis: number): Tensor => node('expandDims', [a], { axis })
/** Removes an axis of length 1. */
export const squeeze = (a: Tensor, axis: number): Tensor => node('squeeze', [a], { axis })
/** The entries from ≤ i < to of an axis, by default the first. A negative bound counts from the end. */
export const slice = (a: Tensor, from: Tensor, to?: Tensor, axis?: number): Tensor =>
  node('slice', to === undefined ? [a, from] : [a, from, to], { axis })
export const concat = (parts: readonly Tensor[], axis?: number): Tensor => node('concat', parts, { axis })
export const stack = (parts: readonly Tensor[], axis?: number): Tensor => node('stack', parts, { axis })
/** Replaces an axis, by default the first, by the axes of a constant table of indices. The index −1 gives zero. */
export const gather = (a: Tensor, indices: Tensor, axis?: number): Tensor => node('gather', [a, indices], { axis })
/** Rows of a table, at indices that may depend on the configuration. Indices out of range are clamped. */
export const lookup = (table: Tensor, indices: Tensor): Tensor => node('lookup', [table, indices])
/** The positions of the first `count` entries of a vector that are not zero. */
export const occupied = (a: Tensor, count: Tensor): Tensor => node('occupied', [a, count])

/** A group as a constant [elements, sites] of preimages: (g·x)ⱼ = x[P[g, j]]. By default the space group. */
export const permutations = (options?: Keys<'permutations'>): Tensor => node('permutations', undefined, options)

/**
 * The values that `a` takes at the configurations x[P[g]], along a new first axis. With `flip`, the local indices of
 * each are also reversed, which turns spins over.
 */
export const orbit = (a: Tensor, table: Tensor, options?: Keys<'orbit'>): Tensor => node('orbit', [a, table], options)

/** y[u, f] = Σ kernel[f, c, g⁻¹u] h[g, c], over the elements g of a group and the channels c. */
export const groupConvolution = (
  h: Tensor,
  kernel: Tensor,
  options?: Keys<'groupConvolution'> & { readonly shape?: readonly number[] },
): Tensor => node('groupConvolution', [h, kernel], options)
