/** Keeps chains inside a space's condition, whatever their rule: a move that would leave is emptied, and rejected. */
import { wholeCondition } from '../../dsl/hilbert/tally.ts'
import { at, load, mul, real, select, toInt, equal } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { conditionWriter } from '../row/condition.ts'
import { REFUSED, type MoveContext, type Moves } from './rules/rule.ts'

export function guarded({ k, lanes, space, indexAt }: MoveContext, moves: Moves): Moves {
  if (!space.condition) return moves
  const { width } = moves
  const writer = conditionWriter(k, space, moves.breaksTotals ? wholeCondition(space) : space.condition)
  const { varying } = writer
  const [sums, proposedSums] = ['sums', 'proposedSums'].map((name) => k.scratch(name, 'int', lanes * varying.length))
  const [sites, shifts] = ['sites', 'shifts'].map((name) => k.scratch(name, 'int', lanes * width))
  const inside = k.scratch('inside', 'int', lanes)
  const sumAt = (lane: Expr, n: number): Expr => at(lane, varying.length, n)
  return {
    ...moves,
    refresh() {
      moves.refresh?.()
      k.parallel([lanes], (lane) =>
        varying.forEach((sum, n) =>
          k.store(
            sums,
            sumAt(lane, n),
            writer.total(sum, (site) => indexAt(lane, site)),
          ),
        ),
      )
    },
    propose(lane, word, fill) {
      moves.propose(lane, word, (slot, { site, shift }) => {
        k.store(sites, at(lane, width, slot), site)
        k.store(shifts, at(lane, width, slot), shift)
      })
      const change = (slot: Expr): { site: Expr; shift: Expr } => ({
        site: k.let(load(sites, at(lane, width, slot)), 'site'),
        shift: k.let(load(shifts, at(lane, width, slot)), 'shift'),
      })
      const after = writer.after(
        (n) => load(sums, sumAt(lane, n)),
        width,
        change,
        (site) => indexAt(lane, site),
      )
      varying.forEach((sum, n) => k.store(proposedSums, sumAt(lane, n), after[sum]))
      const stays = k.let(toInt(writer.holds(after)), 'stays')
      k.store(inside, lane, stays)
      k.repeat(width, (slot) => {
        const { site, shift } = change(slot)
        fill(slot, { site, shift: mul(shift, stays) })
      })
    },
    logHastings: (lane) => select(equal(load(inside, lane), 0), real(REFUSED), moves.logHastings(lane)),
    // Where the amplitude is zero even a refused move may be accepted, and it must change nothing.
    accept: (lane, move) =>
      k.if(equal(load(inside, lane), 1), () => {
        moves.accept?.(lane, move)
        varying.forEach((_, n) => k.store(sums, sumAt(lane, n), load(proposedSums, sumAt(lane, n))))
      }),
  }
}
