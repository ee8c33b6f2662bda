/** A graph of one configuration, turned into the graph of several, along a new first axis of every node that varies. */
import { checkLimit } from '../../dsl/base/limits.ts'
import * as ir from '../graph/build.ts'
import { fold, type Node, type NodeOf } from '../graph/node.ts'

/** Stacks one copy of a computation for each row. It is for the operations that have no form for many at once. */
export function eachRow(count: number, compute: (rowOf: (stack: Node) => Node) => Node): Node {
  checkLimit(
    'stackedMatrices',
    count,
    'the number of determinants or lookups in one stack',
    'Use fewer, or a smaller group',
  )
  const rows = ir.range(count).map((i) => compute((stack) => ir.gather(stack, 0, Int32Array.of(i), [])))
  return ir.concat(
    rows.map((row) => ir.reshape(row, [1, ...row.shape])),
    0,
  )
}

function batched(node: Node, args: readonly Node[], varies: readonly boolean[], count: number): Node {
  const [a, b] = args
  const shape = [count, ...node.shape]
  if (node.op === 'lookup' && !varies[0]) return ir.lookup(a, b)
  switch (node.op) {
    case 'map':
      return ir.map(node.fn, ...args)
    case 'reshape':
      return ir.reshape(a, shape)
    case 'arrange':
      return ir.arrange(a, [0, ...node.axes.map((axis) => (axis < 0 ? axis : axis + 1))], shape)
    case 'gather':
      return ir.gather(a, node.axis + 1, node.indices, node.indexShape)
    case 'reduce':
      return ir.reduce(
        node.fn,
        a,
        node.axes.map((axis) => axis + 1),
      )
    case 'contract': {
      const label = Math.max(0, ...node.left, ...node.right) + 1
      const [left, right] = [node.left, node.right].map((labels, i) => (varies[i] ? [label, ...labels] : labels))
      return ir.contract(a, left, b, right, [label, ...node.out])
    }
    default:
      return eachRow(count, (rowOf) =>
        ir.withArgs(
          node,
          args.map((arg, i) => (varies[i] ? rowOf(arg) : arg)),
        ),
      )
  }
}

/** `inputs` gives `count` rows for each input. */
export function batch(root: Node, count: number, inputs: (input: NodeOf<'input'>) => Node): Node {
  const stackOf = fold<Node | undefined>([root], (node, stacks) => {
    if (node.op === 'input') return inputs(node)
    if (!stacks.some(Boolean)) return undefined
    const args = stacks.map((stack, i) => stack ?? node.args[i])
    return batched(node, args, stacks.map(Boolean), count)
  })
  return stackOf(root) ?? ir.broadcast(root, [count, ...root.shape])
}
