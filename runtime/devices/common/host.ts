/** The Cholesky factorisation, which runs on the host beside every device, and its instance in plain JavaScript. */
import type { Planes } from '../../../dsl/base/complex.ts'
import type { Matrix, MatrixProduct } from './device.ts'
import type { Multiplier } from './planar.ts'
import { dot } from './vectors.ts'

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

/** A real factor on two sets of samples, which are its columns. */
interface GramFactor {
  readonly size: number
  readonly x: Matrix
  readonly y: Matrix
  readonly alone: number
}

/**
 * c = A ∘ B + alone · A + alone · B + beta · c, where A and B are xᵀ y of the two factors. Both x lie in one array, as do
 * both y, and all four have one stride.
 */
export interface LayerGram extends Pick<MatrixProduct, 'm' | 'n' | 'c' | 'beta' | 'lower'> {
  readonly factors: readonly [GramFactor, GramFactor]
}

export interface HostAlgebra {
  /** A rough one may work in single precision. */
  cholesky(size: number, complex: boolean, rough: boolean): Promise<Cholesky>
  /** Where it is quicker than the device's own: products of the device's float64 arrays, in single precision. */
  roughMultiplier?(): Promise<Multiplier>
  roughGram?(): Promise<(layer: LayerGram) => void>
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
      v[re + j] -= dot(lower, v, j, row, re)
      if (complex) {
        v[re + j] += sign * dot(lower, v, j, plane + row, im)
        v[im + j] = (v[im + j] - dot(lower, v, j, row, im) - sign * dot(lower, v, j, plane + row, re)) / lower[row + j]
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
        const taken = dot(lower, lower, i, row, row) + (complex ? dot(lower, lower, i, plane + row, plane + row) : 0)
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
  cholesky: async (size, complex) => plainCholesky(size, complex),
}
