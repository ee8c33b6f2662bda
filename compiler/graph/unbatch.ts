/** The inverse of batching: from the graph of a stack of values, the graph of one entry, whichever entry that is. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { each, type MatrixFunction } from '../../dsl/tensor/signatures.ts'
import * as g from './build.ts'
import { varies } from './facts.ts'
import { byPrimitive, leaves, matrixFunctions, type Node, type NodeOf } from './node.ts'

/** Where unbatching ends. Each member gives what stands for a node in the graph of one entry, or nothing to give up. */
export interface Ends {
  /** A node that is the same in all entries. */
  common(node: Node): Node | undefined
  /** A stack along the first axis that does not depend on the configuration. */
  fixed(stack: Node): Node | undefined
  /** An input, gathered along its first axis by one row of a table for each entry. */
  gathered(input: Node, table: Int32Array): Node | undefined
}

/** Gives the entry of an argument that is stacked along an axis. The axis is −1 if all entries share the argument. */
type EntryOf = (arg: Node, axis: number) => Node | undefined
type Rule<N = Node> = (node: N, axis: number, entryOf: EntryOf, ends: Ends) => Node | undefined

/** The number of an axis once the stack's axis is gone. */
const without = (stack: number, axis: number): number => (stack >= 0 && axis > stack ? axis - 1 : axis)

/** Builds a node from the entries of its arguments, if all have one. */
function from(node: Node, axes: readonly number[], entryOf: EntryOf, build: (args: Node[]) => Node): Node | undefined {
  const args = node.args.map((arg, i) => entryOf(arg, axes[i] ?? axes[0]))
  return args.includes(undefined) ? undefined : build(args as Node[])
}

const ofGather: Rule<NodeOf<'gather'>> = (node, axis, entryOf, ends) => {
  const { args, indices, indexShape } = node
  const [of] = args
  if (axis < node.axis) return from(node, [axis], entryOf, ([a]) => g.gather(a, node.axis - 1, indices, indexShape))
  if (axis >= node.axis + indexShape.length)
    return from(node, [axis - indexShape.length + 1], entryOf, ([a]) => g.gather(a, node.axis, indices, indexShape))
  if (of.op === 'map' && !indices.includes(-1))
    return entryOf(g.map(of.fn, ...of.args.map((arg) => g.gather(arg, node.axis, indices, indexShape))), axis)
  const readsAll = of.op === 'input' && axis === 0 && g.same(indexShape.slice(1), of.shape.slice(0, 1))
  return readsAll ? ends.gathered(of, indices) : undefined
}

const ofLookup: Rule<NodeOf<'lookup'>> = (node, axis, entryOf) => {
  const [stack, rank] = [node.stack ?? 0, node.args[1].shape.length]
  const axes = axis < stack ? [axis, axis] : axis < rank ? [-1, axis] : [axis - rank + stack + 1, -1]
  return from(node, axes, entryOf, ([table, indices]) => g.lookup(table, indices, stack - Number(axis < stack)))
}

/** The rule of a node that works on the last few axes of each entry. */
const onLastAxes =
  (count: number): Rule =>
  (node, axis, entryOf) =>
    axis < node.args[0].shape.length - count ? from(node, [axis], entryOf, (args) => g.withArgs(node, args)) : undefined

const unbatchNode = byPrimitive<[axis: number, entryOf: EntryOf, ends: Ends], Node | undefined>({
  ...leaves(() => undefined),
  ...each(['eliminate', 'scan'], () => undefined),
  map: (node, axis, entryOf) => from(node, [axis], entryOf, (args) => g.map(node.fn, ...args)),
  reshape: (node, axis, entryOf) => {
    const { shape } = node.args[0]
    const before = sizeOf(node.shape.slice(0, axis))
    const own = shape.findIndex((length, i) => length === node.shape[axis] && sizeOf(shape.slice(0, i)) === before)
    if (own < 0 && node.shape[axis] > 1) return undefined
    return from(node, [own], entryOf, ([a]) => g.reshape(a, node.shape.toSpliced(axis, 1)))
  },
  arrange: (node, axis, entryOf) => {
    const own = node.axes[axis]
    const axes = node.axes.toSpliced(axis, 1).map((other) => without(own, other))
    return from(node, [own], entryOf, ([a]) => g.arrange(a, axes, node.shape.toSpliced(axis, 1)))
  },
  gather: ofGather,
  concat: (node, axis, entryOf) =>
    axis === node.axis ? undefined : from(node, [axis], entryOf, (parts) => g.concat(parts, without(axis, node.axis))),
  contract: (node, axis, entryOf) => {
    const label = node.out[axis]
    const [left, right, out] = [node.left, node.right, node.out].map((own) => own.filter((other) => other !== label))
    const axes = [node.left.indexOf(label), node.right.indexOf(label)]
    return from(node, axes, entryOf, ([a, b]) => g.contract(a, left, b, right, out))
  },
  reduce: (node, axis, entryOf) => {
    const own = g.range(node.args[0].shape.length).filter((other) => !node.axes.includes(other))[axis]
    const axes = node.axes.map((other) => without(own, other))
    return from(node, [own], entryOf, ([a]) => g.reduce(node.fn, a, axes))
  },
  lookup: ofLookup,
  occupied: onLastAxes(1),
  ...matrixFunctions<Rule<NodeOf<MatrixFunction>>>(onLastAxes(2)),
})

/** One entry along the first axis of a stack, unless the entries mix on the way or `ends` gives up. */
export function unbatch(stack: Node, ends: Ends): Node | undefined {
  const known = new Map<Node, Map<number, Node | undefined>>()
  const find: EntryOf = (node, axis) => {
    if (axis < 0) return ends.common(node)
    if (varies(node) || node.op === 'arrange') return unbatchNode(node, axis, entryOf, ends)
    return ends.fixed(g.transpose(node, [axis, ...g.range(node.shape.length).toSpliced(axis, 1)]))
  }
  const entryOf: EntryOf = (node, axis) => {
    const byAxis = known.get(node) ?? new Map<number, Node | undefined>()
    if (!byAxis.has(axis)) known.set(node, byAxis.set(axis, find(node, axis)))
    return byAxis.get(axis)
  }
  return entryOf(stack, 0)
}
