/**
 * A function of a diagonal operator, such as |Σ Z|. It is one factor of a coefficient: a shared sum with a function, which a
 * kernel evaluates once for each configuration. On few sites it is rewritten from its values, as a plain polynomial.
 */
import { fail } from '../../dsl/base/error.ts'
import type { FunctionName } from '../../dsl/operator/functions.ts'
import { cons } from './algebra/chain.ts'
import { dropZeroMoves, type Form } from './algebra/form.ts'
import { term, valueAt } from './algebra/polynomial.ts'
import type { Factor, Polynomial, Ring } from './algebra/ring.ts'
import { compact } from './algebra/sharing.ts'
import { fewSites, fromValues, tabulate } from './algebra/table.ts'
import { verdictOn } from './algebra/vanishing.ts'
import { isZeroNow } from './algebra/weight.ts'
import { samplePoints, searchFewSites } from './algebra/witness.ts'
import { showMove } from './text.ts'

const FEW_STATES = 16

function diagonalOf(ring: Ring, name: FunctionName, { moves }: Form): Polynomial {
  for (const [move, p] of moves)
    if (move && verdictOn(ring, p) !== 'zero')
      fail(
        'operator',
        `${name === 'log' ? 'log, or an inverse or fractional power,' : name} takes a diagonal operator, and this one has the term ${showMove(ring, move, p)}`,
        'Write it with Z, Sz or n alone. For a function of a mean, use derived',
      )
  return moves.get(null) ?? new Map()
}

const isSeenToVanish = (ring: Ring, p: Polynomial): boolean =>
  searchFewSites(ring, p, isZeroNow) ?? samplePoints(ring).some((point) => isZeroNow(valueAt(p, point)))

export function functionForm(ring: Ring, name: FunctionName, of: Form): Form {
  const argument = compact(ring, diagonalOf(ring, name, of))
  if (name === 'log' && isSeenToVanish(ring, argument))
    fail(
      'operator',
      'this operator is zero at some configurations, so it has no logarithm, inverse or general power',
      'Add a constant to it',
    )
  const whole = term(cons<Factor>(ring.shared(argument, name), null))
  const sites = name === 'log' ? undefined : fewSites(ring, whole, FEW_STATES)
  const p = sites ? fromValues(ring, sites, tabulate(ring, whole, sites)) : whole
  return dropZeroMoves({ moves: new Map().set(null, p), written: 1 })
}
