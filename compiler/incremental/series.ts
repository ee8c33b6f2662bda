/**
 * Follows a series of like terms through the moves. The parts of one term are written once, inside a loop over the
 * terms, where their caches, their tables and the sites that they read are those of the loop's term.
 *
 * A term may be zero, or nearly so, while the sum is not. Its caches then magnify rounding, and so each term has a
 * *margin*: the logarithm of the magnification that it can still bear. The margin is measured when the caches are
 * filled, and falls as accepted moves shrink the term. Once it is spent, the caches are filled anew. A term that has no
 * margin even then is evaluated in full.
 */
import { batcher } from '../graph/batch.ts'
import * as g from '../graph/build.ts'
import { dependence, size } from '../graph/facts.ts'
import type { Node } from '../graph/node.ts'
import { split, storedPlanes } from '../graph/split.ts'
import * as e from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { hold, pair, times, type Pair } from '../kernel/pair.ts'
import { get, put, scratchIn, type Place } from '../lower/batch.ts'
import { flat } from '../lower/position.ts'
import type { Series } from './like-terms.ts'
import { cacheOf, fillCaches, fillsOf, type Move, type SingleMovePart, type Walk } from './part.ts'
import { signPart } from './polynomial.ts'
import type { LogRatio } from './ratios.ts'
import { modTwo } from './weighted-sum.ts'

/** The most by which a term's caches may magnify rounding. */
const MOST_MAGNIFICATION = { f64: 1e4, f32: 5e2 }
const ONLY = e.int(0)

/** The terms are numbered within the series. All members are collective. */
export interface SeriesWalker {
  readonly fragile: boolean
  /** Whether a term can be zero. */
  readonly vanishes: boolean
  /** Fills a term's caches. Gives the logarithm of the term, which is valid until the next call. */
  refresh(base: Expr, term: Expr): Pair
  /** Hands the term's ratio to `updated`, or if the term has no margin, its logarithm after the move to `evaluated`. */
  propose(move: Move, term: Expr, updated: (ratio: LogRatio) => void, evaluated: (logTerm: Pair) => void): void
  /** Moves the caches of a term that grows by e^growth, or calls `spent` if they must be filled anew. */
  commit(move: Move, term: Expr, growth: Expr, spent: () => void): void
}

/** The walk of one term of one base, whichever `current` gives. */
function walkOfTerm(walk: Walk, series: Series, current: () => { base: Expr; term: Expr }): Walk {
  const { k, shared, space } = walk
  const { count, permutations, stacks } = series
  const [differs, stacked] = [dependence((node) => stacks.has(node)), batcher(count, (node) => stacks.get(node))]
  const element: Walk['shared']['element'] = (node, index) =>
    differs(node)
      ? shared.element(split(stacked(node)).re, e.at(current().term, size(node), index))
      : shared.element(node, index)
  const siteOf = (site: Expr): Expr =>
    permutations ? e.load(k.table('permutations', permutations), e.at(current().term, space.size, site)) : site
  return {
    ...walk,
    space: series.space,
    bases: 1,
    phase: true,
    inSum: true,
    indexAt: (_, site) => walk.indexAt(current().base, siteOf(site)),
    cache: (type, length) => {
      const { memory, address } = walk.cache(type, count * length)
      return { memory, address: (index) => address(e.at(current().term, length, index), current().base) }
    },
    shared: {
      has: shared.has,
      element,
      reader: (node, batch) => {
        if (!shared.has(node) || !differs(node)) return shared.reader(node, batch)
        const isReadThrough = node.op === 'reshape' || (node.op === 'arrange' && node.axes.includes(-1))
        return isReadThrough ? undefined : (position) => element(node, flat(position))
      },
    },
  }
}

function inverted(permutations: Int32Array, sites: number): Int32Array {
  const inverse = new Int32Array(permutations.length)
  permutations.forEach((site, place) => (inverse[place - (place % sites) + site] = place % sites))
  return inverse
}

