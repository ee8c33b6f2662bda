/**
 * Keeps coefficients factored. A long sum enters a product as one factor, and after a move the sum is that same factor
 * plus the change of the few terms that the move touches: S(m(x)) = S(x) + Σ [t(m(x)) − t(x)].
 */
import { chainOf, cons, linksOf } from './chain.ts'
import { addScaled, addTerm, productOf, term, dropZeros } from './polynomial.ts'
import { cached, type Factor, type Monomial, type Move, type Polynomial, type Ring, type Shared } from './ring.ts'
import { fewSites, fromValues, tabulate } from './table.ts'
import { isZero, MINUS_ONE, ONE, times, type Weight } from './weight.ts'

/** A function of at most this many states is rewritten from its values, which bounds its terms in any later product. */
const FEW_STATES = 64
const FEW_TERMS = 4

/** Rewrites a polynomial in few terms, before it is multiplied. */
export function compact(ring: Ring, p: Polynomial): Polynomial {
  if (p.size <= 1) return p
  const sites = fewSites(ring, p, FEW_STATES)
  if (!sites) return p.size > FEW_TERMS ? term(cons<Factor>(ring.shared(p), null)) : p
  if (sites.length > 1 && p.size <= 2) return p
  const rewritten = fromValues(ring, sites, tabulate(ring, p, sites))
  return rewritten.size < p.size ? rewritten : p
}

const termsBySite = new WeakMap<Shared, Map<number, Set<Monomial>>>()

/** The terms of a shared sum that depend on each site. */
const dependents = (sum: Shared): Map<number, Set<Monomial>> =>
  cached(termsBySite, sum, () => {
    const bySite = new Map<number, Set<Monomial>>()
    for (const monomial of sum.terms.keys())
      for (const factor of linksOf(monomial))
        for (const site of factor.table ? [factor.position] : dependents(factor).keys())
          cached(bySite, site, () => new Set()).add(monomial)
    return bySite
  })

const shiftedSums = new WeakMap<Shared, Map<Move, Polynomial>>()

function shiftedSum(ring: Ring, sum: Shared, move: Move): Polynomial {
  const bySite = dependents(sum)
  const steps = linksOf(move).filter(({ position }) => bySite.has(position))
  const own = chainOf(steps)
  return cached(
    cached(shiftedSums, sum, () => new Map()),
    own,
    () => {
      if (sum.through) return term(cons<Factor>(ring.shared(shifted(ring, sum.terms, own), sum.through), null))
      const touched: Polynomial = new Map()
      for (const { position } of steps)
        for (const monomial of bySite.get(position) ?? []) touched.set(monomial, sum.terms.get(monomial) as Weight)
      ring.spend(touched.size)
      if (2 * touched.size > sum.terms.size) return compact(ring, shifted(ring, sum.terms, own))
      const change = dropZeros(addScaled(addScaled(new Map(), shifted(ring, touched, own)), touched, MINUS_ONE))
      return addScaled(term(cons<Factor>(sum, null)), compact(ring, change))
    },
  )
}

/** Whether a polynomial has a factor on a site of the move, or a shared sum, which may have one. */
function touches(move: Move, p: Polynomial): boolean {
  for (let chain of p.keys())
    for (let steps = move; chain; chain = chain.rest) {
      while (steps && steps.head.position < chain.head.position) steps = steps.rest
      if (!chain.head.table || steps?.head.position === chain.head.position) return true
    }
  return false
}

/** x ↦ p(m(x)). Where m(x) leaves a site's range, the value may be anything. */
export function shifted(ring: Ring, p: Polynomial, move: Move): Polynomial {
  if (!move || !touches(move, p)) return p
  const result: Polynomial = new Map()
  for (const [monomial, w] of p) {
    const factors: Factor[] = []
    let [product, chain, steps]: [Weight, Monomial, Move] = [w, monomial, move]
    for (; chain?.head.table; chain = chain.rest) {
      const { position, table } = chain.head
      while (steps && steps.head.position < position) steps = steps.rest
      const after = steps?.head.position === position ? ring.shifted(table, steps.head.shift) : { weight: ONE, table }
      product = times(product, after.weight)
      if (after.table) factors.push(after.table === table ? chain.head : ring.local(position, after.table))
    }
    if (isZero(product)) continue
    if (!chain) addTerm(result, chainOf(factors), product)
    else {
      const sums = linksOf(chain).map((sum) => shiftedSum(ring, sum as Shared, move))
      const last = sums.length - 1
      const whole = sums.reduce(
        (a, b, i) =>
          i < last && a.size * b.size > FEW_STATES ? compact(ring, productOf(ring, a, b)) : productOf(ring, a, b),
        term(chainOf(factors), product),
      )
      addScaled(result, whole)
    }
  }
  return dropZeros(result)
}
