/** Where the elements of a node come from, as flat positions in its arguments. */
import { sizeOf } from '../../dsl/base/complex.ts'
import type { NodeOf, Shape } from './node.ts'

export const stridesOf = (shape: Shape): number[] => shape.map((_, axis) => sizeOf(shape.slice(axis + 1)))

/** Σ coordinate · stride, for each point of a shape in row-major order. */
export function offsets(shape: Shape, strides: readonly number[]): Int32Array {
  const all = new Int32Array(sizeOf(shape))
  let filled = 1
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    for (let c = 1; c < shape[axis]; c++)
      for (let i = 0; i < filled; i++) all[c * filled + i] = all[i] + c * strides[axis]
    filled *= shape[axis]
  }
  return all
}

/** The primitives that move elements and compute nothing. */
export type Movement = NodeOf<'reshape' | 'arrange' | 'gather' | 'concat'>

function concatSources({ axis, args, shape }: NodeOf<'concat'>): Int32Array {
  const [all, rows] = [new Int32Array(sizeOf(shape)), sizeOf(shape.slice(0, axis))]
  let [source, column] = [0, 0]
  for (const part of args) {
    const length = sizeOf(part.shape) / rows
    for (let row = 0; row < rows; row++)
      for (let i = 0; i < length; i++) all[(row * all.length) / rows + column + i] = source++
    column += length
  }
  return all
}

/** The position of each element among those of all the arguments, laid end to end, or −1 for a zero. */
export function sources(node: Movement): Int32Array {
  if (node.op === 'concat') return concatSources(node)
  const { shape } = node.args[0]
  const strides = stridesOf(shape)
  if (node.op === 'reshape') return offsets(shape, strides)
  if (node.op === 'arrange')
    return offsets(
      node.shape,
      node.axes.map((axis) => strides[axis] ?? 0),
    )
  const [inner, picked] = [strides[node.axis], node.indices.length]
  return new Int32Array(sizeOf(node.shape)).map((_, i) => {
    const row = Math.floor(i / inner)
    const index = node.indices[row % picked]
    return index < 0 ? -1 : (Math.floor(row / picked) * shape[node.axis] + index) * inner + (i % inner)
  })
}

/** Lays arrays end to end in `into`. */
export function joined<A extends Float64Array | Int32Array>(into: A, parts: readonly ArrayLike<number>[]): A {
  parts.reduce((start, part) => (into.set(part, start), start + part.length), 0)
  return into
}

/** Element i of a reduction or a contraction runs over the positions `start[i] + step[j]` of an argument. */
export interface Sweep {
  readonly start: Int32Array
  readonly step: Int32Array
}

/** The labels that a contraction sums over, and their lengths. */
export function summed({ left, out, args }: NodeOf<'contract'>): { labels: number[]; shape: Shape } {
  const labels = left.filter((label) => !out.includes(label))
  return { labels, shape: labels.map((label) => args[0].shape[left.indexOf(label)]) }
}

/** One sweep for each argument. */
export function sweeps(node: NodeOf<'reduce' | 'contract'>): Sweep[] {
  if (node.op === 'reduce') {
    const { shape } = node.args[0]
    const strides = stridesOf(shape)
    const start = offsets(
      node.shape,
      strides.filter((_, axis) => !node.axes.includes(axis)),
    )
    return [
      {
        start,
        step: offsets(
          node.axes.map((axis) => shape[axis]),
          node.axes.map((axis) => strides[axis]),
        ),
      },
    ]
  }
  const inner = summed(node)
  return [node.left, node.right].map((own, i) => {
    const strides = stridesOf(node.args[i].shape)
    const along = (labels: readonly number[]): number[] => labels.map((label) => strides[own.indexOf(label)] ?? 0)
    return { start: offsets(node.shape, along(node.out)), step: offsets(inner.shape, along(inner.labels)) }
  })
}
