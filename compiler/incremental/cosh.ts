/**
 * Σ logCosh θ with θ affine, with no transcendental call for each hidden unit:
 *
 *     cosh(θ + δ)/cosh θ = e^(−δ) (p e^(2δ) + q),   p = e^θ/(2 cosh θ),   q = 1 − p.
 *
 * A base keeps p and q, e^(2δ) comes from a table, and one logarithm serves a long product. For real θ nothing cancels.
 * The cache of p has two halves. A proposal writes p e^(2δ) to the spare half, so an accepted move only swaps the halves
 * and notes the norm Π (p + q). The division that brings p + q back to 1 is put off for `safeMoves` moves, the most in
 * which no product can overflow. If even one move could overflow, a base keeps θ in the place of p. So
 * does a base near a zero of a complex cosh θ, where p is huge: no product ever relies on infinities or NaN.
 */
import * as g from '../graph/build.ts'
import { size } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import {
  hold,
  isReal,
  minus,
  pair,
  plus,
  reciprocal,
  scaled,
  squaredModulus,
  times,
  type Pair,
} from '../kernel/pair.ts'
import { get, inPlanes, put, type Place } from '../lower/batch.ts'
import { inlined, scalarRules } from '../lower/elementwise.ts'
import type { CoshTerm } from './decompose.ts'
import { growthOf } from './growth.ts'
import { cacheOf, fillsOf, UNBOUNDED, weighted, type Move, type SingleMovePart, type Walk } from './part.ts'
import type { LogRatio } from './ratios.ts'

const FIRST = e.int(0)
/** A base counts as near a zero once Σ |p|² exceeds this, plus 1 for each unit. */
const NEAR_ZERO = 1e4

