/**
 * Moves one fermion, or two, from occupied modes to empty ones anywhere under the same total. The number of such pairs
 * of modes is the same in every configuration, so a uniform choice among them is as likely as its reverse.
 */
import { add, and, equal, int, load, neg, or, real, select, shiftRight } from '../../kernel/expression.ts'
import type { Expr } from '../../kernel/ir.ts'
import { below, scrambled } from '../../kernel/random.ts'
import { lookup, type MoveRule } from './rule.ts'

/** An odd stride takes a counter through every word, so each search for a mode ends. */
const STRIDE = 0x9e3779b9

export const excitationMoves: MoveRule<'excitation'> = ({ k, indexAt }, { blocks }) => {
  const bounds = k.table('bounds', Int32Array.from(blocks.flatMap(({ from, to }) => [from, to - from])))
  const blockOf = lookup(
    k,
    'blocks',
    blocks.map((_, n) => 2 * n),
  )
  return {
    width: 4,
    words: 2,
    propose: (lane, word, fill) => {
      const [counter, second] = [k.var(word(0), 'counter'), word(1)]
      const draw = (count: Expr): Expr => {
        k.set(counter, add(counter, STRIDE))
        return k.let(below(scrambled(k, counter), count), 'drawn')
      }
      /** An occupied mode and an empty one. */
      const excitation = (): Expr[] => {
        const block = k.let(blockOf(draw(int(blocks.length))), 'block')
        const [from, length] = [0, 1].map((column) => k.let(load(bounds, add(block, column))))
        return [0, 1].map((unwanted) => {
          const mode = k.var(add(from, draw(length)), 'mode')
          k.while(equal(indexAt(lane, mode), unwanted), () => k.set(mode, add(from, draw(length))))
          return k.let(mode, 'mode')
        })
      }
      const [[i, a], [j, b]] = [excitation(), excitation()]
      // A quarter of the proposals are single by choice, and so are those whose two excitations share a mode.
      const single = or(equal(and(shiftRight(second, 8), 3), 0), equal(i, j), equal(a, b))
      const shift = k.let(select(single, 0, 1), 'shift')
      fill(0, { site: i, shift: int(-1) })
      fill(1, { site: a, shift: int(1) })
      fill(2, { site: j, shift: neg(shift) })
      fill(3, { site: b, shift })
    },
    logHastings: () => real(0),
  }
}
