/**
 * The ground state of a one-body Hamiltonian, as orbitals or as a pairing. A shell is open if fewer fermions are left for
 * a degenerate level than it holds. A fixed random perturbation then splits the level, as far as the translations allow.
 */
import { plus, scaled } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { Permutations } from '../../dsl/graph/lattice.ts'
import type { Constraint } from '../../dsl/hilbert/space.ts'
import type { MeanFieldState } from '../../dsl/models/mean-field.ts'
import { columnsOf, Dense, spectrumOf } from './matrix.ts'

/** Levels this close are equal, in units of the largest level. */
const DEGENERATE = 1e-9
/** The amplitude of a pair in a shell that stays open, beside 1 for a pair below that shell. */
const OPEN_PAIR = 1e-4

/** The fixed totals, which cover the modes in order, and the translations that a state must keep. */
export interface Modes {
  readonly blocks: readonly Constraint[]
  readonly translations?: Permutations
}

/** Projectors on the filled levels and on a shell that stays open, and the density matrix, in which that shell is even. */
export interface Filling {
  readonly filled: Dense
  readonly open: Dense
  readonly density: Dense
}

export const averaged = (matrix: Dense, translations?: Permutations): Dense =>
  translations
    ? Dense.square(matrix.size, (i, j) =>
        scaled(translations.map((to) => matrix.at(to[i], to[j])).reduce(plus), 1 / translations.length),
      )
    : matrix

export function randomMatrix(size: number, ...stream: Array<string | number>): Dense {
  const random = seeded(0, 'mean field', ...stream)
  return Dense.square(size, () => random.normal())
}

function fillBlock(hamiltonian: Dense, count: number, perturbation?: () => Dense): Filling {
  const { levels, weighted } = spectrumOf(hamiltonian)
  const width = DEGENERATE * Math.max(...levels.map(Math.abs))
  const fermi = levels[count - 1] ?? -Infinity
  const [below, upTo] = [(e: number) => e < fermi - width, (e: number) => e <= fermi + width]
  const [nBelow, nUpTo] = [levels.filter(below).length, levels.filter(upTo).length]
  if (nUpTo === count) {
    const filled = weighted((e) => Number(upTo(e)))
    return { filled, open: weighted(() => 0), density: filled }
  }
  const [filled, open] = [weighted((e) => Number(below(e))), weighted((e) => Number(upTo(e) && !below(e)))]
  if (!perturbation) return { filled, open, density: filled.plus(open, (count - nBelow) / (nUpTo - nBelow)) }
  const split = open.times(perturbation()).times(open)
  const apart = weighted((e) => Number(!upTo(e)) - Number(below(e)))
  return fillBlock(split.plus(apart, 1 + levels.length * split.largest()), count)
}

/** Fills each block by itself. Equal blocks get equal orbitals. */
export function fill(hamiltonian: Dense, { blocks, translations }: Modes): Filling {
  const parts = blocks.map(({ from, to, total }) =>
    fillBlock(hamiltonian.block(from, to), total, () =>
      averaged(
        randomMatrix(to - from, 'shell').hermitianPart(),
        translations?.map((image) => image.slice(from, to).map((mode) => mode - from)),
      ),
    ),
  )
  const joined = (name: keyof Filling): Dense => Dense.blocks(parts.map((part) => part[name]))
  return { filled: joined('filled'), open: joined('open'), density: joined('density') }
}

/**
 * Any A = P R Pᵀ with an antisymmetric R gives the determinant of the orbitals of P, if it has their rank. Singlets on
 * each site are tried for R first. The singular values of A are then set to 1.
 */
function pairingOf({ filled, open }: Filling, { translations }: Modes): Dense {
  const projector = filled.plus(open)
  const { size } = projector
  const rank = Math.round(projector.re.trace())
  const singlets = Dense.square(size, (i, j) => Number(j - i === size / 2))
  for (const pairs of [singlets, averaged(randomMatrix(size, 'pairs'), translations)]) {
    const pairing = projector.times(pairs.plus(pairs.transposed(), -1)).times(projector.transposed())
    const { levels, weighted } = spectrumOf(pairing.times(pairing.adjoint()))
    const least = 1e-10 * pairs.largest() ** 2
    if (levels.filter((level) => level > least).length < rank - (rank % 2)) continue
    const weights = filled.plus(open, Math.sqrt(OPEN_PAIR))
    const even = weighted((level) => (level > least ? level ** -0.5 : 0)).times(pairing)
    return weights.times(even).times(weights.transposed())
  }
  return fail('model', 'the orbitals of this mean field form no pairs that repeat with the unitCell', LARGER_CELL)
}

export const LARGER_CELL = 'Take a larger unitCell, or none'

export const stateOf = (filling: Filling, modes: Modes): MeanFieldState => ({
  orbitals: () =>
    Dense.blocks(
      modes.blocks.map(({ from, to, total }) => columnsOf(filling.density.block(from, to), total)),
    ).toArray(),
  pairing: () => pairingOf(filling, modes).toArray(),
})
