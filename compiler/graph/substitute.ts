/** Replaces nodes of a graph by others of the same shapes. The replacement sees a node's new arguments. */
import { withArgs } from './build.ts'
import { fold, type Node } from './node.ts'

export function substitute(
  roots: readonly Node[],
  replacement: (node: Node, args: readonly Node[]) => Node | undefined,
): Node[] {
  return roots.map(fold<Node>(roots, (node, args) => replacement(node, args) ?? withArgs(node, args)))
}
