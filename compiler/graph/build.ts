/** Constructors of the tensor IR. They trust their shapes: users' mistakes are caught where expressions are written. */
import { sizeOf, type Planes, type Scalar } from '../../dsl/base/complex.ts'
import type { Node, NodeOf, Primitive, Shape } from './node.ts'

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i)
export const same = (a: readonly number[], b: readonly number[]): boolean =>
  a.length === b.length && a.every((x, i) => x === b[i])

export const input = (name: NodeOf<'input'>['name'], shape: Shape, complex = false): Node => ({
  op: 'input',
  name,
  args: [],
  shape,
  complex,
})
export const parameter = (path: string, shape: Shape, complex: boolean): Node => ({
  op: 'parameter',
  path,
  args: [],
  shape,
  complex,
})
export const constant = (shape: Shape, data: Planes): Node => ({
  op: 'constant',
  data,
  args: [],
  shape,
  complex: data.im !== undefined,
})

export const scalar = (value: Scalar): Node =>
  constant(
    [],
    typeof value === 'number'
      ? { re: Float64Array.of(value) }
      : { re: Float64Array.of(value.re), im: Float64Array.of(value.im) },
  )

export const filled = (shape: Shape, value: Scalar): Node => broadcast(scalar(value), shape)

export function reshape(of: Node, shape: Shape): Node {
  if (sizeOf(shape) !== sizeOf(of.shape)) throw new Error(`cannot reshape [${of.shape}] to [${shape}]`)
  if (same(of.shape, shape)) return of
  if (of.op === 'reshape') return reshape(of.args[0], shape)
  if (of.op === 'arrange' && of.args[0].shape.length === 0) return broadcast(of.args[0], shape)
  return of.op === 'constant' ? constant(shape, of.data) : { op: 'reshape', args: [of], shape, complex: of.complex }
}

export function arrange(of: Node, axes: readonly number[], shape: Shape): Node {
  if (same(axes, range(of.shape.length))) return of
  if (of.op === 'arrange')
    return arrange(
      of.args[0],
      axes.map((axis) => (axis < 0 ? -1 : of.axes[axis])),
      shape,
    )
  return { op: 'arrange', axes, args: [of], shape, complex: of.complex }
}

export const transpose = (of: Node, axes: readonly number[]): Node =>
  arrange(
    of,
    axes,
    axes.map((axis) => of.shape[axis]),
  )

/** Broadcasts as NumPy does: shapes align at the right, and an axis of length 1 stretches. */
export function broadcast(of: Node, shape: Shape): Node {
  const lead = shape.length - of.shape.length
  if (lead < 0 || of.shape.some((length, i) => length !== 1 && length !== shape[lead + i]))
    throw new Error(`cannot broadcast [${of.shape}] to [${shape}]`)
  const kept = range(of.shape.length).filter((i) => of.shape[i] === shape[lead + i])
  const core = reshape(
    of,
    kept.map((i) => of.shape[i]),
  )
  return arrange(
    core,
    shape.map((_, i) => kept.indexOf(i - lead)),
    shape,
  )
}

const givesReal: readonly Primitive[] = ['real', 'imag']

/** An elementwise function. Arguments broadcast, and a plain number is a real constant. */
export function map(fn: Primitive, ...operands: ReadonlyArray<Node | number>): Node {
  const args = operands.map((operand) => (typeof operand === 'number' ? scalar(operand) : operand))
  const rank = Math.max(...args.map((arg) => arg.shape.length))
  const shape = range(rank).map(
    (i) => args.map((arg) => arg.shape.at(i - rank) ?? 1).find((length) => length !== 1) ?? 1,
  )
  const complex = fn === 'complex' || (!givesReal.includes(fn) && args.some((arg) => arg.complex))
  return { op: 'map', fn, args: args.map((arg) => broadcast(arg, shape)), shape, complex }
}

export const add = (a: Node | number, b: Node | number): Node => map('add', a, b)
export const sub = (a: Node | number, b: Node | number): Node => map('sub', a, b)
export const mul = (a: Node | number, b: Node | number): Node => map('mul', a, b)
export const div = (a: Node | number, b: Node | number): Node => map('div', a, b)

