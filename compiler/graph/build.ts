/** Constructors of the tensor IR. They trust their shapes: users' mistakes are caught where expressions are written. */
import { sizeOf, type Planes, type Scalar } from '../../dsl/base/complex.ts'
import type { MatrixFunction } from '../../dsl/tensor/signatures.ts'
import { intern, internArray } from './intern.ts'
import {
  byPrimitive,
  fold,
  leaves,
  matrixFunctions,
  type Elementwise,
  type Elimination,
  type Node,
  type NodeOf,
  type Shape,
} from './node.ts'

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i)
export const same = (a: readonly number[], b: readonly number[]): boolean =>
  a.length === b.length && a.every((x, i) => x === b[i])

export const input = (name: NodeOf<'input'>['name'], shape: Shape, complex = false): Node =>
  intern({ op: 'input', name, args: [], shape, complex })

export const parameter = (path: string, shape: Shape, complex: boolean): Node =>
  intern({ op: 'parameter', path, args: [], shape, complex })

export function constant(shape: Shape, { re, im }: Planes): Node {
  const data = { re: internArray(re), ...(im && { im: internArray(im) }) }
  return intern({ op: 'constant', data, args: [], shape, complex: im !== undefined })
}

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
  return of.op === 'constant'
    ? constant(shape, of.data)
    : intern({ op: 'reshape', args: [of], shape, complex: of.complex })
}

