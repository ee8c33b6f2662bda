/**
 * Swaps a uniform pair among those whose values differ, with the Hastings factor pairs(x)/pairs(x′). The differing
 * pairs are the first `size` entries of a list, and `places` says where each stands. A swap touches only the pairs at
 * its two sites, and the list follows without a branch.
 */
import type { Builder } from '../../kernel/builder.ts'
import { add, at, equal, int, load, mul, neg, notEqual, or, sub, toInt, xor } from '../../kernel/expression.ts'
import type { Expr } from '../../kernel/ir.ts'
import { below } from '../../kernel/random.ts'
import type { SitePair } from '../plan.ts'
import { logarithms } from './rule.ts'
import type { MoveRule } from './rule.ts'

type Visit = (site: Expr, body: (pair: Expr, partner: Expr) => void) => void

/** Loops over the pairs that hold a site. */
function incidence(k: Builder, pairs: readonly SitePair[], nSites: number): Visit {
  const bySite = Array.from({ length: nSites }, (): number[] => [])
  pairs.forEach(([i, j], pair) => {
    bySite[i].push(pair, j)
    bySite[j].push(pair, i)
  })
  const links = k.table('links', Int32Array.from(bySite.flat()))
  const visit = (link: Expr, body: Parameters<Visit>[1]): void =>
    body(load(links, at(link, 2, 0)), k.let(load(links, at(link, 2, 1)), 'partner'))
  const degree = bySite[0].length / 2
  if (bySite.every(({ length }) => length === 2 * degree))
    return (site, body) => k.repeat(degree, (link) => visit(at(site, degree, link), body))
  const firsts = new Int32Array(nSites + 1)
  bySite.forEach(({ length }, site) => (firsts[site + 1] = firsts[site] + length / 2))
  const starts = k.table('starts', firsts)
  return (site, body) => k.for(load(starts, site), load(starts, add(site, 1)), (link) => visit(link, body))
}

export const exchangeMoves: MoveRule<'exchange'> = ({ k, lanes, space, indexAt }, { pairs }) => {
  const room = pairs.length + 1
  const ends = k.table('ends', Int32Array.from(pairs.flat()))
  const endOf = (pair: Expr, end: number): Expr => load(ends, at(pair, 2, end))
  const forPairsAt = incidence(k, pairs, space.size)
  const logOf = logarithms(k, pairs.length)
  const [list, places] = ['differing', 'places'].map((name) => k.scratch(name, 'int', lanes * room))
  const [sizes, proposedSizes] = ['sizes', 'proposedSizes'].map((name) => k.scratch(name, 'int', lanes))
  const twoLevel = space.sites.every(({ values }) => values.length <= 2)
  const differ = (a: Expr, b: Expr): Expr => (twoLevel ? xor(a, b) : toInt(notEqual(a, b)))

  const place = (lane: Expr, pair: Expr, position: Expr): void => {
    k.store(list, at(lane, room, position), pair)
    k.store(places, at(lane, room, pair), position)
  }

  return {
    width: 2,
    words: 1,
    refresh: () =>
      k.parallel([lanes], (lane) => {
        const size = k.var(int(0), 'size')
        k.for(0, pairs.length, (pair) => {
          place(lane, pair, size)
          k.set(size, add(size, differ(indexAt(lane, endOf(pair, 0)), indexAt(lane, endOf(pair, 1)))))
        })
        k.store(sizes, lane, size)
      }),
    propose: (lane, word, fill) => {
      const size = k.let(load(sizes, lane), 'size')
      const pair = k.let(load(list, at(lane, room, below(word(0), size))), 'pair')
      const sites = [0, 1].map((end) => k.let(endOf(pair, end), 'site'))
      const values = sites.map((site) => k.let(indexAt(lane, site)))
      // Seen from either end alone, the swapped pair itself would cease to differ: hence the 2.
      const proposed = k.var(add(size, 2), 'size')
      sites.forEach((site, end) =>
        forPairsAt(site, (_, partner) => {
          const value = k.let(indexAt(lane, partner))
          k.set(proposed, add(proposed, sub(differ(value, values[1 - end]), differ(value, values[end]))))
        }),
      )
      k.store(proposedSizes, lane, proposed)
      const shift = k.let(sub(values[1], values[0]), 'shift')
      fill(0, { site: sites[0], shift })
      fill(1, { site: sites[1], shift: neg(shift) })
    },
    logHastings: (lane) => sub(logOf(load(sizes, lane)), logOf(load(proposedSizes, lane))),
    accept: (lane, move) => {
      const sites = [0, 1].map((slot) => k.let(move(int(slot)).site, 'site'))
      const values = sites.map((site) => k.let(indexAt(lane, site)))
      const size = k.var(load(sizes, lane), 'size')
      sites.forEach((site, end) =>
        forPairsAt(site, (link, partner) => {
          const [pair, value] = [link, indexAt(lane, partner)].map((found) => k.let(found))
          const was = k.let(differ(value, values[end]))
          const is = k.let(or(differ(value, values[1 - end]), toInt(equal(partner, sites[1 - end]))))
          // A pair that leaves gives its place to the last. One that stays out lands past the end, unseen.
          const last = k.let(load(list, at(lane, room, sub(size, 1))))
          const held = k.let(load(places, at(lane, room, pair)))
          const position = k.let(add(size, mul(was, sub(held, size))), 'position')
          place(lane, k.let(add(last, mul(or(is, xor(was, 1)), sub(pair, last)))), position)
          k.set(size, add(size, sub(is, was)))
        }),
      )
      k.store(sizes, lane, size)
    },
  }
}
