/** A start from a mean field. A model says how its arrays follow from the mean-field state, which the compiler finds. */
import * as c from '../base/codec.ts'
import type { NumericArray } from '../base/complex.ts'
import type { Permutations } from '../graph/lattice.ts'

const noise = c.nonNegative

const cases = {
  quadratic: c.struct({}, { noise }),
  hartreeFock: c.struct({}, { restricted: c.boolean, noise }),
  dWave: c.struct({}, { gap: c.positive, noise }),
  flux: c.struct({}, { flux: c.number, noise }),
}

const Described = c.variant('a mean field', cases)
export type DescribedMeanField = c.TypeOf<typeof Described>

/** A kind alone stands for that kind with its defaults. */
export type MeanField = DescribedMeanField | DescribedMeanField['kind']

export const MeanField = new c.Codec<MeanField>(
  Described.name,
  (value, context) => Described.validate(typeof value === 'string' ? { kind: value } : value, context),
  (definitions) => ({ anyOf: [{ enum: Object.keys(cases) }, Described.schema(definitions)] }),
)

export const meanFieldKey = { meanField: MeanField }

/** One state in two forms, where r lists the occupied modes. */
export interface MeanFieldState {
  /** M [modes, fermions], with ψ = det M[r]. The orbitals of each fixed total stand together, in the order of the modes. */
  orbitals(): NumericArray
  /** The antisymmetric A [modes, modes], with ψ = Pf A[r, r]. */
  pairing(): NumericArray
}

export interface MeanFieldStart {
  readonly field: MeanField
  /** Whether all spins must have the same orbitals. */
  readonly sharesOrbitals?: boolean
  /** A group of permutations of the modes, under which the state must repeat. */
  readonly translations?: Permutations
  /** The model's arrays by their paths. An array is repeated along leading axes that it lacks. */
  arrays(state: MeanFieldState): Readonly<Record<string, NumericArray>>
}

/** The matrix of some rows of another, and of its `count` columns from number `first` on. */
export function submatrix(matrix: NumericArray, rows: readonly number[], first: number, count: number): NumericArray {
  const width = matrix.shape[1]
  const part = (plane: Float64Array): Float64Array =>
    new Float64Array(rows.length * count).map(
      (_, n) => plane[rows[Math.floor(n / count)] * width + first + (n % count)],
    )
  return { shape: [rows.length, count], re: part(matrix.re), ...(matrix.im && { im: part(matrix.im) }) }
}
