/** Forward differentiation: the derivative of a graph along a direction. Applied twice, it gives second derivatives. */
import { add, contract, filled, inverse, map, mul, sum, withArgs } from './build.ts'
import { fold } from './node.ts'
import type { Node } from './node.ts'
import { partialsOf, realLinear, sharesOfMaximum } from './partials.ts'

/** What the tangent t of argument i adds to the tangent of the node. */
function pushForward(node: Node, t: Node, i: number): Node | undefined {
  switch (node.op) {
    case 'map':
      if (!realLinear.some((fn) => fn === node.fn)) return partialsOf(node)[i]?.(t)
      return map(node.fn, ...node.args.map((_, j) => (j === i ? t : 0)))
    case 'reshape':
    case 'arrange':
    case 'gather':
    case 'contract':
      return withArgs(node, node.args.with(i, t))
    case 'reduce':
      return sum(node.fn === 'sum' ? t : mul(t, sharesOfMaximum(node)), node.axes)
    case 'lookup':
      return i === 0 ? withArgs(node, node.args.with(i, t)) : undefined
    case 'logDet':
      return contract(inverse(node.args[0]), [0, 1], t, [1, 0], [])
    case 'inverse':
      return map('neg', contract(contract(node, [0, 1], t, [1, 2], [0, 2]), [0, 2], node, [2, 3], [0, 3]))
    case 'eliminate':
      throw new Error('differentiate before complex lowering')
    case 'input':
    case 'parameter':
    case 'constant':
    case 'occupied':
      return undefined
  }
}

/** `direction` gives the tangents of the leaves that move. */
export function tangent(root: Node, direction: (leaf: Node) => Node | undefined): Node {
  const tangentOf = fold<Node | undefined>([root], (node, tangents) => {
    const terms = tangents.flatMap((t, i) => (t && pushForward(node, t, i)) ?? [])
    return terms.length > 0 ? terms.reduce((a, b) => add(a, b)) : direction(node)
  })
  return tangentOf(root) ?? filled(root.shape, 0)
}
