/**
 * Swaps a uniform pair among those whose values differ, with the Hastings factor pairs(x)/pairs(x′). Pairs are drawn
 * until one differs, so a chain keeps only their number, which a swap changes at its two sites alone.
 */
import type { Builder } from '../../kernel/builder.ts'
import { add, and, at, equal, int, less, load, mul, neg, notEqual, or, sub, toInt } from '../../kernel/expression.ts'
import type { Expr } from '../../kernel/ir.ts'
import { below, scrambled } from '../../kernel/random.ts'
import type { SitePair } from './plan.ts'
import { logarithms, type MoveRule } from './rule.ts'

/** Sums over the sites that are paired with one. */
function overPartners(
  k: Builder,
  pairs: readonly SitePair[],
  nSites: number,
): (site: Expr, term: (partner: Expr) => Expr) => Expr {
  const bySite = Array.from({ length: nSites }, (): number[] => [])
  for (const [i, j] of pairs) {
    bySite[i].push(j)
    bySite[j].push(i)
  }
  const partners = k.table('partners', Int32Array.from(bySite.flat()))
  const firsts = new Int32Array(nSites + 1)
  bySite.forEach(({ length }, site) => (firsts[site + 1] = firsts[site] + length))
  const degree = bySite[0].length
  const regular = bySite.every(({ length }) => length === degree)
  return (site, term) => {
    const total = k.var(int(0), 'total')
    const visit = (link: Expr): void => k.set(total, add(total, term(load(partners, link))))
    const start = (of: Expr): Expr => load(k.table('starts', firsts), of)
    if (regular) k.repeat(degree, (link) => visit(at(site, degree, link)))
    else k.for(start(site), start(add(site, 1)), visit)
    return total
  }
}

export const exchangeMoves: MoveRule<'exchange'> = ({ k, lanes, space, indexAt }, { pairs }) => {
  const ends = k.table('ends', Int32Array.from(pairs.flat()))
  const endOf = (pair: Expr, end: number): Expr => load(ends, at(pair, 2, end))
  const sumAround = overPartners(k, pairs, space.size)
  const logOf = logarithms(k, pairs.length)
  const [sizes, proposedSizes] = ['sizes', 'proposedSizes'].map((name) => k.scratch(name, 'int', lanes))
  const twoLevel = space.sites.every(({ values }) => values.length <= 2)
  const differ = (a: Expr, b: Expr): Expr => toInt(notEqual(a, b))
  const valuesAt = (lane: Expr, pair: Expr): Expr[] => [0, 1].map((end) => indexAt(lane, endOf(pair, end)))

  /** How many more pairs at a site differ once its value has changed. */
  const gain = (lane: Expr, site: Expr, from: Expr, to: Expr): Expr =>
    twoLevel
      ? mul(
          sub(to, from),
          sumAround(site, (partner) => sub(1, mul(2, indexAt(lane, partner)))),
        )
      : sumAround(site, (partner) => {
          const value = k.let(indexAt(lane, partner))
          return sub(differ(value, to), differ(value, from))
        })

  return {
    width: 2,
    words: 2,
    refresh: () =>
      k.parallel([lanes], (lane) => {
        const size = k.var(int(0), 'size')
        k.for(0, pairs.length, (pair) => {
          const [a, b] = valuesAt(lane, pair)
          k.set(size, add(size, differ(a, b)))
        })
        k.store(sizes, lane, size)
      }),
    propose: (lane, word, fill) => {
      const size = k.let(load(sizes, lane), 'size')
      // An odd stride takes the counter through every word, so the search ends.
      const [counter, stride] = [k.var(word(0), 'counter'), k.let(or(word(1), 1), 'stride')]
      const pair = k.var(below(counter, int(pairs.length)), 'pair')
      const [a, b] = valuesAt(lane, pair)
      k.while(and(equal(a, b), less(0, size)), () => {
        k.set(counter, add(counter, stride))
        k.set(pair, below(scrambled(k, counter), int(pairs.length)))
      })
      const sites = [0, 1].map((end) => k.let(endOf(pair, end), 'site'))
      const values = sites.map((site) => k.let(indexAt(lane, site)))
      const gains = sites.map((site, end) => gain(lane, site, values[end], values[1 - end]))
      // Seen from either end alone, the swapped pair itself would cease to differ: hence the 2.
      k.store(proposedSizes, lane, add(size, mul(2, differ(values[0], values[1])), ...gains))
      const shift = k.let(sub(values[1], values[0]), 'shift')
      fill(0, { site: sites[0], shift })
      fill(1, { site: sites[1], shift: neg(shift) })
    },
    logHastings: (lane) => sub(logOf(load(sizes, lane)), logOf(load(proposedSizes, lane))),
    accept: (lane) => k.store(sizes, lane, load(proposedSizes, lane)),
  }
}
