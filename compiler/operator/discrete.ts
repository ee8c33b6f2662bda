/** A normal form cut down to its space, with the properties that the compiler has proved. */
import { fail } from '../../dsl/base/error.ts'
import type { Constraint, DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { linksOf } from './algebra/chain.ts'
import {
  addForm,
  conjugateForm,
  differenceOf,
  reversed,
  dropZeroMoves,
  transposed,
  zeroForm,
  type Form,
} from './algebra/form.ts'
import { looksReal } from './algebra/polynomial.ts'
import type { Move, Polynomial, Ring, Shared, Table } from './algebra/ring.ts'
import { verdictOn } from './algebra/vanishing.ts'
import { keepsFormally, leaksOf, mismatches, partInside, visibleMove } from './sector.ts'
import type { Parts } from './palindromes.ts'
import { showMove } from './text.ts'

export type Role = 'hamiltonian' | 'observable'

export interface OffDiagonalMove {
  readonly sites: readonly number[]
  /** The number that is added to each site's local index; 0 stands for the flip of a two-level site. */
  readonly shifts: readonly number[]
  /** The fermion modes among the sites, which give the Jordan-Wigner sign. */
  readonly modes: readonly number[]
  /** The coefficient is zero wherever the move leaves the space. */
  readonly coefficient: Polynomial
}

export interface DiscreteOperator {
  readonly kind: 'discrete'
  readonly space: DiscreteSpace
  readonly hermitian: boolean
  readonly real: boolean
  /** The number of off-diagonal moves. */
  readonly moveCount: number
  /** The most sites in a move, and at least 1. */
  readonly width: number
  readonly hasDiagonal: boolean
  /** The number of connections before merging. */
  readonly written: number
  readonly moves: readonly OffDiagonalMove[]
  readonly diagonal: Polynomial
  readonly ring: Ring
  /** The operator with no regard to the constraints. */
  readonly whole: Form
  readonly parts: Parts
}

function checkFinite({ moves }: Form): void {
  const seen = new Set<Table | Shared>()
  const refuse = (): never =>
    fail('operator', 'a matrix element is too large for a floating-point number', 'Scale the factors down')
  const check = (p: Polynomial): void =>
    p.forEach((w, monomial) => {
      if (!Number.isFinite(w.re + w.im)) refuse()
      for (let chain = monomial; chain; chain = chain.rest) {
        const factor = chain.head
        if (seen.has(factor.table ?? factor)) continue
        seen.add(factor.table ?? factor)
        if (!factor.table) check(factor.terms)
        else if (!factor.table.values.every(({ noise }) => noise < Infinity)) refuse()
      }
    })
  moves.forEach(check)
}

function refuseLeak(ring: Ring, move: Move, coefficient: Polynomial, { from, to }: Constraint): never {
  const { kind } = ring.space.sites[from]
  const quantity = kind === 'spin' ? 'the total Sz' : `the number of ${kind}s`
  const where = to - from < ring.space.size ? ` on sites ${from} to ${to - 1}` : ''
  const key = kind === 'spin' ? 'totalSz' : kind === 'boson' ? 'nParticles' : 'nFermions or nFermionsPerSpin'
  return fail(
    'operator',
    `the term ${showMove(ring, move, coefficient)} leaves the space: it changes ${quantity}${where}`,
    `Remove the term, or remove ${key} from the space`,
  )
}

/** Refuses a move that leads out of the space, in a row or in a column. */
function checkKeeps(ring: Ring, move: Move, coefficient: Polynomial): void {
  const back = reversed(ring, move)
  const leaks = [...leaksOf(ring, move, coefficient), ...leaksOf(ring, back, transposed(ring, back, coefficient))]
  for (const [constraint, verdict] of leaks) if (verdict === 'nonzero') refuseLeak(ring, move, coefficient, constraint)
}

/** A move of O − O† that is not zero, if there is one. */
export const asymmetry = (ring: Ring, { rest }: Parts): ReturnType<typeof visibleMove> =>
  visibleMove(ring, mismatches(ring, rest, rest))

const isReal = (ring: Ring, whole: Form): boolean =>
  [...whole.moves.values()].every(looksReal) ||
  !visibleMove(ring, differenceOf(ring, whole, conjugateForm(ring, whole)).moves)

export function discreteOperator(ring: Ring, parts: Parts, role: Role): DiscreteOperator {
  const { palindromes, rest } = parts
  const whole =
    palindromes.written === 0 ? rest : dropZeroMoves(addForm(ring, addForm(ring, zeroForm(), palindromes), rest))
  checkFinite(whole)
  const moves: OffDiagonalMove[] = []
  let diagonal: Polynomial = new Map()
  for (const [move, p] of whole.moves) {
    const unproved = rest.moves.get(move)
    const keeps = !unproved || keepsFormally(ring, move, unproved)
    if (!keeps && role === 'hamiltonian') checkKeeps(ring, move, unproved)
    const coefficient = keeps ? p : partInside(ring, move, p, leaksOf(ring, move, unproved))
    if (verdictOn(ring, coefficient) === 'zero') continue
    const steps = linksOf(move)
    if (!move) diagonal = coefficient
    else
      moves.push({
        sites: steps.map(({ position }) => position),
        shifts: steps.map(({ shift }) => shift),
        modes: steps.filter(({ fermion }) => fermion).map(({ position }) => position),
        coefficient,
      })
  }
  return {
    kind: 'discrete',
    space: ring.space,
    hermitian: !asymmetry(ring, parts),
    real: isReal(ring, whole),
    moveCount: moves.length,
    width: moves.reduce((most, { sites }) => Math.max(most, sites.length), 1),
    hasDiagonal: diagonal.size > 0,
    written: Math.min(whole.written, Number.MAX_VALUE),
    moves,
    diagonal,
    ring,
    whole,
    parts,
  }
}
