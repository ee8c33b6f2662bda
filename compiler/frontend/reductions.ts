/** Sums and maxima over axes, and the functions made of them. */
import { sizeOf } from '../../dsl/base/complex.ts'
import type { OperationOf } from '../../dsl/tensor/tensor.ts'
import { add, broadcast, constant, div, map, mul, range, reduce, reshape, sub, sum } from '../graph/build.ts'
import { LOG_ZERO, type Node } from '../graph/node.ts'
import { realPart } from './functions.ts'
import { axisOf, checkBroadcast, checkReal, commonShape, misfit, type Rules } from './rule.ts'

type Reduction = 'sum' | 'mean' | 'max' | 'min' | 'logSumExp'
type Axes = readonly number[]

/** Restores the reduced axes, with length 1. */
const kept = (reduced: Node, { shape }: Node, axes: Axes): Node =>
  reshape(
    reduced,
    shape.map((length, axis) => (axes.includes(axis) ? 1 : length)),
  )

function over(a: Node, { kind, axis, keepDims }: OperationOf<Reduction>, compute: (axes: Axes) => Node): Node {
  const axes = [axis ?? range(a.shape.length)].flat().map((given) => axisOf(kind, a, given))
  if (new Set(axes).size < axes.length) misfit(kind, [a], 'Give each axis once', ` along the axes ${axes.join(', ')}`)
  if (kind === 'max' || kind === 'min') checkReal(kind, [a])
  return keepDims ? kept(compute(axes), a, axes) : compute(axes)
}

/** exp(a − top), where top is the largest real part. The shift cancels in every result, so it needs no derivative. */
function shifted(a: Node, axes: Axes): { top: Node; terms: Node } {
  const top = map('detach', reduce('max', realPart(a), axes))
  return { top, terms: map('exp', sub(a, kept(top, a, axes))) }
}

/** The logarithm of a sum whose terms may cancel. At zero it is LOG_ZERO, and its derivative is 0. */
export function signedLog(total: Node): Node {
  const size = total.complex ? add(map('abs', map('real', total)), map('abs', map('imag', total))) : map('abs', total)
  const vanishes = map('equal', map('detach', size), 0)
  const log = map('select', vanishes, LOG_ZERO, map('log', map('select', vanishes, 1, total.complex ? total : size)))
  return total.complex ? log : map('complex', log, mul(Math.PI, map('less', total, 0)))
}

/** A term with the constant weight 0 must not set the shift: the other terms could then underflow. */
function counted(a: Node, weights?: Node): Node {
  if (weights?.op !== 'constant') return a
  const { re, im } = weights.data
  const counts = re.map((x, i) => Number(x !== 0 || Boolean(im?.[i])))
  return counts.includes(0) ? map('select', constant(weights.shape, { re: counts }), a, LOG_ZERO) : a
}

function logSumExp(a: Node, axes: Axes, weights?: Node): Node {
  const { top, terms } = shifted(counted(a, weights), axes)
  const known = weights?.op === 'constant' && !weights.complex ? weights.data.re : undefined
  const total = sum(weights && !known?.every((weight) => weight === 1) ? mul(terms, weights) : terms, axes)
  const positive = !a.complex && (!weights || known?.every((weight) => weight >= 0))
  return add(top, positive ? map('log', total) : signedLog(total))
}

export const reductionRules: Rules<Reduction | 'softmax' | 'logSoftmax'> = {
  sum: ([a], operation) => over(a, operation, (axes) => sum(a, axes)),
  mean: ([a], operation) => over(a, operation, (axes) => mul(sum(a, axes), 1 / sizeOf(axes.map((i) => a.shape[i])))),
  max: ([a], operation) => over(a, operation, (axes) => reduce('max', a, axes)),
  min: ([a], operation) => over(a, operation, (axes) => map('neg', reduce('max', map('neg', a), axes))),
  logSumExp: (of, operation) => {
    checkBroadcast('logSumExp', of)
    const weights = of.at(1)
    const a = broadcast(of[0], commonShape(of[0].shape, weights?.shape ?? []) ?? [])
    return over(a, operation, (axes) => logSumExp(a, axes, weights))
  },
  softmax: ([a], { axis = -1 }) => {
    const axes = [axisOf('softmax', a, axis)]
    const { terms } = shifted(a, axes)
    return mul(terms, kept(div(1, sum(terms, axes)), a, axes))
  },
  logSoftmax: ([a], { axis = -1 }) => {
    const axes = [axisOf('logSoftmax', a, axis)]
    return sub(a, kept(logSumExp(a, axes), a, axes))
  },
}
