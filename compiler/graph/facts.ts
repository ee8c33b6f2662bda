/** What can be read off a graph without evaluating it. */
import { entry, sizeOf, type Complex } from '../../dsl/base/complex.ts'
import { each } from '../../dsl/tensor/signatures.ts'
import {
  byPrimitive,
  leaves,
  matrixFunctions,
  memoised,
  topological,
  views,
  type Elementwise,
  type Node,
  type Shape,
} from './node.ts'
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

/** A view is a node that reads the elements of one argument in another order. */
export const isView = (node: Node): boolean => node.op === 'reshape' || node.op === 'arrange' || node.op === 'gather'

/** The elementwise functions that are linear, over the reals, in all their arguments together. */
export const linearFunctions: readonly Elementwise[] = [
  'add',
  'sub',
  'neg',
  'complex',
  'real',
  'imag',
  'conj',
  'detach',
]

export const withoutReshape = (node: Node): Node => (node.op === 'reshape' ? node.args[0] : node)

/** Tells whether a node passes the test, or depends on a node that does. */
export const dependence = (on: (node: Node) => boolean): ((node: Node) => boolean) =>
  memoised<boolean>((node, args) => on(node) || args.includes(true))

export const isInput = (node: Node): boolean => node.op === 'input'

/** Whether a node differs from one configuration to the next. */
export const varies = dependence(isInput)

/** The nodes under the roots that have to be computed for each configuration. */
export const perConfiguration = (roots: readonly Node[]): Node[] => topological(roots).filter(varies)

/** The first nodes outside a region on the way down from the roots. */
export const frontier = (roots: readonly Node[], inside: (node: Node) => boolean): Node[] =>
  topological(roots, (node) => !inside(node)).filter((node) => !inside(node))

export const totalOver = (nodes: readonly Node[], measure: (node: Node) => number): number =>
  nodes.reduce((total, node) => total + measure(node), 0)

const cubicWork = ({ args: [of] }: Node): number => size(of) * of.shape[of.shape.length - 1]

/** Roughly the arithmetic operations of one node. */
export const workOf: (node: Node) => number = byPrimitive<[], number>({
  ...leaves(() => 0),
  ...views(() => 0),
  map: size,
  concat: size,
  contract: (node) => size(node) * sizeOf(summed(node).shape),
  reduce: ({ args: [of] }) => size(of),
  lookup: size,
  occupied: ({ args: [of] }) => size(of),
  ...matrixFunctions(cubicWork),
  eliminate: cubicWork,
  scan: (node) => size(node) + (node.shape[0] - 1) * totalOver(topological([node.body]), workOf),
})

const everyAxis = ({ shape }: Node): Shape => shape
const allButLastAxis = ({ shape }: Node): Shape => shape.slice(0, -1)

/** The leading axes of a node along which a part can be computed without the rest. A scan's parts come in order. */
export const separableAxes = byPrimitive<[], Shape>({
  ...leaves(everyAxis),
  ...views(everyAxis),
  ...each(['map', 'concat', 'contract', 'reduce', 'lookup'], everyAxis),
  ...each(['occupied', 'eliminate'], allButLastAxis),
  ...matrixFunctions(({ args: [of] }: Node) => of.shape.slice(0, -2)),
  scan: ({ shape }) => shape.slice(0, 1),
})

/** The number of rows in which a node can be computed, along its first axis. */
export const rowCount = (node: Node): number => separableAxes(node)[0] ?? 1

const takesLogarithm = (node: Node): boolean =>
  node.op === 'map'
    ? node.fn === 'log' || node.fn === 'log1p'
    : node.op !== 'inverse' && node.op in matrixFunctions(true)

/** The least multiple of the logarithm of zero that a log-amplitude can hold. It is infinite if ψ is never zero. */
export const leastPowerOfZero: (logPsi: Node) => number = memoised<number>((node, powers) => {
  if (takesLogarithm(node)) return 1
  const least = powers.reduce((a, b) => Math.min(a, b), node.op === 'scan' ? leastPowerOfZero(node.body) : Infinity)
  if (node.op !== 'map' || (node.fn !== 'mul' && node.fn !== 'div')) return least
  const [left, right] = node.args.map((arg) => Math.abs(uniformValue(arg)?.re || 1))
  return node.fn === 'mul' ? least * left * right : least / right
})

/** Whether a log-amplitude may be that of zero. */
export const mayVanish = (logPsi: Node): boolean => leastPowerOfZero(logPsi) < Infinity
