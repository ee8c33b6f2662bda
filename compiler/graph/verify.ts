/** Checks that a graph is well formed. The constructors trust their arguments, so the tests run this after each pass. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { definitions } from './arithmetic.ts'
import { same, variablesOf } from './build.ts'
import { size } from './facts.ts'
import { intern } from './intern.ts'
import { byPrimitive, matrixFunctions, topological, withBodies, type Node, type Shape } from './node.ts'
import { printGraph } from './print.ts'

const distinct = (list: readonly number[]): boolean => new Set(list).size === list.length
const isSquare = ({ shape }: Node): boolean => shape.length >= 2 && shape.at(-1) === shape.at(-2)
const isAxis = (axis: number, of: Node): boolean => axis >= 0 && axis < of.shape.length
const allReal = (nodes: readonly Node[]): boolean => nodes.every((node) => !node.complex)

/** Whether the arguments and the fields of a node fit each other. */
const fits = byPrimitive<[], boolean>({
  input: () => true,
  parameter: () => true,
  constant: ({ data: { re, im = re }, shape }) => re.length === sizeOf(shape) && im.length === re.length,
  map: ({ fn, args, shape }) => {
    const real = !definitions[fn].complex || fn === 'complex' ? args : args.slice(0, fn === 'select' ? 1 : 0)
    return allReal(real) && args.every((arg) => same(arg.shape, shape))
  },
  reshape: (node) => size(node) === size(node.args[0]),
  arrange: ({ axes, shape, args: [of] }) => {
    const kept = axes.filter((axis) => axis >= 0)
    const lengths: Shape = axes.map((axis, i) => (axis < 0 ? shape[i] : of.shape[axis]))
    return distinct(kept) && kept.length === of.shape.length && same(lengths, shape)
  },
  gather: ({ axis, indices, indexShape, args: [of] }) =>
    indices.length === sizeOf(indexShape) && indices.every((index) => index >= -1 && index < of.shape[axis]),
  concat: ({ axis, args, shape }) =>
    args.every((part) => isAxis(axis, part) && same(part.shape.with(axis, shape[axis]), shape)),
  contract: ({ left, right, out, args: [a, b], shape }) => {
    const [labels, lengths] = [
      [...left, ...right, ...out],
      [...a.shape, ...b.shape, ...shape],
    ]
    const agrees = (label: number, i: number): boolean =>
      labels.indexOf(label) < labels.lastIndexOf(label) && lengths[labels.indexOf(label)] === lengths[i]
    return (
      [left, right, out].every(distinct) &&
      left.length === a.shape.length &&
      right.length === b.shape.length &&
      labels.every(agrees)
    )
  },
  reduce: ({ fn, axes, args: [of] }) =>
    distinct(axes) && axes.every((axis) => isAxis(axis, of)) && (fn === 'sum' || !of.complex),
  lookup: ({ stack = 0, args: [table, indices] }) =>
    isAxis(stack, table) && !indices.complex && same(table.shape.slice(0, stack), indices.shape.slice(0, stack)),
  occupied: ({ args: [of] }) => isAxis(0, of) && !of.complex,
  ...matrixFunctions(({ args: [of] }: Node) => isSquare(of)),
  eliminate: ({ args }) => allReal(args) && args.every((plane) => isSquare(plane) && same(plane.shape, args[0].shape)),
  scan: (node) => {
    const { body, args, stacked, shape } = node
    const variables = variablesOf(node)
    const isBound = (leaf: Node): boolean => leaf.args.length > 0 || leaf.op === 'constant' || variables.includes(leaf)
    const keepsType = !stacked[0] && same(body.shape, args[0].shape) && body.complex === args[0].complex
    return (
      keepsType &&
      args.every((arg, i) => !stacked[i] || arg.shape[0] === shape[0] - 1) &&
      topological([body]).every(isBound)
    )
  },
})

/**
 * Throws at the first faulty node. A graph that is `real`, as after complex lowering, has no complex node but its
 * leaves.
 */
export function verify(roots: readonly Node[], { real = false } = {}): void {
  const refuse = (node: Node, fault: string): never => {
    throw new Error(`the last node ${fault}:\n${printGraph({ node })}`)
  }
  for (const node of withBodies(roots)) {
    if (intern({ ...node }) !== node) refuse(node, 'is not interned')
    if (!fits(node)) refuse(node, 'does not fit its arguments')
    if (real && node.complex && node.op !== 'parameter' && node.op !== 'input') refuse(node, 'is complex')
  }
}
