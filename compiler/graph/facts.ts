/** What can be read off a graph without evaluating it. */
import { entry, sizeOf, type Complex } from '../../dsl/base/complex.ts'
import { topological, type Node, type Primitive } from './node.ts'
import { summed } from './positions.ts'

export const size = (node: Node): number => sizeOf(node.shape)

/** The one value of all elements, if the node is a constant scalar or a broadcast of one. */
export function uniformValue(node: Node): Complex | undefined {
  const core = node.op === 'arrange' ? node.args[0] : node
  return core.op === 'constant' && size(core) === 1 ? entry(core.data, 0) : undefined
}

export function isUniform(node: Node, value: number): boolean {
  const z = uniformValue(node)
  return z?.re === value && z.im === 0
}

export const isZero = (node: Node): boolean => isUniform(node, 0)

/** A node that only moves elements. */
export const isView = (node: Node): boolean => node.op === 'reshape' || node.op === 'arrange' || node.op === 'gather'

/** The elementwise functions that are linear, over the reals, in all their arguments together. */
export const linearPrimitives: readonly Primitive[] = ['add', 'sub', 'neg', 'complex', 'real', 'imag', 'conj', 'detach']

export const withoutReshape = (node: Node): Node => (node.op === 'reshape' ? node.args[0] : node)

/** Tells whether a node is, or depends on, one that passes the test. It remembers its answers. */
export function dependence(on: (node: Node) => boolean): (node: Node) => boolean {
  const known = new Map<Node, boolean>()
  return (root) => {
    if (!known.has(root))
      for (const node of topological([root], (below) => known.has(below)))
        if (!known.has(node)) known.set(node, on(node) || node.args.some((arg) => known.get(arg)))
    return known.get(root) === true
  }
}

export const isInput = (node: Node): boolean => node.op === 'input'

/** The nodes outside a region that the roots read directly, or that the region's nodes under them do. */
export const frontier = (roots: readonly Node[], inside: (node: Node) => boolean): Node[] =>
  topological(roots, (node) => !inside(node)).filter((node) => !inside(node))

export const totalOver = (nodes: readonly Node[], measure: (node: Node) => number): number =>
  nodes.reduce((total, node) => total + measure(node), 0)

/** Roughly the arithmetic operations of one node. */
export function workOf(node: Node): number {
  switch (node.op) {
    case 'contract':
      return size(node) * sizeOf(summed(node).shape)
    case 'reduce':
    case 'occupied':
      return size(node.args[0])
    case 'logDet':
    case 'inverse':
    case 'eliminate':
      return node.args[0].shape[0] ** 3
    case 'map':
    case 'lookup':
      return size(node)
    default:
      return 0
  }
}
