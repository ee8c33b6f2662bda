/** Operations that move elements without changing them. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import * as ir from '../graph/build.ts'
import type { Node, Shape } from '../graph/node.ts'
import { showShape } from './layout.ts'
import { axisOf, checkReal, commonShape, misfit, wholeNumber, wholeNumbers, type Rules } from './rule.ts'

export const checkSize = (kind: string, size: number): void =>
  checkLimit('tensorElements', size, `the number of elements that ${kind} gives`, 'Use a smaller model')

const longAxes = (shape: Shape): Shape => shape.filter((length) => length !== 1)

const withAxis = (a: Node, axis: number): Node => ir.reshape(a, a.shape.toSpliced(axis, 0, 1))

function concat(kind: string, parts: readonly Node[], axis: number): Node {
  const rest = ({ shape }: Node): number[] => shape.toSpliced(axis, 1)
  const odd = parts.find((part) => part.shape.length !== parts[0].shape.length || !ir.same(rest(part), rest(parts[0])))
  if (odd) misfit(kind, [parts[0], odd], `Every axis but ${axis} must have one length in all`)
  return ir.concat(parts, axis)
}

/** A constant table of indices into an axis of some length. */
export function indexTable(kind: string, table: Node, of: Node, axis: number, least: number): Int32Array {
  const indices = wholeNumbers(kind, 'the indices', table)
  const outside = indices.find((index) => index < least || index >= of.shape[axis])
  if (outside !== undefined)
    misfit(kind, [of, table], `Give indices from ${least} to ${of.shape[axis] - 1}`, ` with the index ${outside}`)
  return Int32Array.from(indices)
}

type Moves = 'reshape' | 'broadcast' | 'transpose' | 'expandDims' | 'squeeze' | 'slice' | 'concat' | 'stack' | 'gather'

export const structureRules: Rules<Moves | 'expectShape' | 'length' | 'range' | 'lookup' | 'occupied'> = {
  length: ([a], { axis }) => ir.scalar(axis === undefined ? sizeOf(a.shape) : a.shape[axisOf('length', a, axis)]),
  range: ([given]) => {
    const n = wholeNumber('range', 'the length', given, 1)
    checkLimit('constantElements', n, 'the length of a range', 'Use a smaller model')
    return ir.constant([n], { re: new Float64Array(n).map((_, i) => i) })
  },
  reshape: ([a], _, _scope, wanted) => {
    const rest = sizeOf(a.shape) / sizeOf(wanted.filter((length) => length !== -1))
    const shape = wanted.map((length, i) => (i === wanted.indexOf(-1) ? rest : length))
    if (!shape.every((length) => Number.isInteger(length) && length > 0) || sizeOf(shape) !== sizeOf(a.shape))
      misfit('reshape', [a], `Give lengths whose product is ${sizeOf(a.shape)}`, ` to ${showShape(wanted)}`)
    return ir.reshape(a, shape)
  },
  broadcast: ([a], _, _scope, shape) =>
    ir.same(commonShape(a.shape, shape) ?? [NaN], shape)
      ? ir.broadcast(a, shape)
      : misfit(
          'broadcast',
          [a],
          'Counted from the last axis, each length must stay or be 1',
          ` to ${showShape(shape)}`,
        ),
  expectShape: ([a], { what }, _scope, shape) => {
    if (!ir.same(longAxes(a.shape), longAxes(shape)))
      fail(
        'shape',
        `${what} must have the shape ${showShape(shape)}, and not ${showShape(a.shape)}`,
        shape.length === 0 ? 'Sum over its axes, to leave one number' : 'Look at the last operation that makes it',
      )
    return ir.reshape(a, shape)
  },
  transpose: ([a], { axes = ir.range(a.shape.length).reverse() }) => {
    const order = axes.map((axis) => axisOf('transpose', a, axis))
    if (order.length !== a.shape.length || new Set(order).size < order.length)
      misfit('transpose', [a], 'List each axis once', ` to the order ${showShape(axes)}`)
    return ir.transpose(a, order)
  },
  expandDims: ([a], { axis }) => withAxis(a, axisOf('expandDims', a, axis, 1)),
  squeeze: ([a], operation) => {
    const axis = axisOf('squeeze', a, operation.axis)
    if (a.shape[axis] !== 1) misfit('squeeze', [a], 'Name an axis of length 1', ` along axis ${operation.axis}`)
    return ir.reshape(a, a.shape.toSpliced(axis, 1))
  },
  slice: ([a, ...bounds], operation) => {
    const axis = axisOf('slice', a, operation.axis ?? 0)
    const length = a.shape[axis]
    const given = bounds.map((bound) => wholeNumber('slice', 'a bound', bound))
    const [from, to = length] = given.map((bound) => (bound < 0 ? bound + length : bound))
    if (from < 0 || from >= to || to > length)
      misfit('slice', [a], `Give bounds with 0 ≤ from < to ≤ ${length}`, ` from ${given[0]} to ${given[1] ?? length}`)
    return ir.slice(a, axis, from, to)
  },
  concat: (parts, { axis = 0 }) => concat('concat', parts, axisOf('concat', parts[0], axis)),
  stack: (parts, operation) => {
    const odd = parts.find(({ shape }) => !ir.same(shape, parts[0].shape))
    if (odd) misfit('stack', [parts[0], odd], 'Give parts of one shape')
    const axis = axisOf('stack', parts[0], operation.axis ?? 0, 1)
    const rows = parts.map((part) => withAxis(part, axis))
    return concat('stack', rows, axis)
  },
  gather: ([a, table], operation) => {
    const axis = axisOf('gather', a, operation.axis ?? 0)
    return ir.gather(a, axis, indexTable('gather', table, a, axis, -1), table.shape)
  },
  lookup: ([table, indices]) => {
    if (table.shape.length === 0) misfit('lookup', [table, indices], 'Give a table that has rows')
    checkReal('the index of lookup', [indices])
    checkLimit('lookupRows', table.shape[0], 'the number of rows to look up in', 'Use a smaller table')
    return ir.lookup(table, indices)
  },
  occupied: ([a, given]) => {
    const count = wholeNumber('occupied', 'the count', given, 1)
    checkReal('occupied', [a])
    if (a.shape.length !== 1) misfit('occupied', [a], 'Give a vector')
    if (count > a.shape[0])
      fail('shape', `occupied cannot find ${count} entries in the shape ${showShape(a.shape)}`, 'Ask for fewer')
    return ir.occupied(a, count)
  },
}
