/**
 * Winograd's form of a convolution, for any contraction of gathered rows whose table is that of a sliding window. A
 * tile of m outputs and r taps reads m + r − 1 inputs d. By Toom and Cook's interpolation through as many points,
 *
 *     y = A ((G w) ∘ (B d)),
 *
 * along each of one or two axes. So 4 × 4 outputs of a 3 × 3 kernel take 36 products of channels, not 144.
 */
import { sizeOf } from '../../dsl/base/complex.ts'
import { constant, contract, gather, range, reshape } from '../graph/build.ts'
import type { Node } from '../graph/node.ts'
import type { Precision } from '../kernel/ir.ts'
import { transformed, type Matrix } from './transform.ts'

/** The points, besides infinity. More of them would magnify rounding by much more than ten. */
const POINTS: Record<Precision, number[]> = { f64: [0, 1, -1, 2, -2, 0.5, -0.5], f32: [0, 1, -1, 2, -0.5] }
/** A transform costs about this many multiply-adds for each number that it gives or takes. */
const TRANSFORM_COST = 7

/** A convolution of h [rows, in] with a kernel [taps, in, out]. `table` [outputs, taps] holds rows of h, or −1. */
export interface Convolution {
  readonly h: Node
  readonly kernel: Node
  readonly table: Int32Array
}

export function convolutionOf(node: Node): Convolution | undefined {
  if (node.op !== 'contract') return undefined
  const { left, right, out, args } = node
  const [picked, kernel] = args
  const isWindowed = picked.op === 'gather' && picked.axis === 0 && picked.indexShape.length === 2
  if (!isWindowed || left.length !== 3 || right.length !== 3 || left.includes(right[2])) return undefined
  const fits = `${[left[1], left[2], left[0], right[2]]}` === `${[right[0], right[1], ...out]}`
  return fits ? { h: picked.args[0], kernel, table: picked.indices } : undefined
}

/** Output (x, y) reads, at tap (s, t), the row `rowAt(x + s, y + t)`. */
interface Window {
  readonly extents: readonly number[]
  readonly taps: readonly number[]
  rowAt(x: number, y: number): number
}

const factorPairs = (n: number): number[][] => range(n).flatMap((i) => (n % (i + 1) ? [] : [[i + 1, n / (i + 1)]]))

function windowOf(table: Int32Array, extents: readonly number[], taps: readonly number[]): Window | undefined {
  const [count, width] = [sizeOf(taps), extents[1] + taps[1] - 1]
  const rows = new Map<number, number>()
  const slides = table.every((row, i) => {
    const [output, tap] = [Math.floor(i / count), i % count]
    const x = Math.floor(output / extents[1]) + Math.floor(tap / taps[1])
    const place = x * width + (output % extents[1]) + (tap % taps[1])
    return (rows.get(place) ?? row) === row && rows.set(place, row)
  })
  // A place past the edge serves only outputs that are dropped, so any row will do there.
  const rowAt = (x: number, y: number): number =>
    rows.get(Math.min(x, extents[0] + taps[0] - 2) * width + Math.min(y, width - 1)) as number
  return slides ? { extents, taps, rowAt } : undefined
}

/** The matrices for m outputs and r taps. The rows of B are the polynomials that vanish at all points but one. */
function toomCook(m: number, r: number, all: readonly number[]): Record<'A' | 'B' | 'G', Matrix> {
  const points = all.slice(0, m + r - 2)
  const others = [...points.map((_, i) => points.toSpliced(i, 1)), points]
  const withRoots = (roots: readonly number[]): number[] =>
    roots.reduce((c, root) => [...c, 0].map((x, i) => (c[i - 1] ?? 0) - root * x), [1])
  const power = (point: number, exponent: number, degree: number): number =>
    point < points.length ? points[point] ** exponent : Number(exponent === degree)
  const scale = (i: number): number => (i < points.length ? others[i].reduce((all, p) => all * (points[i] - p), 1) : 1)
  return {
    A: range(m).map((x) => others.map((_, i) => power(i, x, m - 1))),
    B: others.map(withRoots).map((c) => others.map((_, j) => c[j] ?? 0)),
    G: others.map((_, i) => range(r).map((s) => power(i, s, r - 1) / scale(i))),
  }
}

