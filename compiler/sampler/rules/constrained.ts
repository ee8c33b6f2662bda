/**
 * Chooses a family of moves, a move of that family and a direction, each uniformly. So each move is as likely as its
 * reverse. The guard around the rule refuses a move that breaks the condition or a total.
 */
import {
  add,
  and,
  equal,
  int,
  less,
  lessEqual,
  load,
  min,
  mul,
  real,
  select,
  sub,
  toInt,
} from '../../kernel/expression.ts'
import type { Expr } from '../../kernel/ir.ts'
import { below } from '../../kernel/random.ts'
import { entryOf, listsOf, startsOf } from '../../row/tables.ts'
import { lookup, REFUSED, type MoveRule } from './rule.ts'

export const constrainedMoves: MoveRule<'constrained'> = ({ k, lanes, space, indexAt }, { families }) => {
  const moves = families.flat()
  const [firsts, sites] = [startsOf(families), listsOf(moves.map((move) => move.sites))]
  const shifts = listsOf(moves.map((move) => move.shifts)).items
  const width = moves.reduce((most, move) => Math.max(most, move.sites.length), 1)
  const levelsOf = lookup(
    k,
    'levels',
    space.sites.map(({ values }) => values.length),
  )
  const fitting = k.scratch('fitting', 'int', lanes)
  return {
    width,
    words: 2,
    breaksTotals: true,
    propose: (lane, word, fill) => {
      const choice = word(0)
      const family = k.let(below(choice, int(families.length)), 'family')
      const direction = k.let(select(equal(and(choice, 2), 0), 1, -1), 'direction')
      const first = k.let(entryOf(k, firsts, family), 'first')
      const move = k.let(add(first, below(word(1), sub(entryOf(k, firsts, add(family, 1)), first))), 'move')
      const [start, end] = [0, 1].map((n) => k.let(entryOf(k, sites.starts, add(move, n))))
      const changeAt = (slot: Expr): { site: Expr; shift: Expr } => {
        const step = k.let(min(add(start, slot), sub(end, 1)), 'step')
        const [site, given] = [sites.items, shifts].map((column) => k.let(entryOf(k, column, step)))
        const shift = select(equal(given, 0), sub(1, mul(2, indexAt(lane, site))), mul(given, direction))
        return { site, shift: k.let(select(less(add(start, slot), end), shift, 0), 'shift') }
      }
      const fits = k.var(int(1), 'fits')
      if (shifts.some(Boolean))
        k.repeat(width, (slot) => {
          const { site, shift } = changeAt(slot)
          const index = k.let(add(indexAt(lane, site), shift), 'index')
          k.set(fits, mul(fits, toInt(and(lessEqual(0, index), less(index, levelsOf(site))))))
        })
      k.store(fitting, lane, fits)
      k.repeat(width, (slot) => {
        const { site, shift } = changeAt(slot)
        fill(slot, { site, shift: mul(shift, fits) })
      })
    },
    logHastings: (lane) => select(equal(load(fitting, lane), 0), real(REFUSED), 0),
  }
}
