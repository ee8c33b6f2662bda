/** The Hermitian matrix of a direct solve: the ranks add up its lower triangle, and each factorises the sum. */
import type { Planes } from '../../dsl/base/complex.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Cholesky } from '../devices/common/host.ts'
import { Planar } from '../devices/common/planar.ts'
import { sayOnce } from '../platform/say.ts'
import type { Factors } from './factors.ts'

export interface Hermitian extends Planes {
  readonly size: number
}

const EPSILON = { f64: 2 ** -52, f32: 2 ** -23 }

const NOTICEABLE = 3
const RAISED =
  'warning: Rounding in f32 would drown this diagShift, so SR takes a larger one, and may converge more slowly. ' +
  'Try the solver parameters, or the precision f64.'

export function matrixOnDevice({ workspace, plan }: Factors, size: number): Planar {
  const complex = plan.mode === 'holomorphic'
  return Planar.packed(workspace.array('matrix', (complex ? 2 : 1) * size ** 2), size, size, complex)
}

/** The triangle's rows are moved end to end for the journey, which halves the message. */
function sumTriangle(plane: Float64Array, size: number, collectives: Collectives): void {
  const start = (row: number): number => (row * (row + 1)) / 2
  for (let row = 1; row < size; row++) plane.copyWithin(start(row), row * size, row * size + row + 1)
  collectives.sum(plane.subarray(0, start(size)))
  for (let row = size - 1; row > 0; row--) plane.copyWithin(row * size, start(row), start(row + 1))
}

/** The sum over the ranks of what `matrixOnDevice` holds. */
export async function collectMatrix({ workspace, plan, samples }: Factors, size: number): Promise<Hermitian> {
  const planes = plan.mode === 'holomorphic' ? 2 : 1
  const all = await workspace.fetch('matrix', planes * size ** 2)
  const [re, im] = Array.from({ length: planes }, (_, p) => all.subarray(p * size ** 2, (p + 1) * size ** 2))
  if (samples.collectives.size > 1)
    for (const plane of [re, im]) if (plane) sumTriangle(plane, size, samples.collectives)
  return { size, re, im }
}

export interface Traces {
  /** That of the matrix as it was computed, which sets the size of its rounding errors. */
  readonly trace: number
  /** ⟨|O|²⟩. */
  readonly uncentred: number
}

export interface Shift extends Traces {
  readonly diagShift: number
  /** Writes the diagonal that a shift adds. */
  spread(shift: number, diagonal: Float64Array): Float64Array
}

/**
 * Factorises with the shift that was asked for, if rounding does not drown it, and otherwise with the least that
 * serves. In place of 0 it takes a shift under which the solution is close to the pseudo-inverse's. Nothing comes of a
 * matrix that is not finite, or of a rough one that is not positive.
 */
export async function factorise(
  { workspace, samples }: Factors,
  matrix: Hermitian,
  { diagShift, trace, uncentred, spread }: Shift,
  rough: boolean,
): Promise<{ cholesky: Cholesky; shift: number } | undefined> {
  const cholesky = await workspace.cholesky(matrix.size, matrix.im !== undefined, rough)
  const [epsilon, scale] = [EPSILON[workspace.device.target.precision], uncentred === 0 ? 1 : uncentred]
  const diagonal = workspace.vector('diagonal', matrix.size)
  let shift = diagShift > 0 ? Math.max(diagShift, epsilon * trace) : epsilon ** (2 / 3) * scale
  for (; Number.isFinite(shift); shift *= 10) {
    const failures = Float64Array.of(Number(!cholesky.factor(matrix, spread(shift, diagonal))))
    samples.collectives.sum(failures)
    if (failures[0] === 0) {
      if (diagShift > 0 && shift > NOTICEABLE * diagShift && epsilon === EPSILON.f32) sayOnce(RAISED)
      return { cholesky, shift }
    }
    if (rough || !(shift < scale)) break
  }
  return undefined
}
