/** Reads one element of a node, through any views and outer products, down to tensors that are stored. */
import { sizeOf } from '../../dsl/base/complex.ts'
import { each } from '../../dsl/tensor/signatures.ts'
import { internArray } from '../graph/intern.ts'
import { byPrimitive, leaves, matrixFunctions, type Node, type NodeOf } from '../graph/node.ts'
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

/** Up to this many indices, their quotients and remainders get tables too, which spares a loop its divisions. */
const MOST_TABULATED = 2 ** 16

/** The index that a gather takes at a place. Evenly spaced indices, such as those of a slice, need no table. */
function gatheredIndex(k: Builder, node: NodeOf<'gather'>, place: Position): [Position, Expr[]] {
  const { indices, axis, args } = node
  const step = indices.length > 1 ? indices[1] - indices[0] : 0
  if (indices[0] >= 0 && step >= 0 && indices.every((index, i) => index === indices[0] + i * step))
    return [combine([place, fixed(indices[0])], [step, 1]), []]
  const index = load(k.table('indices', indices), flat(place))
  const length = args[0].shape[axis]
  if (indices.includes(-1)) return [bounded(max(index, 0), length), [lessEqual(0, index)]]
  const tabulated = (f: (index: number) => number): Expr =>
    load(k.table('indices', internArray(indices.map(f))), flat(place))
  return [bounded(index, length, indices.length <= MOST_TABULATED ? tabulated : undefined), []]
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

function notComputed({ op }: Node): never {
  throw new Error(`a ${op} is read before it is computed`)
}

/** The element of a node that is not stored, from those of its arguments. */
const readThrough = byPrimitive<
  [k: Builder, position: Position, read: (arg: Node, position: Position) => Access],
  Access
>({
  reshape: ({ args: [of] }, _, position, read) => read(of, position),
  arrange: ({ args: [of], axes, shape }, _, position, read) => {
    const strides = axes.map((axis) => stridesOf(of.shape)[axis] ?? 0)
    return read(of, combine(coordinates(position, shape), strides))
  },
  gather: (node, k, position, read) => {
    const [of] = node.args
    const inner = sizeOf(of.shape.slice(node.axis + 1))
    const [rows, column] = divide(position, inner)
    const [outer, place] = coordinates(rows, [sizeOf(of.shape.slice(0, node.axis)), node.indices.length])
    const [index, guards] = gatheredIndex(k, node, place)
    const below = read(of, combine([outer, index, column], [of.shape[node.axis] * inner, inner, 1]))
    return { value: below.value, guards: [...guards, ...below.guards] }
  },
  contract: ({ args, left, right, out, shape }, _, position, read) => {
    const along = coordinates(position, shape)
    const [a, b] = [left, right].map((own, i) => read(args[i], operandPosition(args[i], own, out, along)))
    return { value: mul(a.value, b.value), guards: [...a.guards, ...b.guards] }
  },
  ...leaves(notComputed),
  ...matrixFunctions(notComputed),
  ...each(['map', 'concat', 'reduce', 'lookup', 'occupied', 'eliminate', 'scan'], notComputed),
})

export function accessor(k: Builder, stored: (node: Node) => Reader | undefined): Accessor {
  const access: Accessor = (node, position, lane) => {
    const reader = stored(node)
    if (reader) return { value: reader(position, lane), guards: [] }
    return readThrough(node, k, position, (arg, at) => access(arg, at, lane))
  }
  return access
}
