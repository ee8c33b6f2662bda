/** A part is a term of log ψ, with the code that updates the term under a move. A walker is the sum of its parts. */
import type { Complex } from '../../dsl/base/complex.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import type { Node } from '../graph/node.ts'
import { int, load, real, valueOf } from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { pair, times, type Pair } from '../kernel/pair.ts'
import { scratchIn, type Batch, type Place } from '../lower/batch.ts'
import { writeProgram } from '../lower/program.ts'
import type { Scope } from '../lower/scope.ts'
import { sourcesOf } from '../lower/sources.ts'
import type { Change } from '../row/writer.ts'
import { withoutFactor, type LogRatio, type Walker, type WalkerOptions } from './ratios.ts'

export interface Move {
  readonly base: Expr
  readonly changes: readonly Change[]
}

export interface Walk extends Scope, WalkerOptions {
  readonly space: DiscreteSpace
  readonly batch: Batch
  baseOf(lane: Expr): Expr
  changeOf(lane: Expr, slot: Expr): Change
  /** Loads every change of a lane's move in unrolled code, which suits only moves of few sites. */
  moveOf(lane: Expr): Move
}

export type Part = Pick<Walker, 'refresh' | 'logRatio' | 'commit'> & { readonly fragile?: boolean }

/** A part whose code takes one move, and spreads its loops over the hidden units. */
export interface SingleMovePart {
  readonly fragile?: boolean
  refresh?(): void
  logRatio(move: Move): LogRatio
  commit?(move: Move): void
}

export function laneByLane({ k, batch: { lanes }, moveOf }: Walk, part: SingleMovePart): Part {
  return {
    fragile: part.fragile,
    refresh: () => part.refresh?.(),
    logRatio: () => {
      if (lanes === 1) {
        const ratio = part.logRatio(moveOf(int(0)))
        return () => ratio
      }
      const [re, im] = ['re', 'im'].map((name) => k.scratch(name, 'real', lanes))
      let hasPhase = false
      k.for(0, lanes, (lane) => {
        const ratio = withoutFactor(part.logRatio(moveOf(lane)))
        hasPhase = valueOf(ratio.im) !== 0
        k.single(() => [re, im].forEach((plane, i) => k.store(plane, lane, [ratio.re, ratio.im][i])))
      })
      return (lane) => pair(load(re, lane), hasPhase ? load(im, lane) : undefined)
    },
    commit: (accepted) => {
      if (part.commit) k.for(0, lanes, (lane) => k.if(accepted(lane), () => part.commit?.(moveOf(lane))))
    },
  }
}

/** Allocates a cache of `length` numbers for each base. */
export const cacheOf = ({ k, bases }: Walk, length: number): Place =>
  scratchIn(k, 'cache', 'real', length, { lanes: bases, innermost: false })

/** Evaluates real nodes in full at every base. */
export function fillCaches(walk: Walk, roots: readonly Node[], into: readonly Place[]): void {
  if (roots.length === 0) return
  const batch = { lanes: walk.bases, innermost: false }
  const sources = sourcesOf(walk.k, walk.space, batch, roots)
  sources.write(walk.indexAt)
  writeProgram(walk, roots, { batch, given: sources.given, into })
}

export const weighted = ({ re, im }: Complex, z: Pair): Pair => times(pair(real(re), real(im)), z)
