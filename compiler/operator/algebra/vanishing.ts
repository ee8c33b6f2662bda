/**
 * Whether a coefficient is zero at every configuration of the space. One function has many spellings (n = (1 − Z)/2),
 * so this is where Hermiticity, conservation and equality are decided.
 */
import type { Constraint } from '../../../dsl/hilbert/space.ts'
import { linksOf } from './chain.ts'
import { addScaled, addTerm, sumsOf, tidy, unfolded, valueAt } from './polynomial.ts'
import { cached } from './ring.ts'
import type { Factor, Polynomial, Ring } from './ring.ts'
import { cleaned, isZero, negated, ONE, over, plus, size, times } from './weight.ts'
import type { Weight } from './weight.ts'
import { samplePoints, searchFewSites, searchTerms } from './witness.ts'

/** `unseen`: it could not be proved zero, yet it is zero at every configuration tried. */
export type Verdict = 'zero' | 'nonzero' | 'unseen'

/** The most terms that writing out shared sums may make at once. */
const MOST_UNFOLDED = 500_000

/** Σ f(x) · rest_f over functions f of one site, by elimination: one polynomial for each function of a basis. */
function independentParts(functions: Array<{ values: readonly Weight[]; rest: Polynomial }>): Polynomial[] {
  const parts: Polynomial[] = []
  while (functions.length > 0) {
    const [{ values: pivot, rest: part }, ...others] = functions
    const at = pivot.reduce((best, value, x) => (size(value) > size(pivot[best]) ? x : best), 0)
    functions = others.flatMap(({ values, rest }) => {
      if (isZero(values[at])) return [{ values, rest }]
      const ratio = over(values[at], pivot[at])
      addScaled(part, rest, ratio)
      const left = values.map((value, x) => cleaned(plus(value, negated(times(ratio, pivot[x])))))
      return left.every(isZero) ? [] : [{ values: left, rest }]
    })
    parts.push(part)
  }
  return parts
}

/**
 * With no constraint, and each shared sum taken as a variable of its own. Site by site, the terms are sorted by the
 * functions of a basis that starts with 1, and each part must vanish by itself.
 */
function vanishesFormally(p: Polynomial): boolean {
  const pending = [p]
  for (let terms = pending.pop(); terms; terms = pending.pop()) {
    if (terms.size === 1) return false
    const byFirst = new Map<number, Map<Factor, Polynomial>>()
    const constant: Polynomial = new Map()
    const sort = (sorted: Polynomial): void =>
      sorted.forEach((w, monomial) => {
        if (!monomial) return addTerm(constant, null, w)
        const byHead = cached(byFirst, monomial.head.position, () => new Map<Factor, Polynomial>())
        addTerm(
          cached(byHead, monomial.head, () => new Map()),
          monomial.rest,
          w,
        )
      })
    const positions = new Set<number>()
    for (let chain of terms.keys()) for (; chain; chain = chain.rest) positions.add(chain.head.position)
    sort(terms)
    for (const position of Int32Array.from(positions).sort()) {
      const heads = [...(byFirst.get(position) ?? [])].filter(([, rest]) => tidy(rest).size > 0)
      let parts = heads.map(([, rest]) => rest)
      if (heads.length > 1) {
        const functions = heads.map(([{ table }, rest]) => ({ values: table?.values ?? [], rest }))
        const one = { values: functions[0].values.map(() => ONE), rest: new Map() }
        parts = independentParts([one, ...functions]).slice(1)
        sort(one.rest)
      }
      for (const part of parts) {
        if (tidy(part).size === 1) return false
        if (part.size > 0) pending.push(part)
      }
    }
    if (tidy(constant).size > 0) return false
  }
  return true
}

/** Whether each choice of local indices for the polynomial's sites can be completed to a configuration of the space. */
function isFree(ring: Ring, p: Polynomial): boolean {
  if (ring.space.constraints.length === 0) return true
  const used = new Map<Constraint, Set<number>>()
  for (const monomial of p.keys())
    for (const { position } of linksOf(monomial)) {
      const constraint = ring.constraints[position]
      if (constraint) cached(used, constraint, () => new Set()).add(position)
    }
  return [...used].every(([{ from, to, total }, sites]) => {
    const top = ring.levels(from) - 1
    return top * sites.size <= Math.min(total, top * (to - from) - total)
  })
}

export function verdictOn(ring: Ring, p: Polynomial): Verdict {
  const isNonZero = (value: Weight): boolean => !isZero(value)
  for (let first = true; ; first = false) {
    if (vanishesFormally(p)) return 'zero'
    const hasSums = sumsOf(p).size > 0
    if (!hasSums && isFree(ring, p)) return 'nonzero'
    if (first && samplePoints(ring).some((point) => isNonZero(valueAt(p, point)))) return 'nonzero'
    const found = searchFewSites(ring, p, isNonZero)
    if (found !== undefined) return found ? 'nonzero' : 'zero'
    if (first && searchTerms(ring, p, isNonZero, 4)) return 'nonzero'
    const next = hasSums ? unfolded(ring, p, MOST_UNFOLDED) : undefined
    if (!next) return searchTerms(ring, p, isNonZero, 256) ? 'nonzero' : 'unseen'
    p = next
  }
}
