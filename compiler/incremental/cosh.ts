/**
 * Σ logCosh θ with θ affine, with no transcendental call for each hidden unit:
 *
 *     cosh(θ + δ)/cosh θ = e^(−δ) (p e^(2δ) + q),   p = e^θ/(2 cosh θ),   q = 1 − p.
 *
 * A base keeps p and q, e^(2δ) comes from a table, and one logarithm serves a long product. For real θ nothing cancels.
 * A step down may as well multiply q, as in e^(−δ) (p + q e^(2δ)) for a change of −δ. So moves of one site need
 * only the table of the steps up, which is half as large and more often stays in the cache.
 *
 * Each share has a spare array. A proposal writes what it has multiplied there, so an accepted move only swaps arrays
 * and notes the norm Π (p + q). The division that brings p + q back to 1 is put off for `safeMoves` moves, the most in
 * which no product can overflow. If even one move could overflow, a base keeps θ in the place of p. So
 * does a base near a zero of a complex cosh θ, where p is huge: no product ever relies on infinities or NaN.
 */
import * as g from '../graph/build.ts'
import { size } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Operand } from '../kernel/expression.ts'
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
import { get, inPlanes, placeFrom, put, type Place } from '../lower/batch.ts'
import { inlined } from '../lower/elementwise.ts'
import type { CoshTerm } from './decompose.ts'
import { growthOf } from './growth.ts'
import { cacheOf, fillsOf, UNBOUNDED, weighted, type Move, type SingleMovePart, type Walk } from './part.ts'
import { complexProduct, logarithmOf, productOver } from './products.ts'
import type { LogRatio } from './ratios.ts'

const FIRST = e.int(0)
/** A base counts as near a zero once Σ |p|² exceeds this, plus 1 for each unit. */
const NEAR_ZERO = 1e4

/** A CPU keeps this many real products going at once, since each waits for its last multiplication. */
const CHAINS = 4