const tabulated = (shape: readonly number[], entry: (...at: number[]) => number): Int32Array =>
  new Int32Array(sizeOf(shape)).map((_, i) =>
    entry(...shape.map((length, axis) => Math.floor(i / sizeOf(shape.slice(axis + 1))) % length)),
  )

function inTiles({ h, kernel }: Convolution, window: Window, tile: readonly number[], points: readonly number[]): Node {
  const { extents, taps, rowAt } = window
  const [, inputs, outputs] = kernel.shape
  const counts = extents.map((extent, axis) => Math.ceil(extent / tile[axis]))
  const spans = taps.map((r, axis) => tile[axis] + r - 1)
  const [tiles, span] = [counts, spans].map(sizeOf)
  const axes = taps.map((r, axis) => toomCook(tile[axis], r, points))
  const matrices = (name: 'A' | 'B'): Matrix[] => axes.filter((_, i) => spans[i] > 1).map((axis) => axis[name])

  const read = tabulated([...counts, ...spans], (i, j, x, y) => rowAt(i * tile[0] + x, j * tile[1] + y))
  const data = transformed({ data: gather(h, 0, read), matrices: matrices('B'), before: tiles, after: inputs })
  const [first, second] = axes.map(({ G }) => G)
  const both = first.flatMap((a) => second.flatMap((b) => a.flatMap((x) => b.map((y) => x * y))))
  const G = constant([span, sizeOf(taps)], { re: Float64Array.from(both) })
  const weights = contract(G, [0, 1], kernel, [1, 2, 3], [0, 2, 3])
  const products = contract(reshape(data, [tiles, span, inputs]), [0, 1, 2], weights, [1, 2, 3], [0, 1, 3])
  const y = transformed({ data: products, matrices: matrices('A'), before: tiles, after: outputs })
  const placeOf = (i: number, j: number): number => {
    const number = Math.floor(i / tile[0]) * counts[1] + Math.floor(j / tile[1])
    return (number * tile[0] + (i % tile[0])) * tile[1] + (j % tile[1])
  }
  return gather(reshape(y, [tiles * sizeOf(tile), outputs]), 0, tabulated(extents, placeOf))
}

/** The cheapest of Winograd's forms, if it is cheaper than the convolution. A transposed convolution has its taps reversed. */
export function winograd(convolution: Convolution, precision: Precision): Node | undefined {
  const { kernel, table } = convolution
  const [count, inputs, outputs] = kernel.shape
  const points = POINTS[precision]
  const reversed: Convolution = {
    ...convolution,
    kernel: gather(kernel, 0, Int32Array.from(range(count)).reverse()),
    table: table.map((_, i) => table[i + count - 1 - 2 * (i % count)]),
  }
  const sizes = (r: number): number[] => (r === 1 ? [1] : range(Math.max(0, points.length + 1 - r)).map((m) => m + 2))
  const plans = factorPairs(table.length / count).flatMap((extents) =>
    factorPairs(count).flatMap((taps) =>
      sizes(taps[0]).flatMap((m) =>
        sizes(taps[1]).map((n) => {
          const products = sizeOf([m, n].map((size, i) => Math.ceil(extents[i] / size) * (size + taps[i] - 1)))
          return {
            extents,
            taps,
            tile: [m, n],
            cost: products * (inputs * outputs + TRANSFORM_COST * (inputs + outputs)),
          }
        }),
      ),
    ),
  )
  const cheaper = plans.filter(({ cost }) => cost < 0.8 * table.length * inputs * outputs)
  for (const { extents, taps, tile } of cheaper.sort((a, b) => a.cost - b.cost))
    for (const form of [convolution, reversed]) {
      const window = windowOf(form.table, extents, taps)
      if (window) return inTiles(form, window, tile, points)
    }
  return undefined
}
