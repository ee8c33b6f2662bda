/** A coefficient that depends on few sites, as a list of all its values. The first site is the most significant. */
import { cons } from './chain.ts'
import { addTerm, pointAt, term, valueAt } from './polynomial.ts'
import { cached, type Factor, type Monomial, type Polynomial, type Ring, type Shared, type Table } from './ring.ts'
import { cleaned, isZero, times, ZERO, type Weight } from './weight.ts'

export const statesOf = (ring: Ring, sites: readonly number[]): number =>
  sites.reduce((states, site) => states * ring.levels(site), 1)

/** The sites on which a polynomial depends, ascending. Gives nothing for several sites with more than `most` states. */
export function fewSites(ring: Ring, p: Polynomial, most: number): number[] | undefined {
  const sites: number[] = []
  let sums: Set<Shared> | undefined
  let states = 1
  const fits = (terms: Polynomial): boolean => {
    for (let chain of terms.keys())
      for (; chain; chain = chain.rest) {
        const factor = chain.head
        if (!factor.table) {
          if (!sums?.has(factor) && !fits(factor.terms)) return false
          ;(sums ??= new Set()).add(factor)
        } else if (!sites.includes(factor.position)) {
          states *= ring.levels(factor.position)
          if (sites.push(factor.position) > 1 && states > most) return false
        }
      }
    return true
  }
  return fits(p) ? sites.sort((a, b) => a - b) : undefined
}

const workspaces = new WeakMap<Ring, Int32Array>()

/** Whether some choice of local indices for the sites passes a test. The choices come in order. */
export function someState(ring: Ring, sites: readonly number[], passes: (indices: Int32Array) => boolean): boolean {
  const indices = cached(workspaces, ring, () => new Int32Array(ring.space.size))
  for (const site of sites) indices[site] = 0
  for (;;) {
    if (passes(indices)) return true
    let digit = sites.length - 1
    while (digit >= 0 && ++indices[sites[digit]] === ring.levels(sites[digit])) indices[sites[digit--]] = 0
    if (digit < 0) return false
  }
}

/** The values of one product of tables, as an outer product, if it has a table on each of the sites. */
function outerProduct(monomial: Monomial, w: Weight, sites: readonly number[]): Weight[] | undefined {
  let values = [w]
  for (const site of sites) {
    if (monomial?.head.position !== site) return undefined
    const next: Weight[] = []
    for (const a of values)
      for (const b of (monomial.head.table as Table).values)
        next.push(a === ZERO || b === ZERO ? ZERO : cleaned(times(a, b)))
    values = next
    monomial = monomial.rest
  }
  return monomial ? undefined : values
}

export function tabulate(ring: Ring, p: Polynomial, sites: readonly number[]): Weight[] {
  const [[monomial, w] = []] = p
  const product = w && p.size === 1 && outerProduct(monomial ?? null, w, sites)
  if (product) return product
  const values: Weight[] = []
  const sums = pointAt([]).sums
  someState(ring, sites, (indices) => {
    if (sums.size > 0) sums.clear()
    values.push(valueAt(p, { indices, sums }))
    return false
  })
  return values
}

/** The inverse of `tabulate`. Slices that are multiples of each other become one term, so a product stays one term. */
export function fromValues(ring: Ring, sites: readonly number[], values: readonly Weight[]): Polynomial {
  const slice = (depth: number, offset: number, length: number): Polynomial => {
    if (depth === sites.length) return isZero(values[offset]) ? new Map() : term(null, values[offset])
    const levels = ring.levels(sites[depth])
    const stride = length / levels
    const byRest = new Map<Monomial, Weight[]>()
    for (let x = 0; x < levels; x++)
      for (const [rest, w] of slice(depth + 1, offset + x * stride, stride))
        cached(byRest, rest, () => Array<Weight>(levels).fill(ZERO))[x] = w
    const p: Polynomial = new Map()
    for (const [rest, column] of byRest) {
      const { weight, table } = ring.scaled(column)
      addTerm(p, table ? cons<Factor>(ring.local(sites[depth], table), rest) : rest, weight)
    }
    return p
  }
  return slice(0, 0, values.length)
}
