/** Recognises log Σ w exp a, as `logSumExp` gives it or as a user spells it out, and weights of the form (−1)^q. */
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { signedLog } from '../frontend/reductions.ts'
import * as g from '../graph/build.ts'
import { frontier, isUniform, isView, size, varies, withoutReshape } from '../graph/facts.ts'
import { LOG_ZERO, topological, type Elementwise, type Node } from '../graph/node.ts'
import { simplify } from '../graph/simplify.ts'
import { degree } from './degree.ts'

export interface WeightedSum {
  /** The vector a. */
  readonly exponents: Node
  /** The factors of w, each a vector like a. */
  readonly weights: readonly Node[]
  /** The terms that count. The others have the constant weight 0. */
  readonly counted: readonly number[]
}

const applies = (fn: Elementwise, node: Node): boolean => node.op === 'map' && node.fn === fn

/** The operands of a nest of sums, or of products. A `logSumExp` is the sum of its shift and a logarithm, and stays whole. */
export const operandsOf = (fn: 'add' | 'mul', node: Node, most = 256): Node[] =>
  applies(fn, node) && most > 1 && !applies('detach', node.args[0])
    ? node.args.flatMap((arg) => operandsOf(fn, arg, most / 2))
    : [node]

/** The vector whose sum a scalar is the logarithm of. */
function underLogarithm(log: Node): Node | undefined {
  const [total] = frontier([log], (node) => node.op === 'map' || !varies(node)).filter(varies)
  if (!total || !(total.op === 'reshape' || (total.op === 'reduce' && total.fn === 'sum'))) return undefined
  const isLogarithm = log === g.map('log', total) || log === simplify(signedLog(total))
  return isLogarithm && total.args[0].shape.length === 1 ? total.args[0] : undefined
}

/** `shift` is the scalar that was taken from a before the exponential, if any. */
function fromProducts(products: Node | undefined, shift?: Node): WeightedSum | undefined {
  const factors = products ? operandsOf('mul', products) : []
  const isShifted = (a: Node): boolean =>
    !shift ||
    (applies('sub', a) && withoutReshape(a.args[1].op === 'arrange' ? a.args[1].args[0] : a.args[1]) === shift)
  const place = factors.findIndex((factor) => applies('exp', factor) && varies(factor) && isShifted(factor.args[0]))
  if (place < 0) return undefined
  const [power] = factors[place].args
  const [a, weights] = [shift ? power.args[0] : power, factors.toSpliced(place, 1)]
  const [mask] = a.args
  const all = g.range(size(a))
  return applies('select', a) && mask.op === 'constant' && isUniform(a.args[2], LOG_ZERO)
    ? { exponents: a.args[1], weights, counted: all.filter((i) => mask.data.re[i] !== 0) }
    : { exponents: a, weights, counted: all }
}

export function weightedSumOf(node: Node): WeightedSum | undefined {
  if (node.op !== 'map' || node.shape.length > 0) return undefined
  if (node.fn !== 'add') return node.fn === 'log' ? fromProducts(underLogarithm(node)) : undefined
  const [shift, log] = node.args
  return applies('detach', shift) ? fromProducts(underLogarithm(log), shift) : undefined
}

export const modTwo = (q: Node): Node => g.sub(q, g.mul(2, g.map('floor', g.div(q, 2))))

const keepsWhole = (node: Node): boolean =>
  node.op === 'constant'
    ? !node.complex && node.data.re.every(Number.isInteger)
    : node.op === 'map'
      ? ['add', 'sub', 'mul', 'neg'].includes(node.fn)
      : isView(node) || ['input', 'contract', 'reduce', 'concat'].includes(node.op)

/** q, if a weight is 1 − 2 (q mod 2) and q a polynomial of whole numbers, as for the sign of a permutation of fermions. */
export function exponentOfSign(weight: Node, space: DiscreteSpace): Node | undefined {
  const floor = topological([weight], (node) => applies('floor', node)).find((node) => applies('floor', node))
  const q = floor?.args[0].args[1]
  if (!q || weight !== simplify(g.sub(1, g.mul(2, modTwo(q)))) || degree(q) > 2) return undefined
  const isWhole =
    topological([q]).every(keepsWhole) && space.sites.every(({ values }) => values.every(Number.isInteger))
  return isWhole ? q : undefined
}