/** The product of two ratios. Two factors together could overflow, so the second goes into the logarithm. */
const multiplied = ({ k }: Walk, a: LogRatio, b: LogRatio): LogRatio => ({
  re: e.add(a.re, b.re, a.factor && b.factor ? e.log(b.factor) : 0),
  im: e.add(a.im, b.im),
  factor: a.factor ?? b.factor,
  multiplier:
    a.multiplier && b.multiplier ? hold(k, times(a.multiplier, b.multiplier)) : (a.multiplier ?? b.multiplier),
})

export function seriesWalker(
  walk: Walk,
  series: Series,
  partsOf: (walk: Walk, exponent: Node) => SingleMovePart[],
): SeriesWalker {
  const { k, space, target } = walk
  let current = { base: ONLY, term: ONLY }
  const inner = walkOfTerm(walk, series, () => current)
  const parts = [...partsOf(inner, series.exponent), ...series.signs.map((q) => signPart(inner, q))]
  const vanishes = parts.some((part) => part.magnification)
  const [margin, most] = [cacheOf(inner, 1), Math.log(MOST_MAGNIFICATION[target.precision])]

  const logTerm = series.signs.reduce(
    (a, q) => g.add(a, g.map('complex', 0, g.mul(Math.PI, modTwo(q)))),
    series.exponent,
  )
  const planes = storedPlanes(split(logTerm))
  const found: Place[] = planes.map(() => scratchIn(k, 'term', 'real', 1, { lanes: 1, innermost: false }))
  const foundValue = (): Pair => hold(k, pair(get(found[0], 0, ONLY), found[1] && get(found[1], 0, ONLY)))

  const inverse = series.permutations && inverted(series.permutations, space.size)
  /** Makes a term the current one, and gives the move as that term sees it. */
  const enter = ({ base, lane, changes }: Move, term: Expr): Move => {
    current = { base, term }
    const placeOf = (site: Expr): Expr =>
      inverse ? k.let(e.load(k.table('inverse', inverse), e.at(term, space.size, site)), 'site') : site
    return { base: ONLY, lane, changes: changes.map(({ site, shift }) => ({ site: placeOf(site), shift })) }
  }

  return {
    fragile: parts.some((part) => part.fragile),
    vanishes,
    refresh: (base, term) => {
      current = { base, term }
      // One program serves the value and all caches, so that they share their eliminations.
      const fills = [...fillsOf(planes, found), ...parts.flatMap((part) => part.fills ?? [])]
      fillCaches(inner, fills)
      parts.forEach((part) => part.refresh?.())
      if (vanishes) {
        const squared = k.let(parts.reduce((sum, part) => e.add(sum, part.magnification?.(ONLY) ?? 0), e.real(1)))
        const isBorne = e.less(squared, Math.exp(2 * most))
        k.single(() => put(k, margin, 0, ONLY, e.select(isBorne, e.sub(most, e.mul(0.5, e.log(squared))), 0)))
      }
      return foundValue()
    },
    propose: (given, term, updated, evaluated) => {
      const move = enter(given, term)
      const update = (): void =>
        updated(parts.reduce((ratio: LogRatio, part) => multiplied(walk, ratio, part.logRatio(move)), pair(e.real(0))))
      const indexAt = (base: Expr, at: Expr): Expr =>
        move.changes.reduce(
          (i, { site, shift }) => e.add(i, e.select(e.equal(site, at), shift, 0)),
          inner.indexAt(base, at),
        )
      k.if(vanishes ? e.less(0, get(margin, 0, ONLY)) : e.bool(true), update, () => {
        fillCaches({ ...inner, indexAt }, fillsOf(planes, found))
        evaluated(foundValue())
      })
    },
    commit: (given, term, growth, spent) => {
      const move = enter(given, term)
      const before = vanishes ? k.let(get(margin, 0, ONLY), 'margin') : e.real(1)
      // A term that grows steeply leaves a node, and its caches would keep the errors that they took on there.
      const left = e.select(e.less(growth, most / 2), e.min(e.add(before, growth), most), 0)
      const after = vanishes ? k.let(left, 'margin') : before
      const update = (): void => {
        parts.forEach((part) => part.commit?.(move))
        if (vanishes) k.single(() => put(k, margin, 0, ONLY, after))
      }
      k.if(e.less(0, e.min(before, after)), update, spent)
    },
  }
}
