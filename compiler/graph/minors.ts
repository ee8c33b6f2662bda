/**
 * Finds the lookups that only pick the rows of a determinant, or the rows and the columns of a Pfaffian. Where two of
 * their indices are equal, that function is 0 for every table, and so is its derivative by the table.
 */
import { topological, type Node, type NodeOf } from './node.ts'

/** The lookups on the way down from a matrix that pick along one of its axes, and whose result has no other use. */
function picking(node: Node, axis: number, uses: ReadonlyMap<Node, number>): NodeOf<'lookup'> | undefined {
  if (uses.get(node) !== 1) return undefined
  if (node.op === 'arrange') return node.axes[axis] < 0 ? undefined : picking(node.args[0], node.axes[axis], uses)
  if (node.op !== 'lookup' || node.args[1].shape.length !== (node.stack ?? 0) + 1) return undefined
  const picked = node.stack ?? 0
  return axis === picked ? node : axis > picked ? picking(node.args[0], axis, uses) : undefined
}

export function lookupsOfMinors(root: Node): Set<Node> {
  const [nodes, uses] = [topological([root]), new Map<Node, number>()]
  for (const { args } of nodes) for (const arg of args) uses.set(arg, (uses.get(arg) ?? 0) + 1)
  return new Set(
    nodes.flatMap((node) => {
      if (node.op !== 'logDet' && node.op !== 'logPfaffian') return []
      const [matrix] = node.args
      const [rows, columns] = [2, 1].map((back) => picking(matrix, matrix.shape.length - back, uses))
      if (node.op === 'logPfaffian') return rows && columns && rows.args[1] === columns.args[1] ? [rows, columns] : []
      return rows ?? columns ?? []
    }),
  )
}
