/**
 * Tr ρ² for the reduced density matrix ρ = M M† of a region, where M is the ket as a sparse matrix between the region and
 * the rest. M†M has the same trace of its square, so the cheaper product is taken, one row at a time.
 */
import type { Region } from '../../compiler/problem/region.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { listBasis } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'

const LISTED_AT_ONCE = 4096

/** Numbers the distinct values that some entries of the configurations take, as the leaves of a trie. */
class Numbering {
  count = 0
  private nodes = new Int32Array(2048)
  private end: number

  constructor(
    private readonly space: DiscreteSpace,
    private readonly entries: readonly number[],
  ) {
    this.end = this.widthAt(0)
  }

  of(rows: Int32Array, at: number): number {
    let node = 0
    for (let depth = 0; depth < this.entries.length; depth++) {
      const child = node + rows[at + this.entries[depth]]
      if (this.nodes[child] === 0) {
        this.nodes[child] = this.end
        this.end += this.widthAt(depth + 1)
        if (this.end > this.nodes.length) this.grow()
      }
      node = this.nodes[child]
    }
    return (this.nodes[node] ||= ++this.count) - 1
  }

  private widthAt(depth: number): number {
    return depth < this.entries.length ? this.space.sites[this.entries[depth]].values.length : 1
  }

  private grow(): void {
    const { nodes } = this
    this.nodes = new Int32Array(2 * this.end)
    this.nodes.set(nodes)
  }
}

/** One axis of M: the line that each element lies in, and where each line starts once the elements are sorted by line. */
interface Axis {
  readonly lines: Int32Array
  readonly starts: Int32Array
}

function axisOf(lines: Int32Array, count: number): Axis {
  const starts = new Int32Array(count + 1)
  for (const line of lines) starts[line + 1]++
  for (let line = 0; line < count; line++) starts[line + 1] += starts[line]
  return { lines, starts }
}

/** The multiplications and additions that the product takes with these rows. */
const workOf = (rows: Axis, { starts }: Axis): number =>
  starts.reduce((sum, start, n) => sum + (n > 0 ? (start - starts[n - 1]) ** 2 : 0), rows.starts.length ** 2) / 2

/** The rows are taken in order, and each is added to the columns before it meets them, which gives the lower triangle. */
function traceOfSquare(ket: Planes, signs: Int8Array, rows: Axis, columns: Axis): number {
  const { length } = signs
  const [sorted, next] = [new Int32Array(length), rows.starts.slice()]
  rows.lines.forEach((row, n) => (sorted[next[row]++] = n))
  const [ends, rowAt] = [columns.starts.slice(), new Int32Array(length)]
  const [re, im] = [new Float64Array(length), new Float64Array(ket.im ? length : 0)]
  const [sumRe, sumIm] = [new Float64Array(rows.starts.length), new Float64Array(rows.starts.length)]
  let total = 0
  for (let row = 0; row + 1 < rows.starts.length; row++) {
    for (const n of sorted.subarray(rows.starts[row], rows.starts[row + 1])) {
      const [from, own] = [columns.starts[columns.lines[n]], ends[columns.lines[n]]++]
      const x = (re[own] = signs[n] * ket.re[n])
      rowAt[own] = row
      if (!ket.im) for (let at = from; at <= own; at++) sumRe[rowAt[at]] += x * re[at]
      else {
        const y = (im[own] = signs[n] * ket.im[n])
        for (let at = from; at <= own; at++) {
          sumRe[rowAt[at]] += x * re[at] + y * im[at]
          sumIm[rowAt[at]] += y * re[at] - x * im[at]
        }
      }
    }
    for (let other = 0; other <= row; other++) {
      total += (other === row ? 1 : 2) * (sumRe[other] ** 2 + sumIm[other] ** 2)
      sumRe[other] = sumIm[other] = 0
    }
  }
  return total
}

/** The ket is given over the whole basis, and need not be normalised. */
export function purity(ket: Planes, { space, inside, outside, sign }: Region): number {
  const { length } = ket.re
  const numberings = [inside, outside].map((entries) => new Numbering(space, entries))
  const [lines, signs] = [numberings.map(() => new Int32Array(length)), new Int8Array(length)]
  let norm = 0
  for (let first = 0; first < length; first += LISTED_AT_ONCE) {
    const rows = listBasis(space, first, Math.min(LISTED_AT_ONCE, length - first))
    for (let n = first, at = 0; at < rows.length; n++, at += space.size) {
      for (let axis = 0; axis < 2; axis++) lines[axis][n] = numberings[axis].of(rows, at)
      signs[n] = sign(rows, at)
      norm += ket.re[n] ** 2 + (ket.im?.[n] ?? 0) ** 2
    }
  }
  const [a, b] = lines.map((own, axis) => axisOf(own, numberings[axis].count))
  const [rows, columns] = workOf(a, b) <= workOf(b, a) ? [a, b] : [b, a]
  const remedy = 'Take fewer sites, or measure renyi2 by sampling'
  checkLimit('purityWork', workOf(rows, columns), 'the number of products in the reduced density matrix', remedy)
  return traceOfSquare(ket, signs, rows, columns) / norm ** 2
}