export function coshPart(walk: Walk, term: CoshTerm): SingleMovePart {
  const { k, shared } = walk
  const { coefficient, theta } = term
  const { rows, columns, oneProduct, angles, slopes, steps, totals, growths, ...tables } = growthOf(walk, term)
  const units = rows * columns
  const readSafeMoves = (): Expr => k.let(e.floor(shared.element(tables.safeMoves, 0)), 'safeMoves')
  const hoisted = walk.inSum ? undefined : readSafeMoves()
  const safeMoves = (): Expr => hoisted ?? readSafeMoves()
  const inRange = (): Expr => e.lessEqual(1, hoisted ?? shared.element(tables.safeMoves, 0))

  const [p, q] = [walk.commits ? 2 : 1, 1].map((halves) => angles.map(() => cacheOf(walk, halves * units)))
  /** The start of the half that holds each base's p: 0 or `units`. */
  const halves = walk.cache('int', 1)
  const halfOf = (base: Expr): Expr => (walk.commits ? k.let(get(halves, 0, base), 'half') : FIRST)
  /** The norm now, and after the last proposal. Unless the units make one product, these hold its logarithm. */
  const [norm, proposedNorm] = [0, 1].map(() => angles.map(() => cacheOf(walk, 1)))
  /** The number of moves since p + q was 1. */
  const age = cacheOf(walk, 1)
  /** Σ |p|² when the caches were filled, if θ is complex. */
  const squares = angles.length > 1 ? cacheOf(walk, 1) : undefined
  const isNearZero = (total: Expr): Expr => e.less(NEAR_ZERO + units, total)
  const keepsShares = (base: Expr): Expr =>
    squares ? e.and(inRange(), e.not(isNearZero(get(squares, 0, base)))) : inRange()
  const unitNorm = pair(e.real(oneProduct ? 1 : 0))
  const joined = ([re, im]: readonly Expr[]): Pair => hold(k, pair(re, im))
  const { read, write } = inPlanes(k)
  const deltaOf = (tables: readonly Node[], move: Move): ((unit: Expr) => Pair) => {
    const changes = tables.map((slope) => slopes.change(slope, move))
    return (unit) => joined(changes.map((change) => change(unit)))
  }
  /** Gives p e^(2δ) for each unit. */
  const grownOf = ({ base, changes }: Move, half: Expr): ((unit: Expr) => Pair) => {
    const starts = changes.map((change) => k.let(e.mul(slopes.caseOf(change, base), units), 'start'))
    const growth = (start: Expr, unit: Expr): Pair => joined(growths.map((t) => shared.element(t, e.add(start, unit))))
    return (unit) =>
      starts.reduce((z, start) => hold(k, times(z, growth(start, unit))), read(p, e.add(half, unit), base))
  }
  const wantedParts = (z: Pair): Expr[] => [z.re, walk.phase || coefficient.im !== 0 ? z.im : e.real(0)]

  const fromProducts = (move: Move): LogRatio => {
    const half = halfOf(move.base)
    const grown = grownOf(move, half)
    const [re, im] = k.reduce(oneProduct ? 'mul' : 'add', [columns], (column) => {
      const product = [e.real(1), e.real(0)].slice(0, angles.length).map((start) => k.var(start, 'product'))
      k.for(0, rows, (row) => {
        const unit = k.let(e.at(row, columns, column), 'unit')
        const up = grown(unit)
        const next = hold(k, times(joined(product), hold(k, plus(up, read(q, unit, move.base)))))
        if (walk.commits) write(p, e.add(e.sub(units, half), unit), move.base, up)
        product.forEach((plane, i) => k.set(plane, i === 0 ? next.re : next.im))
      })
      const z = joined(product)
      if (isReal(z)) return [oneProduct ? z.re : e.log(z.re), z.im]
      return wantedParts(pair(e.mul(0.5, scalarRules.log(k.let(squaredModulus(z)))), e.call('atan2', z.im, z.re)))
    })
    if (walk.commits) k.single(() => write(proposedNorm, FIRST, move.base, pair(re, im)))
    const [before, total] = [walk.commits ? read(norm, FIRST, move.base) : unitNorm, deltaOf(totals, move)(FIRST)]
    return oneProduct
      ? { ...pair(e.neg(total.re)), factor: e.div(re, before.re) }
      : minus(minus(pair(re, im), total), before)
  }

  const logCosh = (z: Pair): Pair => inlined(k, (node) => g.map('logCosh', node), z)
  const fromAngles = (move: Move): Pair => {
    const delta = deltaOf(steps, move)
    const [re, im] = k.reduce('add', [size(theta)], (unit) => {
      const angle = read(p, unit, move.base)
      return wantedParts(minus(logCosh(hold(k, plus(angle, delta(unit)))), logCosh(angle)))
    })
    return pair(re, im)
  }

  const record = (base: Expr, half: Expr, z = unitNorm, moves = e.real(0)): void => {
    put(k, halves, 0, base, half)
    write(norm, FIRST, base, z)
    put(k, age, 0, base, moves)
  }

  /** Marks the bases that are near a zero, and gives them θ = ½ log(p/q) again. A shift of θ by iπ changes no ratio. */
  const leaveZeros = (totals: Place): void =>
    k.for(0, walk.bases, (base) => {
      const [total] = k.reduce('add', [units], (unit) => [squaredModulus(read(p, unit, base))])
      k.single(() => put(k, totals, 0, base, total))
      k.if(isNearZero(total), () =>
        k.parallel([units], (unit) => {
          const [up, down] = [p, q].map((cache) => inlined(k, (node) => g.map('log', node), read(cache, unit, base)))
          write(p, unit, base, hold(k, scaled(minus(up, down), e.real(0.5))))
        }),
      )
    })

  return {
    fills: fillsOf(angles, p),
    magnification: squares && ((base) => e.select(inRange(), get(squares, 0, base), UNBOUNDED)),
    refresh: () => {
      if (walk.commits) k.parallel([walk.bases], (base) => record(base, FIRST))
      if (units > size(theta))
        k.parallel([walk.bases, units - size(theta)], (base, i) =>
          write(p, e.add(size(theta), i), base, pair(e.real(0))),
        )
      k.if(inRange(), () => {
        k.parallel([walk.bases, units], (base, unit) => {
          const odds = inlined(k, (node) => g.map('exp', g.mul(-2, node)), read(p, unit, base))
          const share = reciprocal(k, hold(k, plus(pair(e.real(1)), odds)))
          write(p, unit, base, share)
          write(q, unit, base, times(share, odds))
        })
        if (squares) leaveZeros(squares)
      })
    },
    logRatio: (move) => {
      const result = angles.map(() => k.var(e.real(0), 'logRatio'))
      const factor = oneProduct ? k.var(e.real(1), 'factor') : undefined
      const take = (rule: (move: Move) => LogRatio) => (): void => {
        const found = rule(move)
        wantedParts(found).forEach((value, i) => result[i] && k.set(result[i], value))
        if (factor && found.factor) k.set(factor, found.factor)
      }
      k.if(keepsShares(move.base), take(fromProducts), take(fromAngles))
      return { ...weighted(coefficient, joined(result)), factor }
    },
    commit: (move) => {
      const { base } = move
      const multiply = (): void => {
        const half = k.let(e.sub(units, halfOf(base)), 'half')
        const moves = k.let(e.add(get(age, 0, base), 1), 'moves')
        const defer = (): void => k.single(() => record(base, half, read(proposedNorm, FIRST, base), moves))
        k.if(e.less(moves, safeMoves()), defer, () => {
          k.parallel([units], (unit) => {
            const [up, down] = [read(p, e.add(half, unit), base), read(q, unit, base)]
            const scale = reciprocal(k, hold(k, plus(up, down)))
            write(p, e.add(half, unit), base, times(up, scale))
            write(q, unit, base, times(down, scale))
          })
          k.single(() => record(base, half))
        })
      }
      k.if(keepsShares(base), multiply, () => {
        const delta = deltaOf(steps, move)
        k.parallel([size(theta)], (unit) => write(p, unit, base, plus(read(p, unit, base), delta(unit))))
      })
    },
  }
}
