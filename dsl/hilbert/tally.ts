/** Follows the sums of a space's condition, and its fixed totals, while a configuration changes site by site. */
import { excess, holds, sitesOf, termAt, type Condition, type Sum, type Term } from './condition.ts'
import { memoised, type DiscreteSpace } from './space.ts'

/** The space's condition, with each fixed total as one more sum. */
export const wholeCondition = memoised(({ condition, constraints, sites }): Condition => {
  const { sums = [], required = [] } = condition ?? {}
  const totals = constraints.map(({ from, to, total }): Sum => {
    const values = sites[from].values.map((_, index) => index)
    const terms = Array.from({ length: to - from }, (_, i) => [{ sites: [from + i], values }])
    return { terms, least: total, most: total }
  })
  return { sums: [...sums, ...totals], required: [...required, ...totals.map((_, n) => sums.length + n)] }
})

export interface TermIndex {
  /** The number of local states of each site. */
  readonly levels: Int32Array
  /** The terms of all sums in one list, and the sum of each. */
  readonly terms: readonly Term[]
  readonly sumOf: Int32Array
  /** The terms that read each site. */
  readonly bySite: ReadonlyArray<readonly number[]>
}

export function indexTerms({ sites }: DiscreteSpace, { sums }: Condition): TermIndex {
  const terms = sums.flatMap((sum) => sum.terms)
  const bySite = sites.map((): number[] => [])
  terms.forEach((term, n) => sitesOf(term).forEach((site) => bySite[site].push(n)))
  const sumOf = Int32Array.from(sums.flatMap((sum, n) => sum.terms.map(() => n)))
  return { levels: Int32Array.from(sites, ({ values }) => values.length), terms, sumOf, bySite }
}

export const wholeIndex = memoised((space) => indexTerms(space, wholeCondition(space)))

/** The numbers that are added to the local indices of some sites. */
export interface Steps {
  readonly sites: readonly number[]
  readonly steps: readonly number[]
}

export class Tally {
  readonly condition: Condition
  readonly index: TermIndex
  readonly indices: Int32Array
  /** The present value of each term, and of each sum. */
  readonly terms: Int32Array
  readonly sums: Int32Array

  constructor(space: DiscreteSpace, start: ArrayLike<number>) {
    this.condition = wholeCondition(space)
    const { terms, levels, sumOf } = (this.index = wholeIndex(space))
    this.indices = Int32Array.from(start)
    this.terms = new Int32Array(terms.length)
    this.sums = new Int32Array(this.condition.sums.length)
    terms.forEach((term, n) => (this.sums[sumOf[n]] += this.terms[n] = termAt(term, levels, this.indices)))
  }

  set(site: number, value: number): void {
    const { terms, levels, sumOf, bySite } = this.index
    this.indices[site] = value
    for (const n of bySite[site]) {
      const now = termAt(terms[n], levels, this.indices)
      this.sums[sumOf[n]] += now - this.terms[n]
      this.terms[n] = now
    }
  }

  apply({ sites, steps }: Steps, times = 1): void {
    sites.forEach((site, i) => this.set(site, this.indices[site] + times * steps[i]))
  }

  /** Whether the steps lead to a state of the space. */
  allows(change: Steps): boolean {
    const { indices, index } = this
    const fits = (site: number, i: number): boolean =>
      indices[site] + change.steps[i] >= 0 && indices[site] + change.steps[i] < index.levels[site]
    if (!change.sites.every(fits)) return false
    this.apply(change)
    const inside = this.isInside()
    this.apply(change, -1)
    return inside
  }

  readonly passes = (sum: number): boolean => excess(this.condition.sums[sum], this.sums[sum]) === 0

  isInside(): boolean {
    return this.condition.required.every((test) => holds(test, this.passes))
  }
}

export const isInside = (space: DiscreteSpace, indices: ArrayLike<number>): boolean =>
  new Tally(space, indices).isInside()
