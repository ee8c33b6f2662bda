/**
 * What a computed spectrum supports. A unit vector ψ with the residual r = ‖Hψ − Eψ‖ has an eigenvalue within r of E, and
 * lies within the angle r/gap of that eigenvector. Where the gap is hardly more than r, ψ is any state of the levels that
 * meet. An observable is then settled only if it is the same in all of them, which random mixtures of them show.
 */
import { deviationOf, type Estimate } from '../statistics/estimate.ts'

/** Levels that lie within this many residuals of each other are not told apart. */
export const UNRESOLVED = 300

/** A residual above this part of the energy, and of the Hamiltonian's smallest term, leaves too few digits. */
const COARSE = 1e-3
const MOST_NAMED = 5

export interface Levels {
  /** The energies ascend, and repeat by multiplicity. There are fewer than were asked for if the space has fewer states. */
  readonly energies: number[]
  /** ‖Hψ − Eψ‖ of each level, and no less than the rounding of the Hamiltonian. */
  readonly residuals: number[]
  /** From each level to the next. Null after the last level of the space, or if the memory does not hold one more. */
  readonly gaps: Array<number | null>
}

export const isUnresolved = ({ residuals: [residual], gaps: [gap] }: Levels): boolean =>
  gap !== null && gap <= UNRESOLVED * residual

/**
 * The angle between the computed ground state and the lowest level. Beyond levels that meet, the gap is not known, and
 * the smallest term of the Hamiltonian stands for it.
 */
export function stateError(levels: Levels, smallestTerm: number): number {
  const [gap] = levels.gaps
  const error = levels.residuals[0] / (gap === null || isUnresolved(levels) ? smallestTerm : gap)
  return Math.min(1 / UNRESOLVED, error || 0)
}

const short = (x: number): string => String(Number(x.toPrecision(2)))

export function coarseLevels({ energies, residuals }: Levels, smallestTerm: number, precision: string): string[] {
  const level = residuals.findIndex((r, n) => r > COARSE * Math.max(Math.abs(energies[n]), smallestTerm))
  if (level < 0) return []
  const wayOut = precision === 'f32' ? 'Use the precision f64' : 'Lower those, or project them out with a constraint'
  return [
    `E${level} is known only to within ${short(residuals[level])}, because of the rounding of the Hamiltonian's ` +
      `largest terms. ${wayOut}.`,
  ]
}

/** The labels of the observables that are different in some mixture of the lowest levels. */
export function unsettledAmong(
  error: number,
  labels: readonly string[],
  inGround: readonly Estimate[],
  inMixtures: ReadonlyArray<readonly Estimate[]>,
): string[] {
  const tolerance = Math.min(0.01, Math.max(1e-6, 100 * error))
  const differ = (a: Estimate, b: Estimate): boolean => {
    // An entropy or a variance has no spread of its own, and may be all rounding.
    const sizes = [a, b].map((e) => Math.hypot(e.mean, e.meanImag, Number.isNaN(e.variance) ? 1 : deviationOf(e)))
    return Math.hypot(a.mean - b.mean, a.meanImag - b.meanImag) > tolerance * Math.max(...sizes)
  }
  return labels.filter((_, n) => inMixtures.some((other) => differ(inGround[n], other[n])))
}

export function notSettled(levels: Levels, names: readonly string[]): string[] {
  if (names.length === 0) return []
  const list =
    names.slice(0, MOST_NAMED).join(', ') + (names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : '')
  const within = short((levels.gaps[0] as number) + levels.residuals[0])
  return [
    `${list} ${names.length > 1 ? 'are' : 'is'} not settled: the next level lies within ${within} of the lowest, so the ` +
      'ground state is degenerate or nearly so, and the value depends on which of these states is taken. Fix a conserved ' +
      'quantity in hilbert, add a small field that chooses a state, or measure an observable with the symmetry of the Hamiltonian.',
  ]
}
