/**
 * Writes the code that decides whether a move keeps a space's condition. Only the terms that read a changed site are
 * evaluated. All of it is sequential code, which fits inside one iteration of a parallel loop.
 */
import { rangeOf, type Condition, type Test } from '../../dsl/hilbert/condition.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { indexTerms } from '../../dsl/hilbert/tally.ts'
import type { Builder } from '../kernel/builder.ts'
import {
  add,
  all,
  and,
  at,
  bool,
  equal,
  int,
  lessEqual,
  mod,
  mul,
  not,
  or,
  select,
  sub,
  valueOf,
} from '../kernel/expression.ts'
import type { Expr } from '../kernel/ir.ts'
import { entryOf, forEachOf, listsOf, startsOf } from './tables.ts'

/** One site of a move, and its new local index minus the old. */
export interface Change {
  readonly site: Expr
  readonly shift: Expr
}

export type IndexAt = (site: Expr) => Expr

export interface ConditionWriter {
  /** The sums that differ between states of the space. The others need never be added up. */
  readonly varying: readonly number[]
  /** Adds up all the terms of a sum. */
  total(sum: number, indexAt: IndexAt): Expr
  /** The sums after a move from a state of the space. `before` gives the varying sums, by their place in that list. */
  after(before: (n: number) => Expr, width: number, change: (slot: Expr) => Change, indexAt: IndexAt): Expr[]
  holds(sums: readonly Expr[]): Expr
}

/** The changes of a move with no more sites than this are kept in variables. */
const FEW_SITES = 4

export function conditionWriter(k: Builder, space: DiscreteSpace, condition: Condition): ConditionWriter {
  const { sums, required } = condition
  const { terms, sumOf, bySite, levels } = indexTerms(space, condition)
  const lookups = terms.flat()
  const [termsOfSum, lookupsOfTerm] = [startsOf(sums.map((sum) => sum.terms)), startsOf(terms)]
  const [termsOfSite, sites] = [listsOf(bySite), listsOf(lookups.map((lookup) => lookup.sites))]
  const levelsOf = sites.items.map((site) => levels[site])
  const [stored, known] = [Array<number>(), new Map<string, number>()]
  const bases = Int32Array.from(lookups, (lookup) => {
    const key = lookup.values.join()
    if (!known.has(key)) known.set(key, stored.push(...lookup.values) - lookup.values.length)
    return known.get(key) as number
  })
  const values = Int32Array.from(stored)
  const varying = sums.flatMap(({ least, most }, n) => (least === most && required.includes(n) ? [] : [n]))

  /** A term's value at each of some configurations, whose local indices at a site come as a list. */
  function valuesOf(term: Expr, count: number, indicesAt: (site: Expr) => Expr[]): Expr[] {
    const products = Array.from({ length: count }, () => k.var(int(1), 'product'))
    forEachOf(k, lookupsOfTerm, term, (lookup) => {
      const offsets = products.map(() => k.var(int(0), 'offset'))
      forEachOf(k, sites.starts, lookup, (i) =>
        indicesAt(k.let(entryOf(k, sites.items, i), 'site')).forEach((index, n) =>
          k.set(offsets[n], at(offsets[n], entryOf(k, levelsOf, i), index)),
        ),
      )
      const base = k.let(entryOf(k, bases, lookup), 'base')
      products.forEach((product, n) => k.set(product, mul(product, entryOf(k, values, add(base, offsets[n])))))
    })
    return products
  }

  return {
    varying,
    total(sum, indexAt) {
      const total = k.var(int(0), 'total')
      k.for(termsOfSum[sum], termsOfSum[sum + 1], (term) =>
        k.set(total, add(total, valuesOf(term, 1, (site) => [indexAt(site)])[0])),
      )
      const { modulus } = sums[sum]
      return k.let(modulus ? mod(total, modulus) : total, 'sum')
    },
    // The sites change one after another, so a term that reads two of them is counted right.
    after(before, width, change, indexAt) {
      const held = Array.from({ length: width <= FEW_SITES ? width : 0 }, (_, slot) => change(int(slot)))
      const changeAt = (slot: Expr): Change => held[valueOf(slot) ?? -1] ?? change(slot)
      const totals = sums.map(({ least }, n) =>
        k.var(varying.includes(n) ? before(varying.indexOf(n)) : int(least), 'sum'),
      )
      k.repeat(width, (slot) => {
        const own = changeAt(slot)
        const shiftAt = (site: Expr, of: Change): Expr => select(equal(site, of.site), of.shift, 0)
        forEachOf(k, termsOfSite.starts, own.site, (position) => {
          const term = k.let(entryOf(k, termsOfSite.items, position), 'term')
          const [old, now] = valuesOf(term, 2, (site) => {
            const index = k.var(indexAt(site), 'index')
            const applyEarlier = (earlier: Expr): void => k.set(index, add(index, shiftAt(site, changeAt(earlier))))
            if (valueOf(slot) === undefined) k.for(0, slot, applyEarlier)
            else k.repeat(valueOf(slot) as number, applyEarlier)
            return [index, add(index, shiftAt(site, own))]
          })
          const [sum, gain] = [k.let(sums.length > 1 ? entryOf(k, sumOf, term) : int(0)), k.let(sub(now, old), 'gain')]
          totals.forEach((total, n) => k.set(total, add(total, select(equal(sum, n), gain, 0))))
        })
      })
      return sums.map(({ modulus, terms: own }, n) => {
        if (!modulus) return k.let(totals[n], 'sum')
        // A multiple of the modulus keeps the operand from being negative.
        const largest = own.reduce((sum, term) => sum + rangeOf(term)[1], 0)
        return k.let(mod(add(totals[n], modulus * Math.ceil(largest / modulus)), modulus), 'sum')
      })
    },
    holds(totals) {
      const write = (test: Test): Expr => {
        if (typeof test === 'number')
          return and(lessEqual(sums[test].least, totals[test]), lessEqual(totals[test], sums[test].most))
        if ('not' in test) return not(write(test.not))
        return 'all' in test ? all(test.all.map(write)) : test.any.map(write).reduce((a, b) => or(a, b), bool(false))
      }
      return k.let(write({ all: required }), 'holds')
    },
  }
}
