/**
 * Whether a coefficient is zero at every configuration of the space. One function can be written in many ways (n = (1 −
 * Z)/2), so this is where Hermiticity, conservation and equality are decided.
 */
import { addScaled, addTerm, dropZeros, unfolded, valueAt } from './polynomial.ts'
import { cached, type Factor, type Polynomial, type Ring } from './ring.ts'
import { isZero, isZeroNow, minus, ONE, over, size, times, type Weight } from './weight.ts'
import { samplePoints, searchFewSites, searchTerms } from './witness.ts'

/** `unseen` means that a coefficient could not be proved zero, yet is zero at every configuration tried. */
export type Verdict = 'zero' | 'nonzero' | 'unseen'

/** The most terms that writing out shared sums may make: at once, and for all the verdicts on one operator. */
const MOST_UNFOLDED = 200_000
const MOST_UNFOLDED_IN_ALL = 2_000_000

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
      const left = values.map((value, x) => minus(value, times(ratio, pivot[x])))
      return left.every(isZero) ? [] : [{ values: left, rest }]
    })
    parts.push(part)
  }
  return parts
}

/**
 * Whether a polynomial vanishes with no constraint, and with each shared sum taken as a variable of its own. Site by
 * site, the terms are sorted by the functions of a basis that starts with 1, and each part must vanish by itself.
 */
export function vanishesFormally(p: Polynomial): boolean {
  if (p.size <= 1) return p.size === 0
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
      const heads = [...(byFirst.get(position) ?? [])].filter(([, rest]) => dropZeros(rest).size > 0)
      let parts = heads.map(([, rest]) => rest)
      if (heads.length > 1) {
        const functions = heads.map(([{ table }, rest]) => ({ values: table?.values ?? [], rest }))
        const one = { values: functions[0].values.map(() => ONE), rest: new Map() }
        parts = independentParts([one, ...functions]).slice(1)
        sort(one.rest)
      }
      for (const part of parts) {
        if (dropZeros(part).size === 1) return false
        if (part.size > 0) pending.push(part)
      }
    }
    if (dropZeros(constant).size > 0) return false
  }
  return true
}

/** Whether a polynomial has no shared sum, and so few sites that the constraints allow them any local indices. */
function isFree(ring: Ring, p: Polynomial): boolean {
  const sites = new Set<number>()
  let room = Infinity
  for (let chain of p.keys())
    for (; chain; chain = chain.rest) {
      if (!chain.head.table) return false
      const constraint = ring.constraints[chain.head.position]
      if (!constraint) continue
      const { from, to, total } = constraint
      const filled = total / (ring.levels(from) - 1)
      room = Math.min(room, filled, to - from - filled)
      sites.add(chain.head.position)
    }
  return sites.size <= room
}

function search(ring: Ring, given: Polynomial, isNonZero: (value: Weight) => boolean): Verdict {
  let p = given
  for (;;) {
    if (vanishesFormally(p)) return 'zero'
    if (isFree(ring, p)) return 'nonzero'
    if (p === given && samplePoints(ring).some((point) => isNonZero(valueAt(p, point)))) return 'nonzero'
    const next = ring.unfolded < MOST_UNFOLDED_IN_ALL ? unfolded(ring, p, MOST_UNFOLDED) : undefined
    if (!next) return searchTerms(ring, p, isNonZero, 2) ? 'nonzero' : 'unseen'
    if (next === p) break
    p = next
  }
  const found = searchFewSites(ring, p, isNonZero)
  if (found !== undefined) return found ? 'nonzero' : 'zero'
  return searchTerms(ring, p, isNonZero, 64) ? 'nonzero' : 'unseen'
}

/** The zeros that a search meets are assumptions only if it finds nothing else. */
export function verdictOn(ring: Ring, p: Polynomial): Verdict {
  if (p.size === 1 && p.has(null)) return 'nonzero'
  const zeros: Weight[] = []
  const verdict = search(ring, p, (value) => {
    if (isZeroNow(value)) zeros.push(value)
    return !isZeroNow(value)
  })
  if (verdict !== 'nonzero') zeros.forEach(isZero)
  return verdict
}