export function coshPart(walk: Walk, term: CoshTerm): SingleMovePart {
  const { k, shared } = walk
  const { coefficient, theta } = term
  const { rows, columns, oneProduct, angles, slopes, steps, totals, growths, decays, ...tables } = growthOf(walk, term)
  const units = rows * columns
  const running = walk.target.accumulators >= 8 ? CHAINS / angles.length : 1
  const jam = columns % (2 * walk.target.width) === 0 ? Math.min(2, running) : 1
  const givesMultiplier = oneProduct && angles.length > 1
  const readSafeMoves = (): Expr => k.let(e.floor(shared.element(tables.safeMoves, 0)), 'safeMoves')
  const hoisted = walk.inSum ? undefined : readSafeMoves()
  const safeMoves = (): Expr => hoisted ?? readSafeMoves()
  const inRange = (): Expr => e.lessEqual(1, hoisted ?? shared.element(tables.safeMoves, 0))

  const p = angles.map(() => cacheOf(walk, (walk.commits ? 4 : 2) * units))
  const q = p.map((plane) => placeFrom(plane, units))
  /** The starts of the arrays that hold each base's p and q, as side 0 and 1: now, and after the last proposal. */
  const [starts, proposedStarts] = [0, 1].map(() => walk.cache('int', 2))
  const startOf = (side: Operand, base: Expr): Expr =>
    k.let(walk.commits ? get(starts, side, base) : e.mul(side, units), 'start')
  const spareOf = (start: Expr): Expr =>
    k.let(e.select(e.less(start, 2 * units), e.add(start, 2 * units), e.sub(start, 2 * units)), 'spare')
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
  const wantedParts = (z: Pair): Expr[] => [z.re, walk.phase || coefficient.im !== 0 ? z.im : e.real(0)]

  /** Multiplies a number of each column, or adds their logarithms. */
  const overColumns = (numberOf: (column: Expr) => Pair): Pair => {
    const axes = [{ extent: columns, jam }]
    if (givesMultiplier) return complexProduct(k, axes[0], numberOf)
    const [re, im] = k.reduce(oneProduct ? 'mul' : 'add', axes, (column) => {
      const z = numberOf(column)
      if (isReal(z)) return [oneProduct ? z.re : k.let(e.log(z.re)), z.im]
      return wantedParts(logarithmOf(k, z))
    })
    return pair(re, im)
  }

  /** The product over all units, or its logarithm. The growths multiply the share on one side. */
  const productOf = ({ base, changes }: Move, side: Expr): Pair => {
    const otherSide = e.sub(1, side)
    const [from, other] = [side, otherSide].map((which) => startOf(which, base))
    const to = walk.commits ? spareOf(from) : from
    const cases = changes.map((change) => k.let(e.mul(slopes.caseOf(change, base), units), 'case'))
    const growth = (start: Expr, unit: Expr): Pair => joined(growths.map((t) => shared.element(t, e.add(start, unit))))
    const factorAt = (unit: Expr): Pair => {
      const share = cases.reduce((z, i) => hold(k, times(z, growth(i, unit))), read(p, e.add(from, unit), base))
      const factor = hold(k, plus(share, read(p, e.add(other, unit), base)))
      if (walk.commits) write(p, e.add(to, unit), base, share)
      return factor
    }
    const product = overColumns((column) => {
      const at = (row: Operand): Pair => factorAt(k.let(e.at(row, columns, column), 'unit'))
      return productOver(k, rows, running / jam, angles.length, at)
    })
    if (walk.commits)
      k.single(() => {
        write(proposedNorm, FIRST, base, product)
        put(k, proposedStarts, side, base, to)
        put(k, proposedStarts, otherSide, base, other)
      })
    return product
  }

  const fromProducts = (move: Move): LogRatio => {
    const { base, changes } = move
    const side = slopes.unsigned ? k.let(e.toInt(e.less(changes[0].shift, 0)), 'side') : FIRST
    const product = productOf(move, side)
    const before = walk.commits ? read(norm, FIRST, base) : unitNorm
    if (givesMultiplier) {
      const factors = changes.map((change) => joined(decays.map((t) => shared.element(t, slopes.caseOf(change, base)))))
      const scale = [...(walk.commits ? [reciprocal(k, before)] : []), ...factors].reduce((a, b) =>
        hold(k, times(a, b)),
      )
      return { ...pair(e.real(0)), multiplier: hold(k, times(product, scale)) }
    }
    const sizes = changes.map(({ site, shift }) => ({ site, shift: e.abs(shift) }))
    const total = deltaOf(totals, slopes.unsigned ? { ...move, changes: sizes } : move)(FIRST)
    return oneProduct
      ? { ...pair(e.neg(total.re)), factor: e.div(product.re, before.re) }
      : minus(minus(product, total), before)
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

  const record = (base: Expr, arrays: readonly Operand[], z = unitNorm, moves = e.real(0)): void => {
    arrays.forEach((start, side) => put(k, starts, side, base, start))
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
      if (walk.commits) k.parallel([walk.bases], (base) => record(base, [0, units]))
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
      const factors = oneProduct ? angles.map((_, plane) => k.var(e.real(1 - plane), 'factor')) : []
      const take = (rule: (move: Move) => LogRatio) => (): void => {
        const found = rule(move)
        wantedParts(found).forEach((value, i) => result[i] && k.set(result[i], value))
        const factor = found.multiplier ?? (found.factor && pair(found.factor))
        if (factor) factors.forEach((plane, i) => k.set(plane, i === 0 ? factor.re : factor.im))
      }
      k.if(keepsShares(move.base), take(fromProducts), take(fromAngles))
      const logarithm = weighted(coefficient, joined(result))
      return givesMultiplier ? { ...logarithm, multiplier: joined(factors) } : { ...logarithm, factor: factors[0] }
    },
    commit: (move) => {
      const { base } = move
      const multiply = (): void => {
        const arrays = [0, 1].map((side) => k.let(get(proposedStarts, side, base), 'start'))
        const moves = k.let(e.add(get(age, 0, base), 1), 'moves')
        const defer = (): void => k.single(() => record(base, arrays, read(proposedNorm, FIRST, base), moves))
        k.if(e.less(moves, safeMoves()), defer, () => {
          k.parallel([units], (unit) => {
            const shares = arrays.map((start) => read(p, e.add(start, unit), base))
            const scale = reciprocal(k, hold(k, plus(shares[0], shares[1])))
            arrays.forEach((start, side) => write(p, e.add(start, unit), base, times(shares[side], scale)))
          })
          k.single(() => record(base, arrays))
        })
      }
      k.if(keepsShares(base), multiply, () => {
        const delta = deltaOf(steps, move)
        k.parallel([size(theta)], (unit) => write(p, unit, base, plus(read(p, unit, base), delta(unit))))
      })
    },
  }
}
