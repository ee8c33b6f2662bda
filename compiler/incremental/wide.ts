/** Moves that change more sites than the rules can follow are evaluated in full, and all other moves keep their updates. */
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { pair } from '../kernel/pair.ts'
import { inPlanes, scratchIn } from '../lower/batch.ts'
import type { Part, Walk } from './part.ts'
import { withoutFactor, type Walker } from './ratios.ts'

/** A walk, with the memory from which it reads its moves. */
export type WalkWithMoves = Walk & Pick<Walker, 'site' | 'shift'>

/** `updated` reads the moves of `narrow`, to which each move that fits is copied. A wide move is empty there. */
export function byWidth(walk: Walk, inFull: Part, narrow: WalkWithMoves, updated: Part): Part {
  const { k, batch, commits } = walk
  const { read, write } = inPlanes(k)
  const flags = k.scratch('wide', 'int', batch.lanes)
  const isWide = (lane: Expr): Expr => e.notEqual(e.load(flags, lane), 0)
  const found = [0, 1].map(() => scratchIn(k, 'ratio', 'real', 1, batch))
  // After a wide move is accepted, the caches are filled from the new configuration.
  const due = k.var(e.int(0), 'due')

  const copyMove = (lane: Expr): Expr => {
    const placeOf = (slot: Expr): Expr => e.at(lane, narrow.width, slot)
    const clear = (): void =>
      k.repeat(narrow.width, (slot) => [narrow.site, narrow.shift].forEach((list) => k.store(list, placeOf(slot), 0)))
    const used = k.var(e.int(0), 'used')
    clear()
    k.for(0, walk.width, (slot) => {
      const { site, shift } = walk.changeOf(lane, slot)
      k.if(e.and(e.notEqual(shift, 0), e.less(used, narrow.width)), () => {
        k.store(narrow.site, placeOf(used), site)
        k.store(narrow.shift, placeOf(used), shift)
      })
      k.set(used, e.add(used, e.toInt(e.notEqual(shift, 0))))
    })
    const wide = k.let(e.less(narrow.width, used), 'wide')
    k.if(wide, clear)
    k.store(flags, lane, e.toInt(wide))
    return e.toInt(wide)
  }

  return {
    fragile: updated.fragile,
    refresh: () => {
      k.set(due, 1)
      if (!commits) inFull.refresh()
    },
    logRatio: () => {
      k.if(e.notEqual(due, 0), () => updated.refresh())
      k.set(due, 0)
      const [wideMoves] = k.reduce('add', [batch.lanes], (lane) => [copyMove(lane)])
      const keep = (part: Part, wanted: (lane: Expr) => Expr) => (): void => {
        const ratio = part.logRatio()
        k.parallel([batch.lanes], (lane) => k.if(wanted(lane), () => write(found, 0, lane, withoutFactor(ratio(lane)))))
      }
      k.if(
        e.less(wideMoves, batch.lanes),
        keep(updated, (lane) => e.not(isWide(lane))),
      )
      k.if(e.less(0, wideMoves), () => {
        if (commits) inFull.refresh()
        keep(inFull, isWide)()
      })
      return (lane) => (walk.phase ? read(found, 0, lane) : pair(read(found.slice(0, 1), 0, lane).re))
    },
    commit: (accepted) => {
      const [wideMoves] = k.reduce('add', [batch.lanes], (lane) => [e.toInt(e.and(accepted(lane), isWide(lane)))])
      k.if(e.equal(wideMoves, 0), () => updated.commit(accepted))
      k.set(due, wideMoves)
    },
  }
}
