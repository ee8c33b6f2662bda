/** A part is a term of log ψ, with the code that updates the term under a move. A walker is the sum of its parts. */
import type { Complex } from '../../dsl/base/complex.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { withCheapestEliminations } from '../graph/matrices.ts'
import type { Node } from '../graph/node.ts'
import { int, load, real, valueOf } from '../kernel/expression.ts'
import type { ElementType, Expr } from '../kernel/ir.ts'
import { pair, plus, times, type Pair } from '../kernel/pair.ts'
import type { Batch, Place } from '../lower/batch.ts'
import { writeProgram } from '../lower/program.ts'
import type { Scope } from '../lower/scope.ts'
import { sourcesOf } from '../lower/sources.ts'
import type { Change } from '../row/writer.ts'
import { logarithmOf } from './products.ts'
import { withoutFactor, type LogRatio, type Walker, type WalkerOptions } from './ratios.ts'

export interface Move {
  readonly lane: Expr
  readonly base: Expr
  readonly changes: readonly Change[]
}

export interface Walk extends Omit<Scope, 'shared'>, WalkerOptions {
  readonly shared: Pick<Scope['shared'], 'has' | 'reader' | 'element'>
  readonly space: DiscreteSpace
  readonly batch: Batch
  /** Whether the parts are those of a term of a sum. Their tables can then be read only in the parts' methods. */
  readonly inSum: boolean
  /** Allocates `length` numbers for each base. */
  cache(type: ElementType, length: number): Place
  baseOf(lane: Expr): Expr
  changeOf(lane: Expr, slot: Expr): Change
  /** Loads every change of a lane's move in unrolled code, which suits only moves of few sites. */
  moveOf(lane: Expr): Move
}

export type Part = Pick<Walker, 'refresh' | 'logRatio' | 'commit'> & { readonly fragile?: boolean }

/** A real node, and the cache that holds its value at each base. */
export type Fill = readonly [node: Node, cache: Place]

export const fillsOf = (nodes: readonly Node[], caches: readonly Place[]): Fill[] =>
  nodes.map((node, i) => [node, caches[i]])

/** A part whose code takes one move, and spreads its loops over the hidden units. */
export interface SingleMovePart {
  readonly fragile?: boolean
  /** The caches that are evaluated in full, before `refresh` is called. */
  readonly fills?: readonly Fill[]
  refresh?(): void
  /**
   * Collective, after `refresh`: the square of the factor by which a base's caches magnify rounding. Only a part whose
   * amplitude can be zero has this.
   */
  magnification?(base: Expr): Expr
  logRatio(move: Move): LogRatio
  commit?(move: Move): void
}

function withoutMultiplier({ k, phase }: Walk, { multiplier, ...ratio }: LogRatio): LogRatio {
  if (!multiplier) return ratio
  const { re, im } = logarithmOf(k, multiplier)
  return { ...ratio, ...plus(ratio, pair(re, phase ? im : undefined)) }
}

export function laneByLane(walk: Walk, part: SingleMovePart): Part {
  const { k, moveOf } = walk
  const { lanes } = walk.batch
  return {
    fragile: part.fragile,
    refresh: () => {
      fillCaches(walk, part.fills ?? [])
      part.refresh?.()
    },
    logRatio: () => {
      if (lanes === 1) {
        const ratio = withoutMultiplier(walk, part.logRatio(moveOf(int(0))))
        return () => ratio
      }
      // A multiplier is stored as it is, so that the caller's loop takes the logarithms of all lanes at once.
      let planes: Array<(lane: Expr) => Expr> = []
      k.for(0, lanes, (lane) => {
        const { multiplier, ...ratio } = part.logRatio(moveOf(lane))
        const { re, im } = withoutFactor(ratio)
        planes = [re, im, ...(multiplier ? [multiplier.re, multiplier.im] : [])].map((value) => {
          if (valueOf(value) === 0) return () => value
          const memory = k.scratch('ratio', 'real', lanes)
          k.single(() => k.store(memory, lane, value))
          return (at) => load(memory, at)
        })
      })
      return (lane) => {
        const [re, im, ...multiplier] = planes.map((plane) => plane(lane))
        return withoutMultiplier(walk, { re, im, multiplier: multiplier[0] && pair(multiplier[0], multiplier[1]) })
      }
    },
    commit: (accepted) => {
      if (part.commit) k.for(0, lanes, (lane) => k.if(accepted(lane), () => part.commit?.(moveOf(lane))))
    },
  }
}

/** Allocates a cache of `length` numbers for each base. */
export const cacheOf = (walk: Walk, length: number): Place => walk.cache('real', length)

/** Evaluates real nodes in full at every base. */
export function fillCaches(walk: Walk, fills: readonly Fill[]): void {
  if (fills.length === 0) return
  const [roots, into] = [withCheapestEliminations(fills.map(([node]) => node)), fills.map(([, cache]) => cache)]
  const batch = { lanes: walk.bases, innermost: false }
  const sources = sourcesOf(walk.k, walk.space, batch, roots)
  sources.write(walk.indexAt)
  writeProgram(walk, roots, { batch, given: sources.given, into })
}

/** The magnification at a base of amplitude zero. */
export const UNBOUNDED = 1e30

export const weighted = ({ re, im }: Complex, z: Pair): Pair => times(pair(real(re), real(im)), z)
