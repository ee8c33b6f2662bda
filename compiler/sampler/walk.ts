/** A configuration on the host that takes moves, for finding out where a sampler can go. */
import { seeded } from '../../dsl/base/random.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { Tally, type Steps } from '../../dsl/hilbert/tally.ts'
import { pointAt, valueAt } from '../operator/algebra/polynomial.ts'
import type { Polynomial } from '../operator/algebra/ring.ts'
import { isZeroNow } from '../operator/algebra/weight.ts'
import type { SiteMove } from './rules/plan.ts'

export type { Steps }

/** A move with a coefficient is open only forwards, and only where that is not zero. Any other goes both ways. */
export interface Move extends SiteMove {
  readonly coefficient?: Polynomial
}

export class Walk extends Tally {
  /** The ways in which a move can be made from here. */
  ways({ sites, shifts, coefficient }: Move): Steps[] {
    const ways = (coefficient || !shifts.some(Boolean) ? [1] : [1, -1]).map((direction) => ({
      sites,
      steps: sites.map((site, i) => direction * shifts[i] || 1 - 2 * this.indices[site]),
    }))
    if (coefficient && isZeroNow(valueAt(coefficient, pointAt(this.indices)))) return []
    return ways.filter((way) => this.allows(way))
  }
}

/** Walks that start at random states, the same ones at each call. */
export function randomWalks(space: DiscreteSpace, count: number): Walk[] {
  const random = seeded(0, 'walks')
  return Array.from({ length: count }, () => new Walk(space, randomConfiguration(space, random)))
}
