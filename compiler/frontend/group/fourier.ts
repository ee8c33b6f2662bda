/**
 * Convolution over a group, by its irreps: with ĥ(ρ) = Σ h(g) ρ(g), the transform of h ∗ W is ĥ(ρ) Ŵ(ρ). All matrices
 * are real. The transform is factorised: sines and cosines along each axis of a frame, then one sparse matrix.
 */
import { sizeOf } from '../../../dsl/base/complex.ts'
import { realIrreps } from '../../../dsl/group/irreps.ts'
import { concat, constant, contract, gather, range, reshape } from '../../graph/build.ts'
import type { Node } from '../../graph/node.ts'
import { adapt } from './adapt.ts'
import type { Frame } from './frame.ts'

/** One way to convolve h [elements, in] with a kernel [elements, in, out]. */
export interface Convolution {
  /** The multiplications for one configuration. */
  cost(inputs: number, outputs: number): number
  apply(h: Node, kernel: Node): Node
}

/** The entries of a row that are not zero. */
type SparseRow = Array<readonly [column: number, value: number]>

/** cos (π m / 2n), from the first quadrant, so that zeros are exact and equal entries are equal in every bit. */
function cosine(m: number, n: number): number {
  const turned = Math.abs(m) % (4 * n)
  return Math.sin((Math.PI * (n - Math.min(turned, 4 * n - turned))) / (2 * n))
}

/** An orthogonal matrix, whose rows are 1, cos kt, sin kt, … */
function waves(n: number): Float64Array {
  return new Float64Array(n * n).map((_, at) => {
    const [row, t] = [Math.floor(at / n), at % n]
    const k = Math.ceil(row / 2)
    return Math.sqrt(((2 * k) % n === 0 ? 1 : 2) / n) * cosine(4 * k * t - (row > 0 && row % 2 === 0 ? n : 0), n)
  })
}

/** Transforms rows [places of a frame, channels] to plane waves, or back. */
function alongAxes(rows: Node, { shape }: Frame, back = false): Node {
  const transformed = shape.reduce((data, n, axis) => {
    const before = sizeOf(shape.slice(0, axis))
    const grid = reshape(data, [before, n, sizeOf(data.shape) / (before * n)])
    return contract(grid, [0, 1, 2], constant([n, n], { re: waves(n) }), back ? [1, 3] : [3, 1], [0, 3, 2])
  }, rows)
  return reshape(transformed, rows.shape)
}

/** The same transform on the host, for functions on the group that hold few waves. */
function sparseTransform({ shape, elements }: Frame): (values: Float64Array) => SparseRow {
  const matrices = shape.map(waves)
  return (values) => {
    let data = Float64Array.from(elements, (g) => values[g])
    shape.forEach((n, axis) => {
      const stride = elements.length / sizeOf(shape.slice(0, axis + 1))
      const next = new Float64Array(data.length)
      for (let at = 0; at < data.length; at++) {
        const t = Math.floor(at / stride) % n
        if (Math.abs(data[at]) > 1e-14)
          for (let k = 0; k < n; k++) next[at + (k - t) * stride] += matrices[axis][k * n + t] * data[at]
      }
      data = next
    })
    const row: SparseRow = []
    data.forEach((value, column) => Math.abs(value) > 1e-11 && row.push([column, value]))
    return row
  }
}

const widthOf = (rows: readonly SparseRow[]): number => rows.reduce((most, { length }) => Math.max(most, length), 0)

/** Multiplies data by a sparse matrix, whose short rows are padded with zero weights. */
function multiply(rows: readonly SparseRow[], data: Node): Node {
  const width = widthOf(rows)
  const padded = rows.flatMap((row) => range(width).map((i) => row[i] ?? [row[0][0], 0]))
  const picked = gather(
    data,
    0,
    Int32Array.from(padded, ([column]) => column),
    [rows.length, width],
  )
  const weights = constant([rows.length, width], { re: Float64Array.from(padded, ([, value]) => value) })
  return contract(picked, [0, 1, 2], weights, [0, 1], [0, 2])
}

export const placesOf = (elements: Int32Array): Int32Array => {
  const places = new Int32Array(elements.length)
  elements.forEach((g, place) => (places[g] = place))
  return places
}

export function byIrreps(table: Int32Array, frame: Frame): Convolution {
  const order = frame.elements.length
  const sparse = sparseTransform(frame)
  // Irreps of one size are multiplied together.
  const families = new Map<string, { d: number; basis: SparseRow[]; entries: SparseRow[] }>()
  for (const irrep of realIrreps(table)) {
    const key = `${irrep.dimension} ${irrep.multiplicity}`
    const family = families.get(key) ?? { d: irrep.dimension, basis: [], entries: [] }
    const { basis, entries } = adapt(irrep, frame)
    family.basis.push(...basis.map(sparse))
    family.entries.push(...entries.map(sparse))
    families.set(key, family)
  }
  const all = [...families.values()]
  const inverse = range(order).map((): SparseRow => [])
  all.flatMap(({ basis }) => basis).forEach((row, i) => row.forEach(([j, value]) => inverse[j].push([i, value])))
  const total = (of: (family: (typeof all)[number]) => number): number => all.reduce((sum, f) => sum + of(f), 0)
  // Each pass over the data counts as two multiplications more, and a gathered term as two.
  const axes = order * frame.shape.reduce((sum, n) => sum + n + 2, 0)
  const forth = axes + total(({ basis }) => basis.length * (2 * widthOf(basis) + 2))
  const back = axes + order * (2 * widthOf(inverse) + 2 + all.length)
  const toWaves = (data: Node): Node =>
    alongAxes(reshape(gather(data, 0, frame.elements), [order, sizeOf(data.shape) / order]), frame)
  return {
    cost: (inputs, outputs) => inputs * forth + inputs * outputs * total((f) => f.basis.length * f.d) + outputs * back,
    apply(h, kernel) {
      const [, inputs, outputs] = kernel.shape
      const [data, weights] = [h, kernel].map(toWaves)
      const products = all.map(({ d, basis, entries }) => {
        const count = entries.length / (d * d)
        const left = reshape(multiply(basis, data), [count, basis.length / (count * d), d, inputs])
        const right = reshape(multiply(entries, weights), [count, d, d, inputs, outputs])
        const product = contract(left, [0, 1, 2, 4], right, [0, 2, 3, 4, 5], [0, 1, 3, 5])
        return reshape(product, [basis.length, outputs])
      })
      return gather(alongAxes(multiply(inverse, concat(products, 0)), frame, true), 0, placesOf(frame.elements))
    },
  }
}
