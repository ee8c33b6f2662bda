/**
 * The canonical correlations of two random vectors l and r. They are maps F and G for which F l and G r each have
 * uncorrelated elements, and element i of the one is correlated with element i of the other alone.
 */
import type { Hermitian } from '../devices/common/host.ts'
import { addTo, dot, scale } from '../devices/common/vectors.ts'
import {
  adjoint,
  conjugated,
  isComplex,
  planesOfRow,
  productOf,
  setRow,
  transposed,
  zeros,
  type HostMatrix,
} from './host-matrix.ts'
import type { Workspace } from './workspace.ts'

/** A second moment is damped by this share of its mean eigenvalue before it is inverted. */
const DAMPING = 0.01
/** Elements with a smaller correlation stay unpaired. */
const LEAST_CORRELATION = 0.05
/** Among unpaired elements, a term of this size picks the basis in which F F† is diagonal. */
const TIE_BREAK = 1e-4

export interface Side {
  readonly map: HostMatrix
  /** The diagonals of F F†, and of F ⟨l l†⟩ F†. */
  readonly lengths: Float64Array
  readonly variances: Float64Array
}

export interface Canonical {
  readonly left: Side
  readonly right: Side
  /** The diagonal of F ⟨l r†⟩ G†, as far as elements are paired. */
  readonly correlations: Float64Array
}

const hermitian = (a: HostMatrix): Hermitian => ({
  size: a.rows,
  re: a.data.subarray(0, a.rows ** 2),
  im: isComplex(a) ? a.data.subarray(a.rows ** 2) : undefined,
})

const squaredRow = (a: HostMatrix, row: number): number => planesOfRow(a, row).reduce((sum, x) => sum + dot(x, x), 0)

/** Writes the images of some unit vectors into the rows of `to`, from row `first` on. */
function imagesInto(
  to: HostMatrix,
  first: number,
  units: readonly number[],
  map: (v: Float64Array) => void,
): HostMatrix {
  const vector = new Float64Array(to.data.length / to.rows)
  units.forEach((unit, i) => {
    vector.fill(0)[unit] = 1
    map(vector)
    setRow(to, first + i, vector)
  })
  return to
}

interface Whitened {
  /** L⁻¹, where the moment plus the damping is L L†. */
  readonly map: HostMatrix
  readonly damping: number
}

async function whiten(workspace: Workspace, moment: HostMatrix, name: string): Promise<Whitened | undefined> {
  const [size, complex] = [moment.rows, isComplex(moment)]
  const units = Array.from({ length: size }, (_, i) => i)
  const damping = (DAMPING * units.reduce((trace, i) => trace + moment.data[i * size + i], 0)) / size
  const cholesky = await workspace.cholesky(size, complex, 'f64', name)
  if (!(damping < Infinity) || !cholesky.factor(hermitian(moment), new Float64Array(size).fill(damping)))
    return undefined
  return { map: transposed(imagesInto(zeros(size, size, complex), 0, units, cholesky.solveLower)), damping }
}

/** Gives the eigenvectors of X X† by falling eigenvalue, as rows. The first `skipped` rows are left as zeros. */
async function eigenvectors(
  workspace: Workspace,
  x: HostMatrix,
  { map, damping }: Whitened,
  skipped: number,
  name: string,
): Promise<HostMatrix> {
  const [matrix, metric] = [await productOf(workspace, x, adjoint(x)), await productOf(workspace, map, adjoint(map))]
  addTo(matrix.data, TIE_BREAK * damping, metric.data)
  const { values, synthesise } = (await workspace.eigensolver(matrix.rows, isComplex(matrix), name))(hermitian(matrix))
  const order = Array.from(values.keys()).sort((i, j) => values[j] - values[i])
  return imagesInto(zeros(matrix.rows, matrix.rows, isComplex(matrix)), skipped, order.slice(skipped), synthesise)
}

function sideOf(map: HostMatrix, { damping }: Whitened): Side {
  const lengths = Float64Array.from({ length: map.rows }, (_, i) => squaredRow(map, i))
  return { map, lengths, variances: lengths.map((length) => Math.max(0, 1 - damping * length)) }
}

/** The moments are ⟨l l†⟩, ⟨r r†⟩ and ⟨l r†⟩. Gives undefined if one of the first two is 0, or is not finite. */
export async function canonicalCorrelations(
  workspace: Workspace,
  [ll, rr, lr]: readonly HostMatrix[],
): Promise<Canonical | undefined> {
  const [l, r] = [await whiten(workspace, ll, 'left'), await whiten(workspace, rr, 'right')]
  if (!l || !r) return undefined
  const cross = await productOf(workspace, l.map, lr, adjoint(r.map))
  const leftBasis = conjugated(await eigenvectors(workspace, cross, l, 0, 'left'))

  // The rows of this product are orthogonal. Their lengths are the correlations, and their directions the right basis.
  const partners = await productOf(workspace, leftBasis, cross)
  const lengths = Float64Array.from({ length: partners.rows }, (_, i) => Math.sqrt(squaredRow(partners, i)))
  const unpaired = lengths.findIndex((length, i) => length < LEAST_CORRELATION || i >= rr.rows)
  const paired = unpaired < 0 ? lengths.length : unpaired
  lengths.forEach((length, i) => planesOfRow(partners, i).forEach((plane) => scale(plane, i < paired ? 1 / length : 0)))
  const rightBasis = conjugated(await eigenvectors(workspace, adjoint(partners), r, paired, 'right'))
  for (let i = 0; i < paired; i++)
    planesOfRow(rightBasis, i).forEach((plane, p) => addTo(plane, p ? -1 : 1, planesOfRow(partners, i)[p]))

  return {
    left: sideOf(await productOf(workspace, leftBasis, l.map), l),
    right: sideOf(await productOf(workspace, rightBasis, r.map), r),
    correlations: lengths.slice(0, paired),
  }
}
