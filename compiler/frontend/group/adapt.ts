/**
 * Irreps in bases that suit a frame. The basis diagonalises ρ(g) + ρ(g)ᵀ for as many elements as it can, translations
 * first. Each matrix element, as a function on the group, then holds few plane waves and lives on few cosets.
 */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix'
import { sizeOf } from '../../../dsl/base/complex.ts'
import type { RealIrrep } from '../../../dsl/group/irreps.ts'
import { range } from '../../graph/build.ts'
import type { Frame } from './frame.ts'

/** Functions on the group: each has one value for each element. */
export interface AdaptedIrrep {
  readonly dimension: number
  /** ρ[i, j], row by row. */
  readonly entries: readonly Float64Array[]
  /** √(dimension/|G|) vᵀρ[:, j], for as many v as are independent. Over all irreps, these are an orthonormal basis. */
  readonly basis: readonly Float64Array[]
}

const tolerance = 1e-6

/** The eigenspaces, inside a subspace given by its columns, of a symmetric matrix. */
function split(subspace: Matrix, symmetric: Matrix): Matrix[] {
  if (subspace.columns === 1) return [subspace]
  const inside = subspace.transpose().mmul(symmetric).mmul(subspace)
  if (Matrix.eye(inside.rows, inside.rows, inside.get(0, 0)).sub(inside).norm() < tolerance) return [subspace]
  const { realEigenvalues: values, eigenvectorMatrix } = new EigenvalueDecomposition(inside, { assumeSymmetric: true })
  const vectors = subspace.mmul(eigenvectorMatrix)
  const starts = range(values.length).filter((i) => i === 0 || values[i] - values[i - 1] > tolerance)
  return starts.map((start, i) => vectors.subMatrix(0, vectors.rows - 1, start, (starts[i + 1] ?? values.length) - 1))
}

/**
 * If ρ commutes with an imaginary unit J, the row Jv depends linearly on the row v. The projector on the span
 * of v and all such Jv is (dimension/|G|) Σ (vᵀρ(g)v) ρ(g), so each v is taken from the complement of the earlier spans.
 */
function independentRows(matrices: readonly Matrix[], count: number): Matrix[] {
  const d = matrices[0].rows
  const rest = Matrix.eye(d)
  if (count === d) return range(d).map((i) => rest.getRowVector(i))
  return range(count).map(() => {
    const diagonal = rest.diag()
    const row = rest.getRowVector(diagonal.findIndex((x) => x > Math.max(...diagonal) - tolerance))
    row.div(row.norm())
    for (const matrix of matrices) rest.sub(Matrix.mul(matrix, (row.mmul(matrix).dot(row) * d) / matrices.length))
    return row
  })
}

export function adapt({ dimension: d, matrices, multiplicity }: RealIrrep, { shape, elements }: Frame): AdaptedIrrep {
  const order = elements.length
  const cosets = order / sizeOf(shape)
  const given = range(order).map((g) => Matrix.from1DArray(d, d, matrices.subarray(g * d * d, (g + 1) * d * d)))
  let subspaces = [Matrix.eye(d)]
  for (const g of [...elements.filter((_, place) => place % cosets === 0), ...elements])
    if (subspaces.length < multiplicity) {
      const symmetric = given[g].transpose().add(given[g])
      subspaces = subspaces.flatMap((subspace) => split(subspace, symmetric))
    }
  const rows = new Matrix(subspaces.flatMap((subspace) => subspace.transpose().to2DArray()))
  const columns = rows.transpose()
  const turned = given.map((matrix) => rows.mmul(matrix).mmul(columns))
  const functionsOf = (values: readonly Matrix[], i: number, scale: number): Float64Array[] =>
    range(d).map((j) => Float64Array.from(values, (matrix) => scale * matrix.get(i, j)))
  return {
    dimension: d,
    entries: range(d).flatMap((i) => functionsOf(turned, i, 1)),
    basis: independentRows(turned, multiplicity).flatMap((row) =>
      functionsOf(
        turned.map((matrix) => row.mmul(matrix)),
        0,
        Math.sqrt(d / order),
      ),
    ),
  }
}
