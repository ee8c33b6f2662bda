/** A part A of a discrete space, for its entanglement with the rest B. */
import { fail } from '../../dsl/base/error.ts'
import { modesAt, type DiscreteSpace, type Space } from '../../dsl/hilbert/space.ts'

export interface Region {
  readonly space: DiscreteSpace
  /** The entries of a configuration that lie in A, and those in B. Both ascend. */
  readonly inside: readonly number[]
  readonly outside: readonly number[]
  /**
   * The sign of moving the fermions of A in front of those of B. With it ψ is a matrix between A and B, whose reduced
   * density matrix gives the mean of every operator on A. The configuration starts at entry `at`.
   */
  sign(rows: ArrayLike<number>, at: number): number
}

/** A site of fermions with spin is an orbital, with all its modes. */
function entriesOf(space: DiscreteSpace, site: number, n: number): number[] {
  const { from = 0, nOrbitals = space.size, nBlocks = 1 } = modesAt(space, Math.min(site, space.size - 1)) ?? {}
  if (site >= from + nOrbitals)
    fail('operator', `there is no site ${site}`, `Give one from ${from} to ${from + nOrbitals - 1}`, ['sites', n])
  return Array.from({ length: nBlocks }, (_, block) => site + block * nOrbitals)
}

export function regionOf(space: Space, sites: readonly number[]): Region {
  if (space.kind === 'continuous')
    fail('space', 'renyi2 takes sites, and this space holds particles', 'Use a discrete space')
  const chosen = new Uint8Array(space.size)
  sites.forEach((site, n) => {
    const entries = entriesOf(space, site, n)
    if (chosen[site]) fail('operator', `site ${site} is listed twice`, 'List each site once', ['sites', n])
    for (const entry of entries) chosen[entry] = 1
  })
  const all = Array.from(chosen.keys())
  const modes = all.filter((entry) => space.sites[entry].kind === 'fermion')
  return {
    space,
    inside: all.filter((entry) => chosen[entry]),
    outside: all.filter((entry) => !chosen[entry]),
    sign(rows, at) {
      let [passed, odd] = [0, 0]
      for (const mode of modes)
        if (chosen[mode]) odd ^= passed & rows[at + mode]
        else passed ^= rows[at + mode]
      return 1 - 2 * odd
    },
  }
}
