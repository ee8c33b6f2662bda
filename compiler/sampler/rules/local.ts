/** A site that is chosen uniformly takes one of its other values, chosen uniformly too. */
import { add, int, lessEqual, mul, real, sub, toInt } from '../../kernel/expression.ts'
import type { Expr } from '../../kernel/ir.ts'
import { below } from '../../kernel/random.ts'
import { lookup, type MoveRule } from './rule.ts'

/** The shift from `index` to a uniform other index from 0 to `highest`. */
export function shiftToAnother(index: Expr, highest: Expr, word: Expr): Expr {
  const other = below(word, highest)
  return sub(add(other, toInt(lessEqual(index, other))), index)
}

export const localMoves: MoveRule<'local'> = ({ k, space, indexAt }, { sites }) => {
  const highest = sites.map((site) => space.sites[site].values.length - 1)
  const flips = highest.every((index) => index === 1)
  const [siteOf, highestOf] = [lookup(k, 'sites', sites), lookup(k, 'highest', highest)]
  return {
    width: 1,
    words: flips ? 1 : 2,
    propose: (lane, word, fill) => {
      const choice = k.let(below(word(0), int(sites.length)))
      const site = k.let(siteOf(choice), 'site')
      const index = k.let(indexAt(lane, site))
      fill(0, { site, shift: flips ? sub(1, mul(2, index)) : shiftToAnother(index, highestOf(choice), word(1)) })
    },
    logHastings: () => real(0),
  }
}
