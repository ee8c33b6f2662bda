/**
 * The tensor IR: a DAG that describes a function of one configuration. Batches are the kernel compiler's business.
 * Every node knows its shape and whether it is complex. Constructors are in `build.ts`.
 */
import type { Planes } from '../../dsl/base/complex.ts'

export type Shape = readonly number[]

/** Elementwise functions. Their arguments all have the shape of the result. */
export type Primitive =
  // holomorphic; on a real argument, `log`, `log1p` and `sqrt` are the real functions
  | 'add'
  | 'sub'
  | 'mul'
  | 'div'
  | 'neg'
  | 'exp'
  | 'expm1'
  | 'log'
  | 'log1p'
  | 'sqrt'
  | 'sin'
  | 'cos'
  | 'tanh'
  | 'logCosh'
  // of real arguments only; a comparison gives 0 or 1
  | 'abs'
  | 'floor'
  | 'min'
  | 'max'
  | 'atan2'
  | 'less'
  | 'equal'
  // `select` takes a real condition, then, else; `complex` joins two reals; `detach` stops derivatives
  | 'select'
  | 'complex'
  | 'real'
  | 'imag'
  | 'conj'
  | 'detach'

/** `values` is the configuration, [sites]. `oneHot` marks each site's local index, [sites, local states]. */
export type Source = 'values' | 'oneHot'

export type Operation =
  | { readonly op: 'input'; readonly name: Source | `cut${number}` }
  | { readonly op: 'parameter'; readonly path: string }
  | { readonly op: 'constant'; readonly data: Planes }
  | { readonly op: 'map'; readonly fn: Primitive }
  | { readonly op: 'reshape' }
  /** Transposes and broadcasts: axis i of the result is axis `axes[i]` of the argument, or new if that is −1. */
  | { readonly op: 'arrange'; readonly axes: readonly number[] }
  /** Replaces one axis by the axes of a constant table of indices. The index −1 gives zero. */
  | { readonly op: 'gather'; readonly axis: number; readonly indices: Int32Array; readonly indexShape: Shape }
  /** Einstein summation of two arguments. No label repeats in one list, and each stands in at least two lists. */
  | {
      readonly op: 'contract'
      readonly left: readonly number[]
      readonly right: readonly number[]
      readonly out: readonly number[]
    }
  | { readonly op: 'reduce'; readonly fn: 'sum' | 'max'; readonly axes: readonly number[] }
  /** Rows of the first argument, at the indices that the second holds. An index is rounded, and clamped to the rows; NaN counts as 0. */
  | { readonly op: 'lookup' }
  /** The positions of the first entries of a vector that are not zero, ascending, and padded with 0. */
  | { readonly op: 'occupied' }
  /** log det of a square matrix: complex, with iπ for a negative determinant. */
  | { readonly op: 'logDet' }
  | { readonly op: 'inverse' }
  /** What the last two become on real planes: log |det|, its phase, then the planes of the inverse, as one vector. */
  | { readonly op: 'eliminate' }

export type Node = Operation & { readonly args: readonly Node[]; readonly shape: Shape; readonly complex: boolean }
export type NodeOf<K extends Node['op']> = Extract<Node, { op: K }>

/** Each node under the roots once, arguments first. It does not look below a node at which `stop` holds. */
export function topological(roots: readonly Node[], stop: (node: Node) => boolean = () => false): Node[] {
  const order: Node[] = []
  const seen = new Set<Node>()
  const stack = roots.map((node) => ({ node, done: false })).reverse()
  for (let top = stack.pop(); top; top = stack.pop()) {
    if (top.done) order.push(top.node)
    else if (!seen.has(top.node)) {
      seen.add(top.node)
      stack.push({ node: top.node, done: true })
      if (!stop(top.node)) for (const node of top.node.args.toReversed()) stack.push({ node, done: false })
    }
  }
  return order
}

/** Computes a value for each node from the values of its arguments. */
export function fold<A>(roots: readonly Node[], step: (node: Node, args: readonly A[]) => A): (node: Node) => A {
  const values = new Map<Node, A>()
  const valueAt = (node: Node): A => values.get(node) as A
  for (const node of topological(roots)) values.set(node, step(node, node.args.map(valueAt)))
  return valueAt
}

/** The logarithm of zero. A GPU may assume infinities away, so it is finite; its exponential is 0 in any precision. */
export const LOG_ZERO = -1e6
