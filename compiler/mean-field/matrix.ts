/** Small dense matrices, real or complex. A complex A + iB is diagonalised as the real matrix [[A, −B], [B, A]]. */
import { EigenvalueDecomposition, Matrix } from 'ml-matrix'
import { complex, toComplex, type Complex, type NumericArray, type Scalar } from '../../dsl/base/complex.ts'
import { largestIn } from '../../dsl/base/unit.ts'

export class Dense {
  constructor(
    readonly re: Matrix,
    readonly im?: Matrix,
  ) {}

  static of(rows: number, columns: number, entry: (i: number, j: number) => Scalar): Dense {
    const [re, im] = [new Matrix(rows, columns), new Matrix(rows, columns)]
    let isComplex = false
    for (let i = 0; i < rows; i++)
      for (let j = 0; j < columns; j++) {
        const z = toComplex(entry(i, j))
        re.set(i, j, z.re)
        im.set(i, j, z.im)
        isComplex ||= z.im !== 0
      }
    return new Dense(re, isComplex ? im : undefined)
  }

  static square(size: number, entry: (i: number, j: number) => Scalar): Dense {
    return Dense.of(size, size, entry)
  }

  /** The matrix with these blocks along its diagonal. */
  static blocks(blocks: readonly Dense[]): Dense {
    const [rows, columns] = (['rows', 'columns'] as const).map((axis) =>
      blocks.flatMap((block, b) => Array.from({ length: block.re[axis] }, (_, index) => ({ b, index }))),
    )
    return Dense.of(rows.length, columns.length, (i, j) =>
      rows[i].b === columns[j].b ? blocks[rows[i].b].at(rows[i].index, columns[j].index) : 0,
    )
  }

  get size(): number {
    return this.re.rows
  }

  at(i: number, j: number): Complex {
    return complex(this.re.get(i, j), this.im?.get(i, j) ?? 0)
  }

  /** The square block of the rows and columns `from` ≤ i < `to`. */
  block(from: number, to: number): Dense {
    return Dense.square(to - from, (i, j) => this.at(from + i, from + j))
  }

  scaled(factor: number): Dense {
    return new Dense(Matrix.mul(this.re, factor), this.im && Matrix.mul(this.im, factor))
  }

  plus(other: Dense, factor = 1): Dense {
    const { re, im } = other.scaled(factor)
    return new Dense(re.add(this.re), im && this.im ? im.add(this.im) : (im ?? this.im))
  }

  times({ re, im }: Dense): Dense {
    const byReal = new Dense(this.re.mmul(re), this.im?.mmul(re))
    if (!im) return byReal
    return byReal.plus(new Dense(this.im?.mmul(im).neg() ?? new Matrix(this.size, im.columns), this.re.mmul(im)))
  }

  transposed(): Dense {
    return new Dense(this.re.transpose(), this.im?.transpose())
  }

  adjoint(): Dense {
    return new Dense(this.re.transpose(), this.im?.transpose().neg())
  }

  hermitianPart(): Dense {
    return this.plus(this.adjoint()).scaled(0.5)
  }

  /** The largest real or imaginary part of an entry. */
  largest(): number {
    const { re, im } = this.toArray()
    return largestIn(re, im)
  }

  toArray(): NumericArray {
    const [re, im] = [this.re, this.im].map((plane) => plane && Float64Array.from(plane.to1DArray()))
    return { shape: [this.size, this.re.columns], re: re as Float64Array, ...(im && { im }) }
  }
}

export interface Spectrum {
  /** The eigenvalues, ascending. */
  readonly levels: readonly number[]
  /** Σ weight(level) |level⟩⟨level|. Equal levels must have equal weights. */
  weighted(weight: (level: number) => number): Dense
}

export function spectrumOf({ re, im, size }: Dense): Spectrum {
  const copies = im ? 2 : 1
  const real = new Matrix(copies * size, copies * size).setSubMatrix(re, 0, 0)
  if (im) real.setSubMatrix(re, size, size).setSubMatrix(im, size, 0).setSubMatrix(Matrix.mul(im, -1), 0, size)
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(real, { assumeSymmetric: true })
  return {
    levels: realEigenvalues.filter((_, n) => n % copies === 0),
    weighted(weight) {
      const weights = realEigenvalues.map((_, n) => weight(realEigenvalues[n - (n % copies)]))
      const used = [...weights.keys()].filter((n) => weights[n] !== 0)
      if (used.length === 0) return new Dense(new Matrix(size, size))
      const vectors = eigenvectorMatrix.subMatrixColumn(used)
      const top = vectors.subMatrix(0, size - 1, 0, used.length - 1).mulRowVector(used.map((n) => weights[n]))
      const whole = vectors.mmul(top.transpose())
      const half = (first: number): Matrix => whole.subMatrix(first, first + size - 1, 0, size - 1)
      return new Dense(half(0), im && half(size))
    },
  }
}

/** Orthonormal columns U with U U† = P, for a projector P of this rank, by Cholesky's method with pivots. */
export function columnsOf(projector: Dense, rank: number): Dense {
  const { size } = projector
  const columns: Dense[] = []
  for (let rest = projector; columns.length < rank;) {
    const diagonal = rest.re.diag()
    // The first of the nearly largest entries is the pivot, so that rounding does not decide between equal ones.
    const most = Math.max(...diagonal)
    const pivot = diagonal.findIndex((value) => value > 0.99 * most)
    const column = Dense.of(size, 1, (i) => rest.at(i, pivot)).scaled(1 / Math.sqrt(diagonal[pivot]))
    rest = rest.plus(column.times(column.adjoint()), -1)
    columns.push(column)
  }
  return Dense.of(size, rank, (i, j) => columns[j].at(i, 0))
}