export function gather(of: Node, axis: number, indices: Int32Array, indexShape: Shape = [indices.length]): Node {
  const shape = of.shape.toSpliced(axis, 1, ...indexShape)
  if (indices.length === of.shape[axis] && indices.every((index, i) => index === i)) return reshape(of, shape)
  return { op: 'gather', axis, indices, indexShape, args: [of], shape, complex: of.complex }
}

export const slice = (of: Node, axis: number, from: number, to: number): Node =>
  gather(
    of,
    axis,
    Int32Array.from({ length: to - from }, (_, i) => from + i),
  )

export function concat(parts: readonly Node[], axis: number): Node {
  const length = parts.reduce((total, part) => total + part.shape[axis], 0)
  let start = 0
  const padded = parts.map((part) => {
    const from = start
    start += part.shape[axis]
    return gather(
      part,
      axis,
      Int32Array.from({ length }, (_, i) => (i >= from && i < start ? i - from : -1)),
    )
  })
  return padded.reduce((a, b) => add(a, b))
}

export function reduce(fn: 'sum' | 'max', of: Node, axes: readonly number[] = range(of.shape.length)): Node {
  const shape = of.shape.filter((_, axis) => !axes.includes(axis))
  if (axes.every((axis) => of.shape[axis] === 1)) return reshape(of, shape)
  return { op: 'reduce', fn, axes: axes.toSorted((a, b) => a - b), args: [of], shape, complex: of.complex }
}

export const sum = (of: Node, axes?: readonly number[]): Node => reduce('sum', of, axes)

/** Einstein summation. Labels are any integers; none repeats in one list. */
export function contract(
  a: Node,
  left: readonly number[],
  b: Node,
  right: readonly number[],
  out: readonly number[],
): Node {
  const alone = (own: readonly number[], other: readonly number[]): number[] =>
    range(own.length).filter((axis) => !other.includes(own[axis]) && !out.includes(own[axis]))
  const [onlyLeft, onlyRight] = [alone(left, right), alone(right, left)]
  if (onlyLeft.length > 0)
    return contract(
      sum(a, onlyLeft),
      left.filter((_, i) => !onlyLeft.includes(i)),
      b,
      right,
      out,
    )
  if (onlyRight.length > 0)
    return contract(
      a,
      left,
      sum(b, onlyRight),
      right.filter((_, i) => !onlyRight.includes(i)),
      out,
    )
  const shape = out.map((label) =>
    left.includes(label) ? a.shape[left.indexOf(label)] : b.shape[right.indexOf(label)],
  )
  return { op: 'contract', left, right, out, args: [a, b], shape, complex: a.complex || b.complex }
}

export const lookup = (table: Node, indices: Node): Node => ({
  op: 'lookup',
  args: [table, indices],
  shape: [...indices.shape, ...table.shape.slice(1)],
  complex: table.complex,
})

export const occupied = (of: Node, count: number): Node => ({
  op: 'occupied',
  args: [of],
  shape: [count],
  complex: false,
})
export const logDet = (of: Node): Node => ({ op: 'logDet', args: [of], shape: [], complex: true })
export const inverse = (of: Node): Node => ({ op: 'inverse', args: [of], shape: of.shape, complex: of.complex })

export const eliminate = (planes: readonly Node[]): Node => ({
  op: 'eliminate',
  args: planes,
  shape: [2 + planes.length * sizeOf(planes[0].shape)],
  complex: false,
})

/** The same operation on other arguments of the same shapes. */
export function withArgs(node: Node, args: readonly Node[]): Node {
  if (args.every((arg, i) => arg === node.args[i])) return node
  const [a, b] = args
  switch (node.op) {
    case 'map':
      return map(node.fn, ...args)
    case 'reshape':
      return reshape(a, node.shape)
    case 'arrange':
      return arrange(a, node.axes, node.shape)
    case 'gather':
      return gather(a, node.axis, node.indices, node.indexShape)
    case 'contract':
      return contract(a, node.left, b, node.right, node.out)
    case 'reduce':
      return reduce(node.fn, a, node.axes)
    case 'lookup':
      return lookup(a, b)
    case 'inverse':
      return inverse(a)
    default:
      return { ...node, args }
  }
}
