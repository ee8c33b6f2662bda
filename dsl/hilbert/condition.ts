/**
 * The `constraint` of a space, compiled: a logical formula of tests on sums, in whole numbers so that every device
 * decides alike. A term of a sum reads few sites, so a change of one site is followed without a look at the others.
 */

/** A function of some sites, with the first site as the most significant digit. */
export interface Lookup {
  readonly sites: readonly number[]
  readonly values: readonly number[]
}

/** A product of lookups on distinct sites. Only a term on many sites has more than one. */
export type Term = readonly Lookup[]

/** The test least ≤ Σ terms ≤ most. With a modulus, no term is negative, and the remainder of the sum is tested. */
export interface Sum {
  readonly terms: readonly Term[]
  readonly least: number
  readonly most: number
  readonly modulus?: number
}

/** A number stands for the test of that sum. */
export type Test =
  number | { readonly all: readonly Test[] } | { readonly any: readonly Test[] } | { readonly not: Test }

export interface Condition {
  readonly sums: readonly Sum[]
  /** Each of these tests holds in the space. */
  readonly required: readonly Test[]
}

export const sitesOf = (term: Term): number[] => term.flatMap(({ sites }) => sites)

export function rangeOf(term: Term): [least: number, most: number] {
  let range: [number, number] = [1, 1]
  for (const { values } of term) {
    const corners = range.flatMap((end) => [end * Math.min(...values), end * Math.max(...values)])
    range = [Math.min(...corners), Math.max(...corners)]
  }
  return range
}

export function termAt(term: Term, levels: ArrayLike<number>, indices: ArrayLike<number>): number {
  let product = 1
  for (const { sites, values } of term) {
    let offset = 0
    for (const site of sites) offset = offset * levels[site] + indices[site]
    product *= values[offset]
  }
  return product
}

/** How far a sum's value lies outside its bounds. */
export function excess({ least, most, modulus }: Sum, value: number): number {
  const tested = modulus ? value % modulus : value
  return Math.max(0, least - tested, tested - most)
}

export function holds(test: Test, passes: (sum: number) => boolean): boolean {
  if (typeof test === 'number') return passes(test)
  if ('not' in test) return !holds(test.not, passes)
  return 'all' in test ? test.all.every((part) => holds(part, passes)) : test.any.some((part) => holds(part, passes))
}

function renumbered(test: Test, by: number): Test {
  if (typeof test === 'number') return test + by
  if ('not' in test) return { not: renumbered(test.not, by) }
  const each = (parts: readonly Test[]): Test[] => parts.map((part) => renumbered(part, by))
  return 'all' in test ? { all: each(test.all) } : { any: each(test.any) }
}

/** Both conditions at once. The sites of the second are counted from `first`. */
export const joinConditions = (before: Condition, { sums, required }: Condition, first: number): Condition => ({
  required: [...before.required, ...required.map((test) => renumbered(test, before.sums.length))],
  sums: [
    ...before.sums,
    ...sums.map((sum) => ({
      ...sum,
      terms: sum.terms.map((term) => term.map(({ sites, values }) => ({ sites: sites.map((i) => i + first), values }))),
    })),
  ],
})
