/**
 * How much a model magnifies rounding. Each operation rounds its result v by about ε|v|, which changes log ψ by ε|v g|,
 * where g is the cotangent of v. These changes are independent, so ψ has the relative error ε κ, with
 *
 *     κ² = Σ |v g|², over the elements of all nodes.
 *
 * For a sum of amplitudes, κ is about the size of its terms over the size of the sum, whichever way the sum is written.
 */
import { add, map, mul, scalar, sum, withArgs } from './build.ts'
import { isInput, isView, varies } from './facts.ts'
import { memoised, withBodies, type Elementwise, type Node } from './node.ts'
import { cotangents } from './reverse.ts'
import { simplify } from './simplify.ts'

const keepingSign: readonly Elementwise[] = ['add', 'mul', 'div', 'sqrt', 'min', 'max', 'detach']

/** Whether a node is made of numbers that are not negative, by steps in which nothing can cancel. */
const isPositiveSum = memoised<boolean>((node, args) => {
  if (node.complex) return false
  if (node.op === 'constant') return node.data.re.every((x) => x >= 0)
  if (node.op !== 'map')
    return (isView(node) || ['concat', 'reduce', 'contract'].includes(node.op)) && args.every(Boolean)
  if (node.fn === 'exp' || node.fn === 'less' || node.fn === 'equal') return true
  return node.fn === 'select' ? args[1] && args[2] : keepingSign.includes(node.fn) && args.every(Boolean)
})

const ofAmplitudes: readonly Elementwise[] = ['log', 'log1p', 'atan2']

/** Whether log ψ takes the logarithm, or the angle, of a sum whose terms may cancel. */
export const mayCancel = (logPsi: Node): boolean =>
  withBodies([simplify(logPsi)]).some(
    (node) => node.op === 'map' && ofAmplitudes.includes(node.fn) && !node.args.every(isPositiveSum),
  )

const exact: readonly Elementwise[] = [
  'neg',
  'abs',
  'min',
  'max',
  'select',
  'complex',
  'real',
  'imag',
  'conj',
  'detach',
]
/** The square of a larger term could overflow in float32. */
const LARGEST_TERM = 1e15

const isConfiguration = (node: Node): boolean => isInput(node) || (isView(node) && isConfiguration(node.args[0]))
const isComputed = (node: Node): boolean => varies(node) && !isConfiguration(node)
const sizeOf = (z: Node): Node =>
  z.complex ? map('max', map('abs', map('real', z)), map('abs', map('imag', z))) : map('abs', z)

/** The rounding of each element of a node, in units of ε. Terms that cancel are counted at the nodes that hold them. */
function roundingOf(node: Node): Node | undefined {
  if (isView(node) || node.op === 'concat' || (node.op === 'map' && exact.includes(node.fn))) return undefined
  // The terms of a first layer are in no node.
  if (node.op === 'contract' && !node.args.some(isComputed)) {
    const squares = node.args.map(sizeOf).map((size) => mul(size, size))
    return map('sqrt', withArgs(node, squares))
  }
  return node.op === 'map' && node.fn === 'logCosh' ? add(sizeOf(node), 1) : sizeOf(node)
}

/** κ at one configuration. It is not large where a sum is exactly zero, since the cotangents are zero there. */
export function conditionNumber(logPsi: Node): Node {
  // This seed sees the modulus and the phase alike.
  const found = cotangents(simplify(logPsi), scalar({ re: 1, im: 1 }), isComputed)
  const squares = [...found].flatMap(([node, g]) => {
    const rounding = roundingOf(node)
    const term = rounding && map('min', mul(rounding, sizeOf(g)), LARGEST_TERM)
    return term ? [sum(mul(term, term))] : []
  })
  return map(
    'sqrt',
    squares.reduce((a, b) => add(a, b), scalar(1)),
  )
}
