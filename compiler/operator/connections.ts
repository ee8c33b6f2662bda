/** Rows of an operator on the host: the pairs (x′, ⟨x|O|x′⟩) whose element is not zero. */
import type { Complex } from '../../dsl/base/complex.ts'
import { Tally } from '../../dsl/hilbert/tally.ts'
import { pointAt, valueAt, type Point } from './algebra/polynomial.ts'
import { stepped } from './algebra/ring.ts'
import { isZeroNow } from './algebra/weight.ts'
import { samplePoints, searchFewSites } from './algebra/witness.ts'
import type { DiscreteOperator, OffDiagonalMove } from './discrete.ts'

export interface Connection {
  /** The configuration x′, in local indices. */
  readonly indices: Int32Array
  readonly element: Complex
}

function offDiagonal(op: DiscreteOperator, point: Point, moves = op.moves): Array<[OffDiagonalMove, Complex]> {
  const { sites, fermions } = op.space
  const parities = new Int8Array(fermions.length > 0 ? sites.length : 0)
  for (let i = 1; i < parities.length; i++)
    parities[i] = parities[i - 1] ^ (sites[i - 1].kind === 'fermion' ? point.indices[i - 1] : 0)
  const found: Array<[OffDiagonalMove, Complex]> = []
  const tally = op.space.condition && new Tally(op.space, point.indices)
  const staysInside = ({ sites, shifts }: OffDiagonalMove): boolean =>
    !tally ||
    tally.allows({
      sites,
      steps: sites.map((site, i) => stepped(point.indices[site], shifts[i]) - point.indices[site]),
    })
  for (const move of moves) {
    const { re, im } = valueAt(move.coefficient, point)
    if ((re === 0 && (im === 0 || op.real)) || !staysInside(move)) continue
    const sign = 1 - 2 * move.modes.reduce((odd, mode) => odd ^ parities[mode], 0)
    found.push([move, { re: sign * re + 0, im: op.real ? 0 : sign * im + 0 }])
  }
  return found
}

/** The row of a configuration, with the diagonal first. */
export function connections(op: DiscreteOperator, indices: ArrayLike<number>): Connection[] {
  const point = pointAt(indices)
  const here = Int32Array.from(indices)
  const { re, im } = valueAt(op.diagonal, point)
  const diagonal = { re: re + 0, im: op.real ? 0 : im + 0 }
  const row = offDiagonal(op, point).map(([{ sites, shifts }, element]) => {
    const there = here.slice()
    sites.forEach((site, i) => (there[site] = stepped(here[site], shifts[i])))
    return { indices: there, element }
  })
  return isZeroNow(diagonal) ? row : [{ indices: here, element: diagonal }, ...row]
}

/**
 * Whether an off-diagonal element is found to be positive or complex. A coefficient on few sites is searched through.
 * The others, and those with a Jordan-Wigner sign or under a condition, are tried at random configurations.
 */
export function hasPositiveOffDiagonal(op: DiscreteOperator): boolean {
  const isPositive = ({ re, im }: Complex): boolean => re > 0 || (im !== 0 && !op.real)
  const undecided: OffDiagonalMove[] = []
  for (const move of op.moves) {
    const found =
      move.modes.length === 0 && !op.space.condition ? searchFewSites(op.ring, move.coefficient, isPositive) : undefined
    if (found) return true
    if (found === undefined) undecided.push(move)
  }
  return samplePoints(op.ring).some((point) => offDiagonal(op, point, undecided).some(([, value]) => isPositive(value)))
}
