/** An operator's matrix in the basis of its space. */
import type { NumericArray, Planes } from '../../dsl/base/complex.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { dimension, indexOf, listBasis, listedDimension, rankingTable } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { connections } from './connections.ts'
import type { DiscreteOperator } from './discrete.ts'

/** Compressed rows: row r has the entries from `rowStarts[r]` to `rowStarts[r + 1]`, in ascending order of column. */
export interface SparseMatrix extends Planes {
  readonly shape: readonly [number, number]
  readonly rowStarts: Int32Array
  readonly columns: Int32Array
}

const ROWS_AT_ONCE = 256

function numbering(space: DiscreteSpace): (indices: Int32Array) => number {
  if (space.condition) return (indices) => Number(indexOf(space, indices))
  const { first, start, step, offsets } = rankingTable(space)
  return (indices) => {
    let index = 0
    for (let i = 0, used = 0; i < space.size; used += indices[i++]) {
      if (first[i] === i) used = 0
      index += offsets[start[i] + step[i] * used + indices[i]]
    }
    return index
  }
}

export function sparseMatrix(op: DiscreteOperator): SparseMatrix {
  const { space } = op
  const rows = listedDimension(space)
  const remedy = 'Use a smaller space; exact and the variational states need no matrix'
  const most = rows * Math.min(rows, op.moveCount + 1)
  checkLimit('sparseEntries', most, 'the number of elements that the matrix may have', remedy)
  const numberOf = numbering(space)
  const [rowStarts, columns] = [new Int32Array(rows + 1), new Int32Array(most)]
  const [re, im] = [new Float64Array(most), op.real ? undefined : new Float64Array(most)]
  let count = 0
  for (let from = 0; from < rows; from += ROWS_AT_ONCE) {
    const states = listBasis(space, from, Math.min(ROWS_AT_ONCE, rows - from))
    for (let n = 0; n * space.size < states.length; n++) {
      const row = connections(op, states.subarray(n * space.size, (n + 1) * space.size))
      const numbered = row.map(({ indices, element }) => ({ column: numberOf(indices), element }))
      for (const { column, element } of numbered.sort((a, b) => a.column - b.column)) {
        columns[count] = column
        if (im) im[count] = element.im
        re[count++] = element.re
      }
      rowStarts[from + n + 1] = count
    }
  }
  const planes = { re: re.slice(0, count), ...(im && { im: im.slice(0, count) }) }
  return { shape: [rows, rows], rowStarts, columns: columns.slice(0, count), ...planes }
}

export function denseMatrix(op: DiscreteOperator): NumericArray {
  checkLimit(
    'denseMatrixRows',
    dimension(op.space),
    'the number of rows of the dense matrix',
    'Use toSparse, or a smaller space',
  )
  const { shape, rowStarts, columns, re, im } = sparseMatrix(op)
  const [rows] = shape
  const spread = (values: Float64Array): Float64Array => {
    const plane = new Float64Array(rows * rows)
    for (let row = 0; row < rows; row++)
      for (let n = rowStarts[row]; n < rowStarts[row + 1]; n++) plane[row * rows + columns[n]] = values[n]
    return plane
  }
  return { shape, re: spread(re), ...(im && { im: spread(im) }) }
}
