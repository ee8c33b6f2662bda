/** The sites of a space that can change, alone or in pairs under one constraint. */
import { pairsWithin } from '../../dsl/graph/distances.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import type { Constraint, DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { components } from './components.ts'
import type { SitePair } from './rules/plan.ts'

const highestIndex = (space: DiscreteSpace, site: number): number => space.sites[site].values.length - 1
const vacancies = (space: DiscreteSpace, { from, to, total }: Constraint): number =>
  (to - from) * highestIndex(space, from) - total

/** The sites under no constraint that have more than one state. */
export function freeSites(space: DiscreteSpace): number[] {
  const bound = new Uint8Array(space.size)
  for (const { from, to } of space.constraints) bound.fill(1, from, to)
  return space.sites.flatMap((_, site) => (bound[site] || highestIndex(space, site) === 0 ? [] : [site]))
}

/** The constraints that can be met in more than one way. */
export const openConstraints = (space: DiscreteSpace): Constraint[] =>
  space.constraints.filter((block) => block.to - block.from > 1 && block.total > 0 && vacancies(space, block) > 0)

/** Whether all ways to meet a constraint are permutations of one. */
export const onlyPermutes = (space: DiscreteSpace, block: Constraint): boolean =>
  highestIndex(space, block.from) === 1 || block.total === 1 || vacancies(space, block) === 1

/** Pairs each site with the sites 1, 2, 4, … places further on, so that few pairs join any two sites by a short path. */
export function chords({ from, to }: Constraint): SitePair[] {
  const pairs: SitePair[] = []
  for (let reach = 1; reach < to - from; reach *= 2) for (let i = from; i + reach < to; i++) pairs.push([i, i + reach])
  return pairs
}

/**
 * Gives the pairs within `dMax` edges under a constraint. The graph may cover the whole space, or the constraint's
 * sites in one or more layers (the spins of fermions), which are then joined site by site. With no graph that fits,
 * the pairs are chords.
 */
export function neighbours(
  space: DiscreteSpace,
  lattice: Lattice | undefined,
  dMax: number,
): (block: Constraint) => SitePair[] {
  if (!lattice) return chords
  const { nSites } = lattice
  const near = pairsWithin(lattice, dMax)
  return (block) => {
    const { from, to } = block
    if (nSites === space.size) return near.filter(([i, j]) => from <= i && j < to)
    if ((to - from) % nSites !== 0) return chords(block)
    const layers = Array.from({ length: (to - from) / nSites }, (_, layer) => from + layer * nSites)
    return [
      ...layers.flatMap((start) => near.map(([i, j]): SitePair => [start + i, start + j])),
      ...Array.from({ length: to - from - nSites }, (_, i): SitePair => [from + i, from + i + nSites]),
    ]
  }
}

/** A site under the constraint that the pairs do not join to its first, if there is one. */
export function strandedSite({ from, to }: Constraint, pairs: readonly SitePair[]): number | undefined {
  const parts = components(to - from)
  for (const [i, j] of pairs) parts.join(i - from, j - from)
  for (let site = from; site < to; site++) if (parts.rootOf(site - from) !== parts.rootOf(0)) return site
  return undefined
}
