/** Reads one element of a node, through any views and outer products, down to tensors that are stored. */
import { sizeOf } from '../../dsl/base/complex.ts'
import type { Node, NodeOf } from '../graph/node.ts'
import { stridesOf } from '../graph/positions.ts'
import type { Builder } from '../kernel/builder.ts'
import { all, lessEqual, load, max, mul, select } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import type { Reader } from './batch.ts'
import { bounded, combine, coordinates, divide, fixed, flat, type Position } from './position.ts'

/** The element is `value` if all guards hold, and otherwise zero. The value can be evaluated in any case. */
export interface Access {
  readonly value: Expr
  readonly guards: readonly Expr[]
}

export const guarded = ({ value, guards }: Access): Expr => select(all(guards), value, 0)

/** The index that a gather takes at a place. A table that is a linear form, as a slice's is, is not read. */
function gatheredIndex(k: Builder, node: NodeOf<'gather'>, place: Position): [Position, Expr[]] {
  const { indices, axis, args } = node
  const step = indices.length > 1 ? indices[1] - indices[0] : 0
  if (indices[0] >= 0 && step >= 0 && indices.every((index, i) => index === indices[0] + i * step))
    return [combine([place, fixed(indices[0])], [step, 1]), []]
  const index = load(k.table('indices', indices), flat(place))
  const length = args[0].shape[axis]
  return indices.includes(-1) ? [bounded(max(index, 0), length), [lessEqual(0, index)]] : [bounded(index, length), []]
}

/** The position in an operand of a contraction, from the coordinates along the labels. */
export const operandPosition = (
  operand: Node,
  own: readonly number[],
  labels: readonly number[],
  along: readonly Position[],
): Position =>
  combine(
    own.map((label) => along[labels.indexOf(label)]),
    stridesOf(operand.shape),
  )

export type Accessor = (node: Node, position: Position, lane: Expr) => Access

export function accessor(k: Builder, stored: (node: Node) => Reader | undefined): Accessor {
  const access: Accessor = (node, position, lane) => {
    const reader = stored(node)
    if (reader) return { value: reader(position, lane), guards: [] }
    const [of] = node.args
    switch (node.op) {
      case 'reshape':
        return access(of, position, lane)
      case 'arrange': {
        const strides = node.axes.map((axis) => stridesOf(of.shape)[axis] ?? 0)
        return access(of, combine(coordinates(position, node.shape), strides), lane)
      }
      case 'gather': {
        const inner = sizeOf(of.shape.slice(node.axis + 1))
        const [rows, column] = divide(position, inner)
        const [outer, place] = coordinates(rows, [sizeOf(of.shape.slice(0, node.axis)), node.indices.length])
        const [index, guards] = gatheredIndex(k, node, place)
        const below = access(of, combine([outer, index, column], [of.shape[node.axis] * inner, inner, 1]), lane)
        return { value: below.value, guards: [...guards, ...below.guards] }
      }
      case 'contract': {
        const along = coordinates(position, node.shape)
        const [a, b] = [node.left, node.right].map((own, i) =>
          access(node.args[i], operandPosition(node.args[i], own, node.out, along), lane),
        )
        return { value: mul(a.value, b.value), guards: [...a.guards, ...b.guards] }
      }
      default:
        throw new Error(`a ${node.op} is read before it is computed`)
    }
  }
  return access
}
