/**
 * Batching: a graph of one value becomes the graph of a stack of values, along a new first axis of each node that
 * varies.
 */
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import * as g from './build.ts'
import { byPrimitive, leaves, matrixFunctions, memoised, type Node, type NodeOf } from './node.ts'

/** The arguments of a node in a batch of `count`. */
interface Stacks {
  readonly count: number
  readonly varies: readonly boolean[]
  /** The stack of each argument that varies, and each other argument as it is. */
  readonly args: readonly Node[]
}

const repeated = (node: Node, count: number): Node => g.broadcast(node, [count, ...node.shape])
const allStacked = ({ args, varies, count }: Stacks): Node[] =>
  args.map((arg, i) => (varies[i] ? arg : repeated(arg, count)))
const shifted = (axes: readonly number[]): number[] => axes.map((axis) => (axis < 0 ? axis : axis + 1))
const swapFirstAxes = (node: Node): Node => g.transpose(node, [1, 0, ...g.range(node.shape.length).slice(2)])

/** The batch goes inside the loop, whose steps stay the first axis. */
function ofScan(node: NodeOf<'scan'>, stacks: Stacks): Node {
  const { stacked, body } = node
  const varies = stacks.varies.with(0, true)
  const args = stacks.args
    .with(0, allStacked(stacks)[0])
    .map((arg, i) => (varies[i] && stacked[i] ? swapFirstAxes(arg) : arg))
  const [before, after] = [g.variablesOf(node), g.variablesOf({ args, stacked })]
  const batched = batcher(stacks.count, (leaf) =>
    varies[before.indexOf(leaf)] ? after[before.indexOf(leaf)] : undefined,
  )
  return swapFirstAxes(g.closedScan(node.shape[0] - 1, batched(body), args, stacked))
}

const batchNode = byPrimitive<[stacks: Stacks], Node>({
  ...leaves((node: Node, { count }: Stacks) => repeated(node, count)),
  map: ({ fn }, { args }) => g.map(fn, ...args),
  reshape: ({ shape }, { args: [a], count }) => g.reshape(a, [count, ...shape]),
  arrange: ({ axes, shape }, { args: [a], count }) => g.arrange(a, [0, ...shifted(axes)], [count, ...shape]),
  gather: ({ axis, indices, indexShape }, { args: [a] }) => g.gather(a, axis + 1, indices, indexShape),
  concat: ({ axis }, stacks) => g.concat(allStacked(stacks), axis + 1),
  contract: (node, { args: [a, b], varies }) => {
    const label = Math.max(0, ...node.left, ...node.right) + 1
    const [left, right] = [node.left, node.right].map((labels, i) => (varies[i] ? [label, ...labels] : labels))
    return g.contract(a, left, b, right, [label, ...node.out])
  },
  reduce: ({ fn, axes }, { args: [a] }) => g.reduce(fn, a, shifted(axes)),
  lookup: ({ stack = 0 }, stacks) => {
    const [table, indices] = allStacked(stacks)
    return stacks.varies[0] || stack > 0 ? g.lookup(table, indices, stack + 1) : g.lookup(stacks.args[0], indices)
  },
  occupied: (node, { args }) => g.withArgs(node, args),
  ...matrixFunctions((node: NodeOf<MatrixFunction>, { args }: Stacks) => g.withArgs(node, args)),
  eliminate: (node, stacks) => g.withArgs(node, allStacked(stacks)),
  scan: ofScan,
})

/** Gives the stack of any node. `given` has the stacks of `count` values from which all others follow. */
export function batcher(count: number, given: (node: Node) => Node | undefined): (node: Node) => Node {
  const stackOf = memoised<Node | undefined>((node, stacks) => {
    const [varies, args] = [stacks.map(Boolean), stacks.map((stack, i) => stack ?? node.args[i])]
    return given(node) ?? (varies.includes(true) ? batchNode(node, { count, varies, args }) : undefined)
  })
  return (node) => stackOf(node) ?? repeated(node, count)
}
