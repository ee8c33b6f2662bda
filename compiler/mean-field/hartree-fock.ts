/**
 * The determinant of least energy. Each step fills the levels of F − bP, where F is the Fock matrix of the density matrix
 * P. A large level shift b makes this a descent, so b grows whenever the energy would rise. The descent runs from several
 * starts, since the lowest solution often breaks a symmetry.
 */
import { modulus, plus, scaled } from '../../dsl/base/complex.ts'
import { averaged, fill, randomMatrix, type Filling, type Modes } from './filling.ts'
import { Dense } from './matrix.ts'
import { fockMatrix, type Term } from './wick.ts'

/** A descent ends when no entry of P changes by more than this: in the search among starts, and for the best of them. */
const TOLERANCE = { search: 1e-3, final: 1e-8 }
/** A descent takes as many steps as `work` operations allow, within these bounds. */
const STEPS = { work: 2e8, least: 30, most: 2000 }
const RANDOM_STARTS = 4

/** Gives each block the mean of all blocks, which have one size. */
function shared(matrix: Dense, { blocks }: Modes): Dense {
  const mean = Dense.square(matrix.size / blocks.length, (i, j) =>
    scaled(blocks.map(({ from }) => matrix.at(from + i, from + j)).reduce(plus), 1 / blocks.length),
  )
  return Dense.blocks(blocks.map(() => mean))
}

const allowedPart = (matrix: Dense, modes: Modes, restricted: boolean): Dense =>
  averaged(restricted ? shared(matrix, modes) : matrix, modes.translations)

const oneBodyPart = (terms: readonly Term[], size: number): Dense =>
  fockMatrix(
    terms,
    Dense.square(size, () => 0),
  ).fock

const sizeOf = ({ blocks }: Modes): number => blocks[blocks.length - 1].to

/** The ground state of the one-body terms. */
export const quadratic = (terms: readonly Term[], modes: Modes, restricted: boolean): Filling =>
  fill(allowedPart(oneBodyPart(terms, sizeOf(modes)), modes, restricted), modes)

/** ±1 for each orbital, with opposite signs across the strongest hoppings. */
function staggering(hopping: Dense, nOrbitals: number): number[] {
  const signs = Array<number>(nOrbitals).fill(0)
  const links = signs.map(() => ({ strength: -1, sign: 1 }))
  for (let next = 0; next >= 0;) {
    signs[next] = links[next].sign
    links.forEach(({ strength }, i) => {
      const own = modulus(hopping.at(next, i))
      if (own > strength) links[i] = { strength: own, sign: -signs[next] }
    })
    next = links.reduce(
      (best, { strength }, i) => (signs[i] === 0 && (best < 0 || strength > links[best].strength) ? i : best),
      -1,
    )
  }
  return signs
}

/** One-body Hamiltonians whose ground states are the starts: free, in the order of the modes, staggered, and random. */
function guesses(hopping: Dense, nOrbitals: number, randomStarts: number): Dense[] {
  const { size } = hopping
  const strength = hopping.largest() || 1
  const potential = (value: (orbital: number, spin: number) => number): Dense =>
    Dense.square(size, (i, j) => (i === j ? value(i % nOrbitals, Math.floor(i / nOrbitals)) : 0))
  const signs = staggering(hopping, nOrbitals)
  const waves = [potential((i, spin) => signs[i] * (-1) ** spin), potential((i) => signs[i])]
  const random = Array.from({ length: randomStarts }, (_, n) => randomMatrix(size, 'start', n).hermitianPart())
  return [hopping, potential((i) => i), ...[...waves, ...random].map((field) => hopping.plus(field, strength))]
}

export function hartreeFock(terms: readonly Term[], modes: Modes, restricted: boolean, nOrbitals: number): Filling {
  const work = modes.blocks.reduce((sum, { from, to }) => sum + (to - from) ** 3, 100 * terms.length)
  const steps = Math.min(STEPS.most, Math.max(STEPS.least, STEPS.work / work))
  const solution = (matrix: Dense): { filling: Filling; energy: number; fock: Dense } => {
    const filling = fill(allowedPart(matrix, modes, restricted), modes)
    return { filling, ...fockMatrix(terms, filling.density) }
  }
  type Solution = ReturnType<typeof solution>
  const rounding = ({ energy }: Solution): number => 1e-13 * (1 + Math.abs(energy))

  function descend(start: Solution, tolerance: number): Solution {
    let [now, shift] = [start, 0.1]
    for (let step = 0; step < steps; step++) {
      const next = solution(now.fock.plus(now.filling.density, -shift))
      const change = next.filling.density.plus(now.filling.density, -1).largest()
      const falls = next.energy <= now.energy + rounding(now)
      if (falls) now = next
      if (change < tolerance) break
      shift = Math.max(1e-4, shift * (falls ? 0.7 : 4))
    }
    return now
  }

  const starts = guesses(oneBodyPart(terms, sizeOf(modes)), nOrbitals, steps > 10 * STEPS.least ? RANDOM_STARTS : 1)
  const best = starts
    .map((guess) => descend(solution(guess), TOLERANCE.search))
    .reduce((a, b) => (b.energy < a.energy - rounding(a) ? b : a))
  return descend(best, TOLERANCE.final).filling
}
