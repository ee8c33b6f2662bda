/**
 * Equal forms of a real graph that take less arithmetic on a CPU. They are chosen last, for a graph that is evaluated
 * whole, since they hide from the other passes which sites reach which rows.
 */
import { contract, gather, map, reshape, withArgs } from '../graph/build.ts'
import { size, uniformValue, varies } from '../graph/facts.ts'
import { topological, type Elementwise, type Node } from '../graph/node.ts'
import type { Target } from '../kernel/ir.ts'
import { joinedTransforms } from './transform.ts'
import { convolutionOf, winograd } from './winograd.ts'

type Shortcut = (node: Node, target: Target) => Node | undefined

/** The two factors of a product [rows, inner] × [inner, columns] of which the second depends on parameters alone. */
function factorsOf(node: Node): readonly Node[] | undefined {
  if (node.op !== 'contract' || varies(node.args[1])) return undefined
  const { left, right, out } = node
  const isProduct = left.length === 2 && right.length === 2 && left[1] === right[0] && left[0] !== right[1]
  return isProduct && `${out}` === `${[left[0], right[1]]}` ? node.args : undefined
}

/** These functions are finite at every row of a table, so a row that is not chosen cannot spoil a sum. */
const TOTAL: readonly Elementwise[] = [
  ...(['add', 'sub', 'mul', 'neg', 'abs', 'min', 'max', 'less', 'select'] as const),
  ...(['tanh', 'logCosh', 'sin', 'cos', 'expm1'] as const),
]

/** A function of an embedding, the one-hot form times a table, is an embedding of the function of the table. */
const functionOfEmbedding: Shortcut = (node) => {
  if (node.op !== 'map' || !TOTAL.includes(node.fn)) return undefined
  const isOneHot = (of?: Node): boolean => of?.op === 'input' && of.name === 'oneHot'
  const oneHot = node.args.map((arg) => factorsOf(arg)?.[0]).find(isOneHot)
  const tables = node.args.map((arg) => {
    const [rows, table] = factorsOf(arg) ?? []
    if (isOneHot(rows)) return table
    if (varies(arg) || arg.op !== 'arrange' || arg.axes[0] >= 0) return undefined
    return uniformValue(arg)?.re ?? reshape(arg.args[0], [size(arg.args[0])])
  })
  if (!oneHot || tables.includes(undefined)) return undefined
  return contract(oneHot, [0, 1], map(node.fn, ...(tables as Array<Node | number>)), [1, 2], [0, 2])
}

/** A convolution of a layer that widens few channels is a convolution of those channels. */
const convolutionOfProduct: Shortcut = (node) => {
  const convolution = convolutionOf(node)
  const [narrow, layer] = (convolution && factorsOf(convolution.h)) ?? []
  if (!convolution || !layer || varies(convolution.kernel) || 2 * layer.shape[0] > layer.shape[1]) return undefined
  const picked = gather(narrow, 0, convolution.table, node.args[0].shape.slice(0, 2))
  const kernel = contract(layer, [0, 1], convolution.kernel, [2, 1, 3], [2, 0, 3])
  return contract(picked, [0, 1, 2], kernel, [1, 2, 3], [0, 3])
}

const byWinograd: Shortcut = (node, { precision }) => {
  const convolution = convolutionOf(node)
  return convolution && !varies(convolution.kernel) ? winograd(convolution, precision) : undefined
}

/** The first that applies is taken. These keep a zero exact, as Winograd's form does not. */
const keepingZeros: readonly Shortcut[] = [functionOfEmbedding, convolutionOfProduct, joinedTransforms]

/**
 * The nodes that go into a step function. Padding and a zero bias often put such a node at the step exactly, where rounding
 * would decide the side. A comparison that only chooses between its own operand and something else, as in `relu`, is no step.
 */
function beforeSteps(order: readonly Node[]): Set<Node> {
  const isComparison = (node: Node): boolean => node.op === 'map' && (node.fn === 'less' || node.fn === 'equal')
  const isKink = (user: Node, comparison: Node): boolean =>
    user.op === 'map' &&
    user.fn === 'select' &&
    user.args.slice(1).some((arg) => comparison.args.includes(arg) && varies(arg))
  const steps = order.flatMap((node) => {
    if (node.op === 'occupied' || node.op === 'scan' || (node.op === 'map' && node.fn === 'floor')) return [node]
    return node.args.filter((arg) => isComparison(arg) && !isKink(node, arg))
  })
  return new Set(topological(steps))
}

/** No node that is given changes, and no shortcut looks into one. */
export function withShortcuts(roots: readonly Node[], isGiven: (node: Node) => boolean, target: Target): Node[] {
  const order = topological(roots, isGiven)
  if (order.some((node) => isGiven(node) && varies(node) && node.op !== 'input')) return [...roots]
  const exact = beforeSteps(order)
  const forms = new Map<Node, Node>()
  const formOf = (node: Node): Node => forms.get(node) ?? node
  for (const node of order.filter(varies)) {
    const shortcuts = exact.has(node) ? keepingZeros : [...keepingZeros, byWinograd]
    const rebuilt = withArgs(node, node.args.map(formOf))
    forms.set(
      node,
      shortcuts.reduce<Node | undefined>((found, rule) => found ?? rule(rebuilt, target), undefined) ?? rebuilt,
    )
  }
  return roots.map(formOf)
}