export function arrange(of: Node, axes: readonly number[], shape: Shape): Node {
  if (same(axes, range(of.shape.length))) return of
  if (of.op === 'arrange')
    return arrange(
      of.args[0],
      axes.map((axis) => (axis < 0 ? -1 : of.axes[axis])),
      shape,
    )
  return intern({ op: 'arrange', axes, args: [of], shape, complex: of.complex })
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

const givesReal: readonly Elementwise[] = ['real', 'imag']

/** An elementwise function. Arguments broadcast, and a plain number is a real constant. */
export function map(fn: Elementwise, ...operands: ReadonlyArray<Node | number>): Node {
  const args = operands.map((operand) => (typeof operand === 'number' ? scalar(operand) : operand))
  const rank = Math.max(...args.map((arg) => arg.shape.length))
  const shape = range(rank).map(
    (i) => args.map((arg) => arg.shape.at(i - rank) ?? 1).find((length) => length !== 1) ?? 1,
  )
  const complex = fn === 'complex' || (!givesReal.includes(fn) && args.some((arg) => arg.complex))
  return intern({ op: 'map', fn, args: args.map((arg) => broadcast(arg, shape)), shape, complex })
}

export const add = (a: Node | number, b: Node | number): Node => map('add', a, b)
export const sub = (a: Node | number, b: Node | number): Node => map('sub', a, b)
export const mul = (a: Node | number, b: Node | number): Node => map('mul', a, b)
export const div = (a: Node | number, b: Node | number): Node => map('div', a, b)

export const asComplex = (of: Node): Node => (of.complex ? of : map('complex', of, 0))

export function gather(of: Node, axis: number, indices: Int32Array, indexShape: Shape = [indices.length]): Node {
  const shape = of.shape.toSpliced(axis, 1, ...indexShape)
  if (indices.length === of.shape[axis] && indices.every((index, i) => index === i)) return reshape(of, shape)
  return intern({
    op: 'gather',
    axis,
    indices: internArray(indices),
    indexShape,
    args: [of],
    shape,
    complex: of.complex,
  })
}

export const slice = (of: Node, axis: number, from: number, to: number): Node =>
  gather(
    of,
    axis,
    Int32Array.from({ length: to - from }, (_, i) => from + i),
  )

/** One index along the first axis, which is dropped. */
export const rowAt = (of: Node, index: number): Node => gather(of, 0, Int32Array.of(index), [])

export function concat(parts: readonly Node[], axis: number): Node {
  if (parts.length === 1) return parts[0]
  const length = parts.reduce((total, part) => total + part.shape[axis], 0)
  const [shape, complex] = [parts[0].shape.with(axis, length), parts.some((part) => part.complex)]
  return intern({ op: 'concat', axis, args: parts, shape, complex })
}

export function reduce(fn: 'sum' | 'max', of: Node, axes: readonly number[] = range(of.shape.length)): Node {
  const shape = of.shape.filter((_, axis) => !axes.includes(axis))
  if (axes.every((axis) => of.shape[axis] === 1)) return reshape(of, shape)
  return intern({ op: 'reduce', fn, axes: axes.toSorted((a, b) => a - b), args: [of], shape, complex: of.complex })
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
  return intern({ op: 'contract', left, right, out, args: [a, b], shape, complex: a.complex || b.complex })
}

export function lookup(table: Node, indices: Node, stack = 0): Node {
  const shape = [...indices.shape, ...table.shape.slice(stack + 1)]
  return intern({ op: 'lookup', ...(stack > 0 && { stack }), args: [table, indices], shape, complex: table.complex })
}

export const occupied = (of: Node, count: number): Node =>
  intern({ op: 'occupied', args: [of], shape: of.shape.with(-1, count), complex: false })

/** The inverse is a matrix. Every other matrix function is a logarithm, with iπ for a negative number. */
export const matrixFunction = (op: MatrixFunction, of: Node): Node =>
  op === 'inverse'
    ? intern({ op, args: [of], shape: of.shape, complex: of.complex })
    : intern({ op, args: [of], shape: of.shape.slice(0, -2), complex: true })

export const logDet = (of: Node): Node => matrixFunction('logDet', of)
export const inverse = (of: Node): Node => matrixFunction('inverse', of)

/** `length` counts the results for one matrix. */
export const eliminate = (method: Elimination, planes: readonly Node[], length: number): Node =>
  intern({ op: 'eliminate', method, args: planes, shape: [...planes[0].shape.slice(0, -2), length], complex: false })

/** The input by which the body of a scan reads argument i. */
export const stepVariable = (i: number, shape: Shape, complex: boolean): Node => input(`step${i}`, shape, complex)

export const variablesOf = ({ args, stacked }: Pick<NodeOf<'scan'>, 'args' | 'stacked'>): Node[] =>
  args.map(({ shape, complex }, i) => stepVariable(i, stacked[i] ? shape.slice(1) : shape, complex))

/** A scan of a body that is closed already. `scan.ts` closes one. */
export function closedScan(steps: number, body: Node, args: readonly Node[], stacked: readonly boolean[]): Node {
  return intern({ op: 'scan', body, stacked, args, shape: [steps + 1, ...body.shape], complex: body.complex })
}

const rebuilt = byPrimitive<[args: readonly Node[]], Node>({
  ...leaves((node: Node) => node),
  map: ({ fn }, args) => map(fn, ...args),
  reshape: ({ shape }, [a]) => reshape(a, shape),
  arrange: ({ axes, shape }, [a]) => arrange(a, axes, shape),
  gather: ({ axis, indices, indexShape }, [a]) => gather(a, axis, indices, indexShape),
  concat: ({ axis }, parts) => concat(parts, axis),
  contract: ({ left, right, out }, [a, b]) => contract(a, left, b, right, out),
  reduce: ({ fn, axes }, [a]) => reduce(fn, a, axes),
  lookup: ({ stack }, [table, indices]) => lookup(table, indices, stack),
  occupied: ({ shape }, [a]) => occupied(a, shape[shape.length - 1]),
  ...matrixFunctions(({ op }: NodeOf<MatrixFunction>, [a]: readonly Node[]) => matrixFunction(op, a)),
  eliminate: ({ method, shape }, planes) => eliminate(method, planes, shape[shape.length - 1]),
  // The body was made for the types of the old arguments.
  scan: (node, args) => {
    const typed = args.map((arg, i) => (node.args[i].complex ? asComplex(arg) : arg))
    return closedScan(node.shape[0] - 1, node.body, typed, node.stacked)
  },
})

/** The same operation on other arguments of the same shapes. */
export const withArgs = (node: Node, args: readonly Node[]): Node =>
  args.every((arg, i) => arg === node.args[i]) ? node : rebuilt(node, args)

/** Replaces nodes of a graph by others of the same shapes. The replacement sees a node's new arguments. */
export const substitute = (
  roots: readonly Node[],
  replacement: (node: Node, args: readonly Node[]) => Node | undefined,
): Node[] => roots.map(fold<Node>(roots, (node, args) => replacement(node, args) ?? withArgs(node, args)))
