/**
 * The logarithm of a sum of terms, each of which is updated by its own rules. A base keeps each term as u e^L, with
 * |u| near 1, so that no term overflows or is lost, however far the terms lie apart. The factors of the terms
 * that no rule updates are evaluated in full, and join them in the sum.
 */
import { size } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { conjugate, exponential, hold, isReal, pair, scaled, squaredModulus, times, type Pair } from '../kernel/pair.ts'
import { get, inPlanes, put, scratchIn, type Place } from '../lower/batch.ts'
import { scalarRules } from '../lower/elementwise.ts'
import { magnitudeOf } from '../lower/pivots.ts'
import type { SumTerm } from './decompose.ts'
import type { Network } from './network.ts'
import { cacheOf, weighted, type Move, type SingleMovePart, type Walk } from './part.ts'
import type { LogRatio } from './ratios.ts'
import { seriesWalker, type SeriesWalker } from './series.ts'

const ONLY = e.int(0)
/** A smaller number counts as zero, since its reciprocal could overflow. */
const TINY = { f64: 1e-300, f32: 1e-36 }

/** Numbers u e^L. The first place holds L, and the other two u. */
type Scaled = readonly [Place, Place, Place]

export function sumPart(
  walk: Walk,
  { coefficient, node, series, rest }: SumTerm,
  partsOf: (walk: Walk, exponent: Node) => SingleMovePart[],
  network?: Network,
): SingleMovePart {
  const { k } = walk
  const count = size(rest)
  const walkers = series.map((each) => seriesWalker(walk, each, partsOf))
  const vanishes = walkers.some((walker) => walker.vanishes)
  const { read, write } = inPlanes(k)
  const scaledOf = (length: number): Scaled => [cacheOf(walk, length), cacheOf(walk, length), cacheOf(walk, length)]
  const [terms, proposed, total, proposedTotal] = [count, count, 1, 1].map(scaledOf)
  /** The logarithm of the factor by which the last proposal grew each term, or the part of the term that can vanish. */
  const growth = cacheOf(walk, count)
  const [factors, angles] = [0, 1].map(() => scratchIn(k, 'ratios', 'real', count, { lanes: 1, innermost: false }))
  /** Whether the caches of a term are due to be filled, and whether those of any term are. */
  const [due, anyDue] = [count, 1].map((length) => walk.cache('int', length))

  const store = ([size, ...unit]: Scaled, index: Expr, base: Expr, logSize: Expr, u: Pair): void => {
    put(k, size, index, base, logSize)
    write(unit, index, base, u)
  }
  const copy = (from: Scaled, to: Scaled, index: Expr, base: Expr): void =>
    to.forEach((place, i) => put(k, place, index, base, get(from[i], index, base)))
  const turn = (angle: Expr): Pair => {
    const held = k.let(angle)
    return e.valueOf(held) === 0 ? pair(e.real(1)) : hold(k, pair(e.cos(held), e.sin(held)))
  }
  /** `term` counts within a series, and `place` through all. */
  const forEachTerm = (body: (walker: SeriesWalker, term: Expr, place: Expr) => void): void =>
    void series.reduce((first, { count }, i) => {
      k.for(0, count, (term) => body(walkers[i], term, k.let(e.add(first, term), 'place')))
      return first + count
    }, 0)

  /** Adds up some terms, each times the exponential of its rest. Gives the sum of the squares of the scaled terms too. */
  function addUp(
    [size, ...unit]: Scaled,
    base: Expr,
    restAt: (place: Expr) => Pair,
  ): [top: Expr, sum: Pair, squares: Expr] {
    const [top] = k.reduce('max', [count], (place) => [e.add(get(size, place, base), restAt(place).re)])
    const [re, im, squares] = k.reduce('add', [count], (place) => {
      const own = hold(k, restAt(place))
      const weight = exponential(k, pair(e.sub(e.add(get(size, place, base), own.re), top), own.im))
      const z = hold(k, times(read(unit, place, base), weight))
      return [z.re, node.complex ? z.im : e.real(0), walk.inSum ? squaredModulus(z) : e.real(0)]
    })
    return [top, pair(re, im), squares]
  }
  const restOf = (at: ((index: Expr) => Pair) | undefined) => (place: Expr) => at?.(place) ?? pair(e.real(0))
  /** Writes z e^top as u e^L. Zero has u = 1. */
  const normalised = (top: Expr, z: Pair): [logSize: Expr, u: Pair] => {
    const magnitude = k.let(magnitudeOf(z), 'magnitude')
    const isZero = k.let(e.less(magnitude, TINY[walk.target.precision]))
    const u = scaled(z, k.let(e.div(1, e.select(isZero, 1, magnitude))))
    const logarithm = scalarRules.log(k.let(e.select(isZero, 0, magnitude)))
    return [k.let(e.add(top, logarithm), 'logSize'), hold(k, pair(e.select(isZero, 1, u.re), u.im))]
  }

  /** The caches are filled when they are next needed, since a commit comes before the configuration changes. */
  const fillWhatIsDue = (base: Expr): void =>
    k.if(e.notEqual(get(anyDue, 0, base), 0), () => {
      forEachTerm((walker, term, place) =>
        k.if(e.notEqual(get(due, place, base), 0), () => {
          const { re, im } = walker.refresh(base, term)
          k.single(() => {
            store(terms, place, base, re, turn(im))
            put(k, due, place, base, 0)
          })
        }),
      )
      const [top, sum] = addUp(terms, base, restOf(network && ((place) => network.atBase(place, base))))
      k.single(() => {
        store(total, ONLY, base, ...normalised(top, sum))
        put(k, anyDue, 0, base, 0)
      })
    })

  /** Stores the terms after a move. The loop over the terms leaves all functions to a second loop, which runs in vectors. */
  function propose(move: Move): void {
    const { base } = move
    const has = { factor: false, angle: false, multiplier: false }
    forEachTerm((walker, term, place) => {
      const keep = (logSize: Expr, u: Pair, angle: Expr, factor: Expr): void => {
        store(proposed, place, base, logSize, u)
        put(k, angles, place, ONLY, angle)
        put(k, factors, place, ONLY, factor)
      }
      const updated = (ratio: LogRatio): void =>
        k.single(() => {
          const { re, im, factor, multiplier } = ratio
          has.factor ||= factor !== undefined
          has.angle ||= !isReal(ratio)
          has.multiplier ||= multiplier !== undefined
          const u = read(terms.slice(1), place, base)
          keep(e.add(get(terms[0], place, base), re), multiplier ? times(u, multiplier) : u, im, factor ?? e.real(1))
        })
      walker.propose(move, term, updated, ({ re, im }) => k.single(() => keep(re, turn(im), e.real(0), e.real(1))))
    })
    k.parallel([count], (place) => {
      const given = k.let(e.add(get(proposed[0], place, base), has.factor ? e.log(get(factors, place, ONLY)) : 0))
      const z = read(proposed.slice(1), place, base)
      const turned = has.angle ? hold(k, times(z, turn(get(angles, place, ONLY)))) : z
      const [logSize, u] = has.multiplier ? normalised(given, turned) : [given, turned]
      store(proposed, place, base, logSize, u)
      if (vanishes && walk.commits)
        put(k, growth, place, base, e.sub(logSize, e.max(given, get(terms[0], place, base))))
    })
  }

  return {
    fragile: walkers.some((walker) => walker.fragile),
    refresh: () => {
      k.parallel([walk.bases, count], (base, place) => put(k, due, place, base, 1))
      k.parallel([walk.bases], (base) => put(k, anyDue, 0, base, 1))
    },
    // Terms that cancel magnify rounding.
    magnification: node.complex
      ? (base) => {
          fillWhatIsDue(base)
          const [, sum, squares] = addUp(terms, base, restOf(undefined))
          return k.let(e.div(squares, e.add(squaredModulus(sum), e.mul(squares, 1e-20))))
        }
      : undefined,
    logRatio: (move) => {
      const { base, lane } = move
      fillWhatIsDue(base)
      propose(move)
      const [top, sum] = addUp(proposed, base, restOf(network && ((place) => network.moved(place, lane))))
      const [logSize, u] = normalised(top, sum)
      if (walk.commits) k.single(() => store(proposedTotal, ONLY, base, logSize, u))
      const before = read(total.slice(1, node.complex ? 3 : 2), ONLY, base)
      const quotient = hold(k, times(u, conjugate(before)))
      const moduli = node.complex ? e.mul(0.5, e.log(e.div(squaredModulus(u), squaredModulus(before)))) : 0
      const wantsAngle = node.complex && (walk.phase || coefficient.im !== 0)
      const angle = wantsAngle ? e.call('atan2', quotient.im, quotient.re) : undefined
      return hold(k, weighted(coefficient, hold(k, pair(e.add(e.sub(logSize, get(total[0], 0, base)), moduli), angle))))
    },
    commit: (move) => {
      const { base } = move
      forEachTerm((walker, term, place) =>
        walker.commit(move, term, get(growth, place, base), () =>
          k.single(() => {
            put(k, due, place, base, 1)
            put(k, anyDue, 0, base, 1)
          }),
        ),
      )
      k.parallel([count], (place) => copy(proposed, terms, place, base))
      k.single(() => copy(proposedTotal, total, ONLY, base))
    },
  }
}
