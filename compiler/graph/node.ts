/**
 * The tensor IR: a DAG that describes a function of one configuration. Batches are the kernel compiler's business.
 * Every node knows its shape and whether it is complex. Nodes are made in `build.ts` alone, which interns them.
 */
import type { Planes } from '../../dsl/base/complex.ts'
import { each, matrixNames, type MatrixFunction } from '../../dsl/tensor/signatures.ts'

export type Shape = readonly number[]

/** Elementwise functions. Their arguments all have the shape of the result. */
export type Elementwise =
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

/**
 * The real kernels of the matrix functions. The inverse comes out of the elimination that finds the determinant, and
 * that of an antisymmetric matrix out of one that finds the Pfaffian. A determinant alone is a third of the work.
 */
export type Elimination = Exclude<MatrixFunction, 'inverse'> | 'pfaffianSlope' | 'logDetAlone'

export type Operation =
  /**
   * A source, or a placeholder: `cut` for a value that a kernel supplies, `step` and `bound` for the variables of a
   * scan.
   */
  | { readonly op: 'input'; readonly name: Source | `cut${number}` | `step${number}` | `bound${string}` }
  | { readonly op: 'parameter'; readonly path: string }
  | { readonly op: 'constant'; readonly data: Planes }
  | { readonly op: 'map'; readonly fn: Elementwise }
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
  | { readonly op: 'concat'; readonly axis: number }
  /**
   * Rows of the first argument, at the indices that the second holds. Both may start with the same `stack` axes. An
   * index is rounded, and clamped to the rows; NaN counts as 0.
   */
  | { readonly op: 'lookup'; readonly stack?: number }
  /** The positions of the first entries along the last axis that are not zero, ascending, and padded with 0. */
  | { readonly op: 'occupied' }
  /** A function of the square matrices in the last two axes. Each is a row of the table in `matrices.ts`. */
  | { readonly op: MatrixFunction }
  /** What a matrix function becomes on the real planes of a stack: all results for one matrix, along the last axis. */
  | { readonly op: 'eliminate'; readonly method: Elimination }
  /**
   * The states of a recurrence, [steps + 1, ...state]. Row 0 is the first argument, and row t + 1 is `body` at row t.
   * The body reads no leaves but uniform constants and the inputs `step0`, the state, and `step1`, `step2`, …, the
   * other arguments. Of an argument that is `stacked`, it reads row t.
   */
  | { readonly op: 'scan'; readonly body: Node; readonly stacked: readonly boolean[] }

export type Node = Operation & { readonly args: readonly Node[]; readonly shape: Shape; readonly complex: boolean }
export type Primitive = Node['op']
export type NodeOf<P extends Primitive> = Node & { readonly op: P }

/** A pass has one rule for each primitive, so that the type checker lists the tables that lack a new one. */
export type Rules<A extends unknown[], R> = { readonly [P in Primitive]: (node: NodeOf<P>, ...rest: A) => R }

/** The function that applies to each node the rule of its primitive. */
export const byPrimitive =
  <A extends unknown[], R>(rules: Rules<A, R>) =>
  (node: Node, ...rest: A): R =>
    (rules[node.op] as (node: Node, ...rest: A) => R)(node, ...rest)

/** The rows of a table for a family of primitives that share a rule. */
export const leaves = <V>(rule: V): Record<'input' | 'parameter' | 'constant', V> =>
  each(['input', 'parameter', 'constant'], rule)
export const views = <V>(rule: V): Record<'reshape' | 'arrange' | 'gather', V> =>
  each(['reshape', 'arrange', 'gather'], rule)
export const matrixFunctions = <V>(rule: V): Record<MatrixFunction, V> => each(matrixNames, rule)

/** Each node under the roots once, arguments first. The walk does not look below a node at which `stop` holds. */
export function topological<N extends { readonly args: readonly N[] } = Node>(
  roots: readonly N[],
  stop: (node: N) => boolean = () => false,
): N[] {
  const order: N[] = []
  const seen = new Set<N>()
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

/** The nodes under the roots, and those in the bodies of their scans. */
export const withBodies = (roots: readonly Node[]): Node[] =>
  topological(roots).flatMap((node) => (node.op === 'scan' ? [...withBodies([node.body]), node] : node))

/** Computes a value for each node from the values of its arguments. */
export function fold<A>(roots: readonly Node[], step: (node: Node, args: readonly A[]) => A): (node: Node) => A {
  const values = new Map<Node, A>()
  const valueAt = (node: Node): A => values.get(node) as A
  for (const node of topological(roots)) values.set(node, step(node, node.args.map(valueAt)))
  return valueAt
}

/** Like `fold`, for any root that is asked later. A value is remembered for as long as its node lives. */
export function memoised<A>(step: (node: Node, args: readonly A[]) => A): (node: Node) => A {
  const values = new WeakMap<Node, A>()
  const valueAt = (node: Node): A => values.get(node) as A
  return (root) => {
    if (!values.has(root))
      for (const node of topological([root], (below) => values.has(below)))
        if (!values.has(node)) values.set(node, step(node, node.args.map(valueAt)))
    return valueAt(root)
  }
}

/** The logarithm of zero. A GPU may assume infinities away, so it is finite; its exponential is 0 in any precision. */
export const LOG_ZERO = -1e6
