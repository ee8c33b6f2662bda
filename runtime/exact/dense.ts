/** All levels of a small Hermitian matrix. Each level of A + iB occurs twice in the real matrix [[A, −B], [B, A]]. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix'
import type { NumericArray, Planes } from '../../dsl/base/complex.ts'

export function denseLevels({ shape: [n], re, im }: NumericArray): { energies: number[]; ground: Planes } {
  const copies = im ? 2 : 1
  const matrix = new Matrix(copies * n, copies * n)
  for (let i = 0; i < copies * n; i++)
    for (let j = 0; j < copies * n; j++) {
      const at = (i % n) * n + (j % n)
      matrix.set(i, j, !im || i < n === j < n ? re[at] : i < n ? -im[at] : im[at])
    }
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(matrix, { assumeSymmetric: true })
  const lowest = Float64Array.from(eigenvectorMatrix.getColumn(0))
  return {
    energies: realEigenvalues.filter((_, level) => level % copies === 0),
    ground: { re: lowest.subarray(0, n), im: im && lowest.subarray(n) },
  }
}
