/** The factorisations that run on the host beside every device, and their implementation in plain JavaScript. */
import type { Precision } from '../../../compiler/kernel/ir.ts'
import type { Reals } from './cpu.ts'
import type { Matrix } from './device.ts'
import { eigensolverWith, plainReduction, type Eigensolver } from './eigen.ts'
import { dot } from './vectors.ts'

/** A row-major Hermitian matrix in the host's memory, of which only the lower triangle counts. */
export interface Hermitian {
  readonly size: number
  readonly re: Reals
  readonly im?: Reals
}

/** Holds one factorisation A + D = L L† at a time, where D is diagonal. */
export interface Cholesky {
  /** Factorises in the precision of the matrix, which is left unchanged. Gives false if A + D is not positive definite. */
  factor(matrix: Hermitian, diagonal: Float64Array): boolean
  /** Replaces v by L⁻¹ v. A complex vector is its real plane, then its imaginary one. */
  solveLower(vector: Float64Array): void
  /** Replaces v by (L†)⁻¹ v. */
  solveUpper(vector: Float64Array): void
}

export interface LayerShape {
  readonly rows: number
  readonly columns: number
}

/** Holds, in f32, the factors l and r of some real layers for each sample. A layer's parameters are a matrix V. */
export interface LayerProducts {
  /** The length of a vector of all matrices, and the place of each in it. The elements between them must be 0. */
  readonly length: number
  readonly matrices: ReadonlyArray<{ readonly start: number; readonly stride: number }>
  /** Copies a factor of `size` elements, with a column for each sample. With `one`, a 1 follows those elements. */
  copy(
    layer: number,
    side: 'left' | 'right',
    from: Matrix,
    part: { size: number; one: boolean; first: number; count: number },
  ): void
  /** Replaces each V by Σ weight · (y − mean) l rᵀ over the samples, where y is the sum of lᵀ V r over the layers. */
  apply(matrices: Float64Array, weights: Float64Array, mean: number): void
}

export interface HostAlgebra {
  /** Reserves the memory for this many samples, whose factors are given in the precision `operands`. */
  layerProducts?(shapes: readonly LayerShape[], samples: number, operands: Precision): Promise<LayerProducts>
  /** Reserves the memory for factorising matrices of this size and precision. */
  cholesky(size: number, complex: boolean, precision: Precision): Promise<Cholesky>
  /** Reserves the memory for diagonalising matrices of this size, in float64. */
  eigensolver(size: number, complex: boolean): Promise<Eigensolver>
}

/** Works in float64. Each row of L solves a triangular system with the rows above it. Rows are stored end to end. */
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
  eigensolver: async (size, complex) => eigensolverWith(plainReduction, size, complex),
}
