/** The simplifier's rules. Each sees a node whose arguments are simplified, and gives an equal node or nothing. */
import { entry, type Planes } from '../../dsl/base/complex.ts'
import { arrange, constant, filled, map, range, transpose } from './build.ts'
import { isUniform, isView, isZero, size, uniformValue, workOf } from './facts.ts'
import { evaluate } from './interpret.ts'
import type { Node, NodeOf, Primitive } from './node.ts'

export type Rewrite = (node: Node) => Node | undefined

/** Larger constant expressions are left to the device. */
const MOST_FOLDED_WORK = 2 ** 22

const zeros = (like: Node): Node => filled(like.shape, 0)
const applies = (fn: Primitive, node: Node): boolean => node.op === 'map' && node.fn === fn

const identities: { readonly [P in Primitive]?: (...args: Node[]) => Node | false } = {
  add: (a, b) => (isZero(a) ? b : isZero(b) ? a : applies('neg', b) && map('sub', a, b.args[0])),
  sub: (a, b) => (isZero(b) ? a : isZero(a) ? map('neg', b) : applies('neg', b) && map('add', a, b.args[0])),
  mul: (a, b) =>
    uniformValue(b) && !uniformValue(a)
      ? map('mul', b, a)
      : isZero(a)
        ? a
        : isUniform(a, 1)
          ? b
          : isUniform(a, -1) && map('neg', b),
  div: (a, b) =>
    isZero(a) || isUniform(b, 1) ? a : !!uniformValue(b) && !isZero(b) && map('mul', map('div', 1, b), a),
  neg: (a) => applies('neg', a) && a.args[0],
  atan2: (y, x) => isZero(y) && map('mul', Math.PI, map('less', x, 0)),
  select: (condition, a, b) => (a === b ? a : !!uniformValue(condition) && (isZero(condition) ? b : a)),
  real: (z) => (z.complex ? applies('complex', z) && z.args[0] : z),
  imag: (z) => (z.complex ? applies('complex', z) && z.args[1] : zeros(z)),
  conj: (z) => !z.complex && z,
}

const algebra: Rewrite = (node) => (node.op === 'map' && identities[node.fn]?.(...node.args)) || undefined

/** A linear operation on zeros gives zeros. */
const zeroInZeroOut: Rewrite = (node) => {
  const linearIn = node.op === 'contract' ? 2 : ['gather', 'reduce', 'lookup'].includes(node.op) ? 1 : 0
  return node.args.slice(0, linearIn).some(isZero) ? zeros(node) : undefined
}

/** A contraction with the number 1 is the other operand, so a bias shares its derivative with the layer beside it. */
const timesOne: Rewrite = (node) => {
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

const isFlat = ({ re, im }: Planes): boolean => re.every((x) => x === re[0]) && (im?.every((x) => x === im[0]) ?? true)

const flatConstants: Rewrite = (node) => {
  if (node.op !== 'constant' || node.shape.length === 0 || size(node) === 0 || !isFlat(node.data)) return undefined
  return filled(node.shape, node.complex ? entry(node.data, 0) : node.data.re[0])
}

export const rewrites: readonly Rewrite[] = [
  flatConstants,
  zeroInZeroOut,
  timesOne,
  broadcastLast,
  foldConstants,
  algebra,
]
