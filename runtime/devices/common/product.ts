/** Matrix products on arrays in the host's memory, in plain JavaScript. */
import { view, type View } from './cpu.ts'
import { columnStep, rowStep, type MatrixProduct } from './device.ts'

/** The inner dimension is taken in runs this long, so that strided operands stay in the cache. */
const RUN = 128

/** Works on tiles of 2 × 4 sums. At an edge, a tile repeats its last row or column. */
export function multiplyOnHost(product: MatrixProduct): void {
  const { m, n, k, a, b, c, alpha, beta, lower } = product
  const [x, y, z] = [view(a.array), view(b.array), view(c.array)]
  const [[ai, ak], [bk, bj], [ci, cj]] = [a, b, c].map((matrix) => [rowStep(matrix), columnStep(matrix)])
  if (beta === 0) for (let i = 0; i < m; i++) for (let j = 0; j < n; j++) z[c.offset + i * ci + j * cj] = 0
  const sums = new Float64Array(8)
  for (let first = 0; first < k; first += RUN) {
    const depth = Math.min(RUN, k - first)
    for (let i = 0; i < m; i += 2) {
      const rows = Math.min(2, m - i)
      const end = lower ? Math.min(n, i + 2) : n
      for (let j = 0; j < end; j += 4) {
        const columns = Math.min(4, n - j)
        const [p, q] = [a.offset + i * ai + first * ak, b.offset + j * bj + first * bk]
        tile(sums, depth, x, p, (rows - 1) * ai, ak, y, q, bj, bk, columns - 1)
        for (let r = 0; r < rows; r++)
          for (let s = 0; s < columns; s++) z[c.offset + (i + r) * ci + (j + s) * cj] += alpha * sums[4 * r + s]
      }
    }
  }
}

// prettier-ignore
function tile(
  sums: Float64Array, depth: number,
  x: View, p: number, down: number, ak: number,
  y: View, q: number, bj: number, bk: number, last: number,
): void {
  const q1 = Math.min(1, last) * bj, q2 = Math.min(2, last) * bj, q3 = last * bj
  let s0 = 0, s1 = 0, s2 = 0, s3 = 0, t0 = 0, t1 = 0, t2 = 0, t3 = 0
  for (let l = 0; l < depth; l++, p += ak, q += bk) {
    const u = x[p], v = x[p + down], y0 = y[q], y1 = y[q + q1], y2 = y[q + q2], y3 = y[q + q3]
    s0 += u * y0; s1 += u * y1; s2 += u * y2; s3 += u * y3
    t0 += v * y0; t1 += v * y1; t2 += v * y2; t3 += v * y3
  }
  sums[0] = s0; sums[1] = s1; sums[2] = s2; sums[3] = s3
  sums[4] = t0; sums[5] = t1; sums[6] = t2; sums[7] = t3
}
