/** Sums, products and values of coefficients. A polynomial is changed only while it is being built. */
import { chainOf, cons, linksOf, merge } from './chain.ts'
import { applied, hasCut } from './functions.ts'
import { cached, isRealTerm, type Factor, type Monomial, type Polynomial, type Ring, type Shared } from './ring.ts'
import { cleaned, conjugated, isZero, ONE, plus, times, ZERO, type Weight } from './weight.ts'

export const term = (monomial: Monomial, w: Weight = ONE): Polynomial => new Map().set(monomial, w)

export function addTerm(into: Polynomial, monomial: Monomial, w: Weight): void {
  const known = into.get(monomial)
  into.set(monomial, known ? plus(known, w) : w)
}

export function addScaled(into: Polynomial, p: Polynomial, factor: Weight = ONE): Polynomial {
  p.forEach((w, monomial) => addTerm(into, monomial, times(factor, w)))
  return into
}

/** Drops rounding residue and the terms that are zero, once all like terms have been merged. */
export function dropZeros(p: Polynomial): Polynomial {
  p.forEach((w, monomial) => {
    const kept = cleaned(w)
    if (isZero(kept)) p.delete(monomial)
    else if (kept !== w) p.set(monomial, kept)
  })
  return p
}

export function addProduct(ring: Ring, into: Polynomial, a: Polynomial, b: Polynomial, factor = ONE): Polynomial {
  let product = ONE
  const meet = (left: Factor, right: Factor, factors: Factor[]): void => {
    if (!left.table || !right.table) return void factors.push(left, right)
    const { weight, table } = ring.product(left.table, right.table)
    product = times(product, weight)
    if (table) factors.push(ring.local(left.position, table))
  }
  for (const [left, u] of a)
    for (const [right, v] of b) {
      product = times(factor, times(u, v))
      const monomial = merge(left, right, meet)
      if (!isZero(product)) addTerm(into, monomial, product)
    }
  return into
}

export const productOf = (ring: Ring, a: Polynomial, b: Polynomial): Polynomial =>
  dropZeros(addProduct(ring, new Map(), a, b))

const conjugates = new WeakMap<Shared, Shared>()

/** Whether a polynomial is written with real numbers alone. */
export function looksReal(p: Polynomial): boolean {
  for (const [monomial, w] of p) if (!isRealTerm(monomial, w)) return false
  return true
}

function conjugateSum(ring: Ring, sum: Shared): Shared {
  if (hasCut(sum.through)) return ring.shared(term(cons<Factor>(sum, null)), 'conjugate')
  if (sum.through !== 'conjugate') return ring.shared(conjugateOf(ring, sum.terms), sum.through)
  // Only a lone sqrt or log is ever put through `conjugate`.
  const [monomial] = sum.terms.keys()
  return monomial?.head as Shared
}

export function conjugateOf(ring: Ring, p: Polynomial): Polynomial {
  if (looksReal(p)) return p
  const conjugate = (factor: Factor): Factor => {
    if ((factor.table ?? factor).real) return factor
    if (factor.table) return ring.local(factor.position, ring.conjugate(factor.table))
    return cached(conjugates, factor, () => conjugateSum(ring, factor))
  }
  const result: Polynomial = new Map()
  for (const [monomial, w] of p) {
    const factors: Factor[] = linksOf(monomial).map(conjugate)
    addTerm(result, chainOf<Factor>(factors.sort((a, b) => a.position - b.position)), conjugated(w))
  }
  return result
}

/** The shared sums that stand in the terms themselves, and under no function. */
function sumsOf(p: Polynomial): Set<Shared> {
  const sums = new Set<Shared>()
  for (let chain of p.keys())
    for (; chain; chain = chain.rest) if (!chain.head.table && !chain.head.through) sums.add(chain.head)
  return sums
}

/**
 * Writes out the outermost shared sums. Gives nothing if that would make more than `most` terms, and the polynomial
 * itself if it has no shared sum. A function of a sum cannot be written out, and stays.
 */
export function unfolded(ring: Ring, p: Polynomial, most: number): Polynomial | undefined {
  const depth = [...sumsOf(p)].reduce((deepest, sum) => Math.max(deepest, sum.depth), 0)
  if (depth === 0) return p
  const isOutermost = (factor: Factor): factor is Shared => !factor.table && !factor.through && factor.depth === depth
  const result: Polynomial = new Map()
  for (const [monomial, w] of p) {
    const factors = linksOf(monomial)
    let product = term(chainOf<Factor>(factors.filter((factor) => !isOutermost(factor))), w)
    for (const { terms } of factors.filter(isOutermost)) {
      if ((most -= product.size * terms.size) < 0) return undefined
      ring.unfolded += product.size * terms.size
      product = productOf(ring, product, terms)
    }
    addScaled(result, product)
  }
  return dropZeros(result)
}

/** Writes out all shared sums. Gives nothing if one level of them would make more than `most` terms. */
export function expanded(ring: Ring, p: Polynomial, most: number): Polynomial | undefined {
  for (;;) {
    const next = unfolded(ring, p, most)
    if (!next || next === p) return next
    p = next
  }
}

/** Whether a polynomial that has been written out is left with a function of a sum. */
export const hasFunction = (p: Polynomial): boolean =>
  [...p.keys()].some((monomial) => linksOf(monomial).some(({ table }) => !table))

/** A configuration in local indices, with the values that shared sums have been found to take at it. */
export interface Point {
  readonly indices: ArrayLike<number>
  readonly sums: Map<Shared, Weight>
}

export const pointAt = (indices: ArrayLike<number>): Point => ({ indices, sums: new Map() })

function valueOfSum({ terms, through }: Shared, point: Point): Weight {
  const value = valueAt(terms, point)
  return through ? applied(through, value) : value
}

export function valueAt(p: Polynomial, point: Point): Weight {
  let total = ZERO
  for (const [monomial, w] of p) {
    let product = w
    for (let chain = monomial; chain && product !== ZERO; chain = chain.rest) {
      const factor = chain.head
      const value = factor.table
        ? factor.table.values[point.indices[factor.position]]
        : cached(point.sums, factor, () => valueOfSum(factor, point))
      product = value === ZERO ? ZERO : times(product, value)
    }
    total = plus(total, product)
  }
  return cleaned(total)
}

/** A function of one site, from its values. */
export function onSite(ring: Ring, site: number, values: readonly Weight[]): Polynomial {
  const { weight, table } = ring.scaled(values)
  return isZero(weight) ? new Map() : term(table ? cons<Factor>(ring.local(site, table), null) : null, weight)
}
