/**
 * 1 ⊗ A on a doubled space, from the normal form of A ⊗ 1: every site is replaced by its twin in the column. The
 * Jordan-Wigner sign of a move then counts the fermions of the row too, which an odd move has to take back.
 */
import { undoubled } from '../../dsl/hilbert/doubled.ts'
import { chainOf, linksOf } from './algebra/chain.ts'
import type { Form } from './algebra/form.ts'
import { productOf, term } from './algebra/polynomial.ts'
import { cached, type Factor, type Move, type Polynomial, type Ring, type Shared } from './algebra/ring.ts'
import { zOn } from './sites.ts'

export function columnForm(ring: Ring, form: Form): Form {
  const { size, sites } = undoubled(ring.space)
  const sums = new Map<Shared, Shared>()
  const twin = (factor: Factor): Factor =>
    factor.table
      ? ring.local(factor.position + size, factor.table)
      : cached(sums, factor, () => ring.shared(inColumn(factor.terms), factor.through))
  function inColumn(p: Polynomial): Polynomial {
    ring.spend(p.size)
    const sorted = (factors: Factor[]): Factor[] => factors.sort((a, b) => a.position - b.position)
    return new Map(Array.from(p, ([monomial, w]) => [chainOf(sorted(linksOf(monomial).map(twin))), w]))
  }
  const parityOfRow = (): Polynomial =>
    term(chainOf(sites.flatMap(({ kind }, site) => (kind === 'fermion' ? [zOn(ring, site)] : []))))

  const moves = new Map<Move, Polynomial>()
  for (const [move, p] of form.moves) {
    const steps = linksOf(move)
    const isOdd = steps.filter(({ fermion }) => fermion).length % 2 === 1
    moves.set(
      chainOf(steps.map(({ position, shift }) => ring.step(position + size, shift))),
      isOdd ? productOf(ring, parityOfRow(), inColumn(p)) : inColumn(p),
    )
  }
  return { ...form, moves }
}
