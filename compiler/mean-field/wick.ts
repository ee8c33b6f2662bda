/**
 * A Hamiltonian of fermions as a sum of normal-ordered terms w c†(a₁)…c†(aₚ) c(bₚ)…c(b₁). By Wick's theorem, the mean of
 * such a term in a determinant is w det[P(bⱼ, aᵢ)], where P projects on the filled orbitals.
 */
import { complex, modulus, minus, plus, scaled, times, type Complex } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { linksOf } from '../operator/algebra/chain.ts'
import { expanded, hasFunction } from '../operator/algebra/polynomial.ts'
import type { Local, Monomial } from '../operator/algebra/ring.ts'
import type { DiscreteOperator } from '../operator/discrete.ts'
import { Dense } from './matrix.ts'

export interface Term {
  readonly weight: Complex
  readonly created: readonly number[]
  readonly destroyed: readonly number[]
}

const MOST = { terms: 1_000_000, modes: 8 }

const refuse = (): never =>
  fail(
    'model',
    `a mean field needs a Hamiltonian whose terms are products of operators on at most ${MOST.modes} modes`,
    'Leave meanField out, or start from weights that were trained on a simpler Hamiltonian',
  )

/** The terms of one monomial of a move, for each way in which the move creates as many fermions as it destroys. */
function* termsOfMonomial(modes: readonly number[], monomial: Monomial, coefficient: Complex): Generator<Term> {
  const factors = linksOf(monomial) as Local[]
  if (new Set([...modes, ...factors.map(({ position }) => position)]).size > MOST.modes) refuse()
  for (let filled = 0; filled < 2 ** modes.length; filled++) {
    const [destroyed, created] = [0, 1].map((bit) => modes.filter((_, n) => ((filled >> n) & 1) === bit))
    if (created.length !== destroyed.length) continue
    const crossings = modes.reduce((sum, mode) => sum + created.filter((other) => other < mode).length, 0)
    let terms: Term[] = [{ weight: scaled(coefficient, (-1) ** crossings), created, destroyed }]
    for (const { position, table } of factors) {
      const [empty, occupied] = table.values
      const constant = created.includes(position) ? occupied : empty
      const slope = modes.includes(position) ? complex(0) : minus(occupied, empty)
      terms = terms
        .flatMap(({ weight, created, destroyed }) => [
          { weight: times(weight, constant), created, destroyed },
          { weight: times(weight, slope), created: [...created, position], destroyed: [...destroyed, position] },
        ])
        .filter(({ weight }) => weight.re !== 0 || weight.im !== 0)
    }
    yield* terms
  }
}

/** The terms that keep the number of fermions, without the constant, in units of the largest weight. */
export function normalOrdered({ ring, whole }: DiscreteOperator): Term[] {
  const merged = new Map<string, Term>()
  for (const [move, coefficient] of whole.moves) {
    const modes = linksOf(move).map(({ position }) => position)
    const monomials = expanded(ring, coefficient, MOST.terms) ?? refuse()
    if (hasFunction(monomials)) refuse()
    for (const [monomial, w] of monomials)
      for (const term of termsOfMonomial(modes, monomial, w)) {
        const key = `${term.created} ${term.destroyed}`
        merged.set(key, { ...term, weight: plus(term.weight, merged.get(key)?.weight ?? complex(0)) })
      }
  }
  const terms = [...merged.values()].filter(({ created }) => created.length > 0)
  const unit = terms.reduce((most, { weight }) => Math.max(most, modulus(weight)), 0) || 1
  return terms.map((term) => ({ ...term, weight: complex(term.weight.re / unit, term.weight.im / unit) }))
}

const without = (list: readonly number[], index: number): number[] => list.filter((_, n) => n !== index)

function meanOf(density: Dense, created: readonly number[], destroyed: readonly number[]): Complex {
  if (created.length < 2) return created.length === 0 ? complex(1) : density.at(destroyed[0], created[0])
  return destroyed
    .map((mode, j) =>
      scaled(times(density.at(mode, created[0]), meanOf(density, created.slice(1), without(destroyed, j))), (-1) ** j),
    )
    .reduce(plus)
}

/** The mean energy, and its derivative by the density matrix, which is the Fock matrix. */
export function fockMatrix(terms: readonly Term[], density: Dense): { readonly energy: number; readonly fock: Dense } {
  const { size } = density
  const entries = Array<Complex>(size * size).fill(complex(0))
  let energy = 0
  for (const { weight, created, destroyed } of terms)
    created.forEach((a, i) =>
      destroyed.forEach((b, j) => {
        const minor = meanOf(density, without(created, i), without(destroyed, j))
        const derivative = scaled(times(weight, minor), (-1) ** (i + j))
        entries[a * size + b] = plus(entries[a * size + b], derivative)
        if (i === 0) energy += times(derivative, density.at(b, a)).re
      }),
    )
  return { energy, fock: Dense.square(size, (a, b) => entries[a * size + b]).hermitianPart() }
}
