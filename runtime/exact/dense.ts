/** All levels of a small Hermitian matrix. Each level of A + iB occurs twice in the real matrix [[A, −B], [B, A]]. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix'
import type { NumericArray, Planes } from '../../dsl/base/complex.ts'
import { seeded } from '../../dsl/base/random.ts'
import { largestIn, unitFor } from '../../dsl/base/unit.ts'

export interface DenseLevels {
  readonly energies: number[]
  readonly ground: Planes
  /** A unit eigenvector of a level. */
  vector(level: number): Planes
  /** A random complex unit vector in the span of the lowest levels. */
  mixture(levels: number, seed: number): Planes
}

export function denseLevels({ shape: [n], re, im }: NumericArray): DenseLevels {
  const [copies, unit] = [im ? 2 : 1, unitFor(largestIn(re, im))]
  const matrix = new Matrix(copies * n, copies * n)
  for (let i = 0; i < copies * n; i++)
    for (let j = 0; j < copies * n; j++) {
      const at = (i % n) * n + (j % n)
      matrix.set(i, j, (!im || i < n === j < n ? re[at] : i < n ? -im[at] : im[at]) / unit)
    }
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true })
  const planesOf = (column: Float64Array): Planes => ({ re: column.subarray(0, n), im: im && column.subarray(n) })
  const vector = (level: number): Planes => planesOf(Float64Array.from(eigenvectorMatrix.getColumn(copies * level)))
  return {
    energies: realEigenvalues.filter((_, level) => level % copies === 0).map((energy) => energy * unit),
    ground: vector(0),
    vector,
    mixture(levels, seed) {
      const [random, sum] = [seeded(seed, 'mixture'), new Float64Array(2 * n)]
      // The columns of a complex matrix fill both planes, and those of a real one are added to each plane in turn.
      for (let start = 0; start < 2 * n; start += copies * n)
        for (let column = 0; column < copies * levels; column++) {
          const weight = random.normal()
          eigenvectorMatrix.getColumn(column).forEach((x, i) => (sum[start + i] += weight * x))
        }
      const norm = Math.hypot(...sum)
      const normalised = sum.map((x) => x / norm)
      return { re: normalised.subarray(0, n), im: normalised.subarray(n) }
    },
  }
}
