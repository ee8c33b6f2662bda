/** An operator as Pauli strings. Only here is everything multiplied out, Jordan-Wigner strings included. */
import type { Scalar } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit, limits } from '../../dsl/base/limits.ts'
import { chainOf, linksOf } from './algebra/chain.ts'
import { addScaled, expanded, hasFunction, productOf, dropZeros } from './algebra/polynomial.ts'
import type { Monomial, Move, Polynomial, Ring, Shared } from './algebra/ring.ts'
import { cleaned, isZero, negated, plus, times, weight, type Weight } from './algebra/weight.ts'
import type { CompiledOperator } from './compile.ts'
import { keptMoves } from './show.ts'
import { parityString, zOn } from './sites.ts'
import { signedTerm } from './text.ts'

export interface PauliStrings {
  readonly strings: readonly string[]
  readonly weights: readonly Scalar[]
}

const REMEDY = 'Keep the operator in its factored form, or use a smaller space'

const parts = ([a, b]: readonly Weight[]): Weight[] =>
  [b, negated(b)].map((other) => times(weight(0.5), cleaned(plus(a, other))))

/** How many strings multiplying out makes, before like ones merge. */
function stringCount(p: Polynomial, known: Map<Shared, number>): number {
  let total = 0
  for (const monomial of p.keys())
    total += linksOf(monomial).reduce((count, factor) => {
      if (factor.table) return count * (parts(factor.table.values).some(isZero) ? 1 : 2)
      if (!known.has(factor)) known.set(factor, stringCount(factor.terms, known))
      return count * (known.get(factor) as number)
    }, 1)
  return total
}

function inZ(ring: Ring, monomial: Monomial, w: Weight): Polynomial {
  return linksOf(monomial).reduceRight<Polynomial>(
    (rest, { position, table }) => {
      const [mean, half] = parts(table?.values ?? [])
      const factor: Polynomial = new Map().set(null, mean).set(chainOf([zOn(ring, position)]), half)
      return productOf(ring, dropZeros(factor), rest)
    },
    new Map().set(null, w),
  )
}

/** As a row, Z followed by a flip is iY. */
function stringOf(size: number, move: Move, monomial: Monomial, { re, im }: Weight): [string, Scalar] {
  const letters = Array<string>(size).fill('I')
  for (const { position } of linksOf(move)) letters[position] = 'X'
  for (const { position } of linksOf(monomial)) {
    if (letters[position] === 'X') [re, im] = [0 - im, re]
    letters[position] = letters[position] === 'X' ? 'Y' : 'Z'
  }
  return [letters.join(''), im === 0 ? re : { re: re + 0, im }]
}

export function pauliStrings(op: CompiledOperator): PauliStrings {
  const remedy = 'Use spins ½, qubits or fermions'
  if (op.kind === 'continuous') fail('operator', 'an operator on particles has no Pauli strings', remedy)
  const { ring, space } = op
  const moves = keptMoves(op)
  const sums = new Map<Shared, number>()
  const count = moves.reduce((total, [, p]) => total + Math.min(stringCount(p, sums), 2 ** space.size), 0)
  checkLimit('terms', count, 'the number of Pauli strings to make', REMEDY)
  checkLimit('listedEntries', count * space.size, 'the number of letters in the Pauli strings', REMEDY)
  const entries = moves.flatMap(([move, p]) => {
    const terms = expanded(ring, p, limits.terms) ?? fail('limit', 'the Pauli strings are too many to make', REMEDY)
    if (hasFunction(terms))
      fail('operator', 'a function of a sum over many sites is not written as Pauli strings', REMEDY)
    const strings: Polynomial = new Map()
    for (const [monomial, w] of terms) {
      for (const { position } of [...linksOf(move), ...linksOf(monomial)])
        if (ring.levels(position) !== 2)
          fail('operator', `site ${position} has ${ring.levels(position)} states, and Pauli strings need two`, remedy)
      addScaled(strings, inZ(ring, monomial, w))
    }
    const signed = productOf(ring, dropZeros(strings), parityString(ring, move))
    return Array.from(signed, ([monomial, w]) => stringOf(space.size, move, monomial, w))
  })
  entries.sort(([a], [b]) => (a < b ? -1 : 1))
  return { strings: entries.map(([text]) => text), weights: entries.map(([, w]) => w) }
}

/** A line for each string: the string, then its weight. */
export function showPauli(op: CompiledOperator): string {
  const { strings, weights } = pauliStrings(op)
  return (
    strings.map((text, n) => `${text} ${signedTerm(weight(weights[n]), '').replace(/^(.) /, '$1')}`).join('\n') || '0'
  )
}
