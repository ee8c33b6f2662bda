/**
 * Chooses uniformly among the pairs and the free sites. A free site takes another value. Within a pair, one unit
 * moves in a uniform direction if there is room; two-level sites swap. Each move is as likely as its reverse.
 */
import { add, and, equal, int, less, load, mul, neg, real, select, sub } from '../../kernel/expression.ts'
import { below } from '../../kernel/random.ts'
import { shiftToAnother } from './local.ts'
import { lookup, REFUSED, type MoveRule } from './rule.ts'

export const transferMoves: MoveRule<'transfer'> = ({ k, lanes, space, indexAt }, { pairs, sites }) => {
  const entries = [...pairs, ...sites.map((site) => [site, site])]
  const ends = k.table('ends', Int32Array.from(entries.flat()))
  const highestOf = lookup(
    k,
    'highest',
    space.sites.map(({ values }) => values.length - 1),
  )
  const shifts = k.scratch('shifts', 'int', lanes)
  return {
    width: 2,
    words: 2,
    propose: (lane, word, fill) => {
      const choice = k.let(mul(below(word(0), int(entries.length)), 2))
      const [i, j] = [0, 1].map((end) => k.let(load(ends, add(choice, end)), 'site'))
      const [a, b, highest] = [indexAt(lane, i), indexAt(lane, j), highestOf(i)].map((index) => k.let(index))
      const second = word(1)
      const gains = select(and(less(a, highest), less(0, b)), 1, 0)
      const loses = select(and(less(b, highest), less(0, a)), -1, 0)
      const unit = select(equal(highest, 1), sub(b, a), select(equal(and(second, 1), 0), gains, loses))
      const alone = k.let(equal(i, j))
      const shift = k.let(select(alone, shiftToAnother(a, highest, second), unit), 'shift')
      k.store(shifts, lane, shift)
      fill(0, { site: i, shift })
      fill(1, { site: j, shift: select(alone, 0, neg(shift)) })
    },
    logHastings: (lane) => select(equal(load(shifts, lane), 0), real(REFUSED), 0),
  }
}
