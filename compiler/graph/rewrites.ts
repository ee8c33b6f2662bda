/**
 * The simplifier's rules, by name. Each sees a node whose arguments are simplified, and gives an equal node or nothing.
 */
import { entry, type Planes } from '../../dsl/base/complex.ts'
import { each } from '../../dsl/tensor/signatures.ts'
import { arrange, constant, filled, map, range, transpose } from './build.ts'
import { isUniform, isView, isZero, size, uniformValue, workOf } from './facts.ts'
import { evaluate } from './interpret.ts'
import { byPrimitive, leaves, matrixFunctions, type Elementwise, type Node, type NodeOf } from './node.ts'

export type Rewrite = (node: Node) => Node | false | undefined

/** Larger constant expressions are left to the device. */
const MOST_FOLDED_WORK = 2 ** 22

const zeros = (like: Node): Node => filled(like.shape, 0)
const applies = (fn: Elementwise, node: Node): boolean => node.op === 'map' && node.fn === fn

/** A rule about the arguments of one elementwise function. */
const of =
  (fn: Elementwise, rule: (...args: Node[]) => ReturnType<Rewrite>): Rewrite =>
  (node) =>
    applies(fn, node) && rule(...node.args)

/**
 * Whether zeros among the arguments make the node zero. A zero that is only reshaped or broadcast is uniform as it is.
 */
const vanishes = byPrimitive<[], boolean>({
  ...leaves(() => false),
  ...each(['map', 'reshape', 'arrange', 'occupied', 'eliminate', 'scan'], () => false),
  ...matrixFunctions(() => false),
  ...each(['gather', 'reduce', 'lookup'], ({ args }: Node) => isZero(args[0])),
  concat: ({ args }) => args.every(isZero),
  contract: ({ args }) => args.some(isZero),
})

/** A contraction with the number 1 is the other operand, so a bias shares its derivative with the layer beside it. */
const contractWithOne: Rewrite = (node) => {
  if (node.op !== 'contract') return undefined
  const one = node.args.findIndex((arg) => arg.shape.length === 0 && isUniform(arg, 1))
  if (one < 0) return undefined
  const labels = [node.right, node.left][one]
  const axes = node.out.map((label) => labels.indexOf(label))
  return transpose(node.args[1 - one], axes)
}

/** A function of broadcasts is computed once, and then broadcast. */
const broadcastLast: Rewrite = (node) => {
  if (node.op !== 'map' || node.args.some((arg) => arg.op !== 'arrange')) return undefined
  const args = node.args as readonly NodeOf<'arrange'>[]
  const kept = range(node.shape.length).filter((axis) => args.some((arg) => arg.axes[axis] >= 0))
  if (kept.length === node.shape.length) return undefined
  const only = (list: readonly number[]): number[] => kept.map((axis) => list[axis])
  const narrow = map(node.fn, ...args.map((arg) => arrange(arg.args[0], only(arg.axes), only(arg.shape))))
  return arrange(
    narrow,
    node.shape.map((_, axis) => kept.indexOf(axis)),
    node.shape,
  )
}

const isConstant = (node: Node): boolean => node.op === 'constant' || (isView(node) && isConstant(node.args[0]))

/** A view that is larger than its constant stays a view. */
const foldConstants: Rewrite = (node) => {
  if (node.args.length === 0 || !node.args.every(isConstant) || (node.op === 'arrange' && uniformValue(node)))
    return undefined
  const touched = Math.max(workOf(node), ...[node, ...node.args].map(size))
  if (touched > MOST_FOLDED_WORK || (isView(node) && size(node) > size(node.args[0]))) return undefined
  return constant(node.shape, evaluate(node))
}

const hasOneValue = ({ re, im }: Planes): boolean =>
  re.every((x) => x === re[0]) && (im?.every((x) => x === im[0]) ?? true)

const uniformConstant: Rewrite = (node) => {
  if (node.op !== 'constant' || node.shape.length === 0 || size(node) === 0 || !hasOneValue(node.data)) return undefined
  return filled(node.shape, node.complex ? entry(node.data, 0) : node.data.re[0])
}

/** The first rule that applies is taken. */
export const rewrites: Readonly<Record<string, Rewrite>> = {
  uniformConstant,
  linearInZero: (node) => vanishes(node) && zeros(node),
  contractWithOne,
  broadcastLast,
  foldConstants,
  zeroPlus: of('add', (a, b) => isZero(a) && b),
  plusZero: of('add', (a, b) => isZero(b) && a),
  plusNegative: of('add', (a, b) => applies('neg', b) && map('sub', a, b.args[0])),
  minusZero: of('sub', (a, b) => isZero(b) && a),
  zeroMinus: of('sub', (a, b) => isZero(a) && map('neg', b)),
  minusNegative: of('sub', (a, b) => applies('neg', b) && map('add', a, b.args[0])),
  constantFirst: of('mul', (a, b) => uniformValue(b) && !uniformValue(a) && map('mul', b, a)),
  zeroTimes: of('mul', (a) => isZero(a) && a),
  oneTimes: of('mul', (a, b) => isUniform(a, 1) && b),
  minusOneTimes: of('mul', (a, b) => isUniform(a, -1) && map('neg', b)),
  zeroOver: of('div', (a) => isZero(a) && a),
  overOne: of('div', (a, b) => isUniform(b, 1) && a),
  overConstant: of('div', (a, b) => uniformValue(b) && !isZero(b) && map('mul', map('div', 1, b), a)),
  doubleNegative: of('neg', (a) => applies('neg', a) && a.args[0]),
  angleOfReal: of('atan2', (y, x) => isZero(y) && map('mul', Math.PI, map('less', x, 0))),
  equalBranches: of('select', (_, a, b) => a === b && a),
  knownCondition: of('select', (condition, a, b) => uniformValue(condition) && (isZero(condition) ? b : a)),
  realOfReal: of('real', (z) => !z.complex && z),
  realOfComplex: of('real', (z) => applies('complex', z) && z.args[0]),
  imagOfReal: of('imag', (z) => !z.complex && zeros(z)),
  imagOfComplex: of('imag', (z) => applies('complex', z) && z.args[1]),
  conjOfReal: of('conj', (z) => !z.complex && z),
}
