/** A resolved space, with its defaults filled in and its sites listed. The rest of a calculation uses this form. */
import type { Condition } from './condition.ts'

export interface Site {
  readonly kind: 'spin' | 'qubit' | 'boson' | 'fermion'
  /** The value that a model sees for each local index. The values are evenly spaced. */
  readonly values: readonly number[]
}

/** The local indices of the sites `from` ≤ i < `to` add up to `total`. No two constraints of a space overlap. */
export interface Constraint {
  readonly from: number
  readonly to: number
  readonly total: number
}

/** A run of fermion modes. Mode = `from` + block · `nOrbitals` + orbital, and the block of the lowest sz is first. */
interface FermionModes {
  readonly from: number
  readonly nOrbitals: number
  readonly nBlocks: number
}

export interface DiscreteSpace {
  readonly kind: 'discrete'
  /** The length of a configuration. */
  readonly size: number
  readonly sites: readonly Site[]
  readonly constraints: readonly Constraint[]
  readonly fermions: readonly FermionModes[]
  /** What the key `constraint` asks of the states, beside the fixed totals. */
  readonly condition?: Condition
  /** For the doubled space of a density matrix: the space of its rows, and of its columns. */
  readonly single?: DiscreteSpace
}

export interface ContinuousSpace {
  readonly kind: 'continuous'
  /** The length of a configuration: the coordinates, particle by particle. */
  readonly size: number
  readonly nParticles: number
  readonly dimensions: number
  /** The side of the periodic box. Free space has none. */
  readonly box?: number
}

export type Space = DiscreteSpace | ContinuousSpace

/** The most local states that a site of the space has. */
export const localSize = (space: DiscreteSpace): number =>
  space.sites.reduce((most, site) => Math.max(most, site.values.length), 0)

/** The constraint of each site, if it has one. */
export function constraintsBySite(space: DiscreteSpace): Array<Constraint | undefined> {
  const bySite = Array<Constraint | undefined>(space.size).fill(undefined)
  for (const constraint of space.constraints) bySite.fill(constraint, constraint.from, constraint.to)
  return bySite
}

/** The run of fermion modes in which a site lies. */
export const modesAt = ({ fermions }: DiscreteSpace, site: number): FermionModes | undefined =>
  fermions.find(({ from, nOrbitals, nBlocks }) => from <= site && site < from + nOrbitals * nBlocks)

/** Computes something once for each space. */
export function memoised<A>(compute: (space: DiscreteSpace) => A): (space: DiscreteSpace) => A {
  const known = new WeakMap<DiscreteSpace, A>()
  return (space) => (known.has(space) ? known : known.set(space, compute(space))).get(space) as A
}
