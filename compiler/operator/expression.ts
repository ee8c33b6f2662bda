/** From the normal form back to an expression, in the operators that have names on each site. */
import type { Scalar } from '../../dsl/base/complex.ts'
import * as op from '../../dsl/operator/index.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { cached, type Move, type Polynomial, type Shared } from './algebra/ring.ts'
import type { Weight } from './algebra/weight.ts'
import type { DiscreteOperator } from './discrete.ts'
import type { Letter } from './letters.ts'
import { keptMoves } from './show.ts'
import { addressOf } from './text.ts'
import { wordsOf, type Bracket } from './words.ts'

const scalarOf = ({ re, im }: Weight): Scalar => (im === 0 ? re : { re, im })

export function expressionOf(compiled: DiscreteOperator): Operator {
  const { ring } = compiled
  const sums = new Map<Shared, Operator>()
  const factor = (piece: Letter | Bracket): Operator => {
    if ('sum' in piece)
      return op.sum(piece.sum.map(({ weight, letters }) => op.product(scalarOf(weight), letters.map(factor))))
    const { site, sz } = addressOf(ring, piece.site)
    const letter = op[piece.kind](site, sz)
    return piece.power > 1 ? op.power(letter, piece.power) : letter
  }
  const shared = (sum: Shared): Operator =>
    cached(sums, sum, () => {
      const whole = op.sum(terms(null, sum.terms))
      return sum.through ? op[sum.through](whole) : whole
    })
  const terms = (move: Move, p: Polynomial): Operator[] =>
    wordsOf(ring, move, p).map((word) =>
      op.product(scalarOf(word.weight), word.sums.map(shared), word.pieces.map(factor)),
    )
  return op.sum(keptMoves(compiled).flatMap(([move, p]) => terms(move, p)))
}
