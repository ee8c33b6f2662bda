/** Searches for a configuration of the space at which a coefficient's value passes a test. */
import { seeded, type Random } from '../../../dsl/base/random.ts'
import { randomConfiguration } from '../../../dsl/hilbert/configuration.ts'
import { linksOf } from './chain.ts'
import { pointAt, valueAt, type Point } from './polynomial.ts'
import { cached, type Monomial, type Polynomial, type Ring } from './ring.ts'
import { fewSites, someState } from './table.ts'
import { isZero, type Weight } from './weight.ts'

type Test = (value: Weight) => boolean

const MOST_STATES = 2 ** 12
const SAMPLES = 16
const samples = new WeakMap<Ring, Point[]>()

/** A few random configurations, the same at each call, so that a shared sum is added up once for each. */
export const samplePoints = (ring: Ring): readonly Point[] =>
  cached(samples, ring, () => {
    const random = seeded(0, 'witness')
    return Array.from({ length: SAMPLES }, () => pointAt(randomConfiguration(ring.space, random)))
  })

/** Tries every choice for the polynomial's sites that the constraints allow. Gives nothing if they are too many. */
export function searchFewSites(ring: Ring, p: Polynomial, passes: Test): boolean | undefined {
  const sites = fewSites(ring, p, MOST_STATES)
  if (!sites) return undefined
  const constraints = [...new Set(sites.flatMap((site) => ring.constraints[site] ?? []))]
  const allowed = (indices: Int32Array): boolean =>
    constraints.every(({ from, to, total }) => {
      const own = sites.filter((site) => from <= site && site < to)
      const left = own.reduce((sum, site) => sum - indices[site], total)
      return left >= 0 && left <= (ring.levels(from) - 1) * (to - from - own.length)
    })
  return someState(ring, sites, (indices) => allowed(indices) && passes(valueAt(p, pointAt(indices))))
}

/** A random configuration of the space at which none of the monomial's tables is zero, if the draw finds one. */
function favouring(ring: Ring, monomial: Monomial, random: Random): Int32Array | undefined {
  const indices = randomConfiguration(ring.space, random) as Int32Array
  const fixed = new Set<number>()
  for (const { position, table } of linksOf(monomial)) {
    if (!table) break
    while (isZero(table.values[indices[position]])) indices[position] = random.below(table.values.length)
    if (table.values.some(isZero)) fixed.add(position)
  }
  for (const { from, to, total } of ring.space.constraints) {
    let missing = indices.subarray(from, to).reduce((sum, index) => sum - index, total)
    for (let n = 0, start = random.below(to - from); n < to - from && missing !== 0; n++) {
      const site = from + ((start + n) % (to - from))
      const change = fixed.has(site)
        ? 0
        : Math.max(-indices[site], Math.min(missing, ring.levels(site) - 1 - indices[site]))
      indices[site] += change
      missing -= change
    }
    if (missing !== 0) return undefined
  }
  return indices
}

/**
 * Tries a configuration that favours each term in turn, longest first, since a long product of projectors is rarely 1.
 */
export function searchTerms(ring: Ring, p: Polynomial, passes: Test, tries: number): boolean {
  const random = seeded(tries, 'witness')
  const terms = Array.from(p.keys(), (monomial) => ({ monomial, length: linksOf(monomial).length }))
  terms.sort((a, b) => b.length - a.length)
  for (let n = 0; n < tries; n++) {
    const indices = favouring(ring, terms[n % terms.length].monomial, random)
    if (indices && passes(valueAt(p, pointAt(indices)))) return true
  }
  return false
}
