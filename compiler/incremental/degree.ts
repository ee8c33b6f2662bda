/** The degree of each node as a polynomial in the configuration: 0, 1, 2, … or infinite. */
import { isView, linearPrimitives } from '../graph/facts.ts'
import { fold, type Node } from '../graph/node.ts'

export const degrees = (roots: readonly Node[]): ((node: Node) => number) =>
  fold<number>(roots, (node, args) => {
    const highest = Math.max(0, ...args)
    if (node.op === 'input') return 1
    if (highest === 0 || isView(node) || (node.op === 'reduce' && node.fn === 'sum')) return highest
    if (node.op === 'contract' || (node.op === 'map' && node.fn === 'mul')) return args[0] + args[1]
    if (node.op !== 'map') return Infinity
    const keeps =
      linearPrimitives.includes(node.fn) ||
      (node.fn === 'div' && args[1] === 0) ||
      (node.fn === 'select' && args[0] === 0)
    return keeps ? highest : Infinity
  })
