/** Linear algebra in float64 on the host, and its instance in plain JavaScript. */
import type { Planes } from '../../dsl/complex.ts'
import { plainMultiply } from './product.ts'
import type { HostProduct } from './product.ts'

/** The room for one factorisation A + D = L L†, and the solves with the last one made. */
export interface Cholesky {
  /**
   * Reads the lower triangle of a row-major Hermitian matrix, and leaves it as it is. `diagonal` is D. False if the sum
   * is not positive definite.
   */
  factor(matrix: Planes, diagonal: Float64Array): boolean
  /** Replaces v by L⁻¹ v. A complex vector is its real plane, then its imaginary one. */
  solveLower(vector: Float64Array): void
  /** Replaces v by (L†)⁻¹ v. */
  solveUpper(vector: Float64Array): void
}

export interface HostAlgebra {
  multiply(product: HostProduct): void
  dot(x: Float64Array, y: Float64Array): number
  /** y = a x + b y. */
  combine(a: number, x: Float64Array, b: number, y: Float64Array): void
  cholesky(size: number, complex: boolean): Cholesky
}

function dot(x: Float64Array, p: number, y: Float64Array, q: number, length: number): number {
  let [even, odd, i] = [0, 0, 0]
  for (; i + 1 < length; i += 2) {
    even += x[p + i] * y[q + i]
    odd += x[p + i + 1] * y[q + i + 1]
  }
  return even + odd + (i < length ? x[p + i] * y[q + i] : 0)
}

/** Row by row: each row of L solves a triangular system with the rows above it. Rows are stored end to end. */
function plainCholesky(size: number, complex: boolean): Cholesky {
  const start = (row: number): number => (row * (row + 1)) / 2
  const plane = start(size)
  const lower = new Float64Array(complex ? 2 * plane : plane)

  /** Solves with the first `count` rows, in place at `re` and `im` of v; `sign` −1 takes their conjugates. */
  function substitute(v: Float64Array, re: number, im: number, count: number, sign: number): void {
    for (let j = 0; j < count; j++) {
      const row = start(j)
      v[re + j] -= dot(lower, row, v, re, j)
      if (complex) {
        v[re + j] += sign * dot(lower, plane + row, v, im, j)
        v[im + j] = (v[im + j] - dot(lower, row, v, im, j) - sign * dot(lower, plane + row, v, re, j)) / lower[row + j]
      }
      v[re + j] /= lower[row + j]
    }
  }

  return {
    factor({ re, im }, diagonal) {
      for (let i = 0; i < size; i++) {
        const row = start(i)
        lower.set(re.subarray(i * size, i * size + i), row)
        if (im) lower.set(im.subarray(i * size, i * size + i), plane + row)
        substitute(lower, row, plane + row, i, -1)
        const taken = dot(lower, row, lower, row, i) + (complex ? dot(lower, plane + row, lower, plane + row, i) : 0)
        const pivot = re[i * size + i] + diagonal[i] - taken
        if (!(pivot > 0)) return false
        lower[row + i] = Math.sqrt(pivot)
      }
      return true
    },
    solveLower: (v) => substitute(v, 0, size, size, 1),
    solveUpper(v) {
      for (let i = size - 1; i >= 0; i--) {
        const row = start(i)
        const re = (v[i] /= lower[row + i])
        for (let j = 0; j < i; j++) v[j] -= lower[row + j] * re
        if (!complex) continue
        const im = (v[size + i] /= lower[row + i])
        for (let j = 0; j < i; j++) {
          v[j] -= lower[plane + row + j] * im
          v[size + j] -= lower[row + j] * im - lower[plane + row + j] * re
        }
      }
    },
  }
}

export const plainAlgebra: HostAlgebra = {
  multiply: plainMultiply,
  dot: (x, y) => dot(x, 0, y, 0, x.length),
  combine(a, x, b, y) {
    for (let i = 0; i < x.length; i++) y[i] = a * x[i] + b * y[i]
  },
  cholesky: plainCholesky,
}
