/** A graph with its defaults filled in and its edges listed: what the other parts of a calculation see of it. */

/** Two sites with i < j, and a colour: the neighbour shell minus one. */
export type Edge = readonly [i: number, j: number, color: number]

/** A group as an array of preimages: (g·x)ⱼ = x[group[g][j]]. */
export type Permutations = ReadonlyArray<readonly number[]>

/** A crystal's cells. Site = ((c₀·L₁ + c₁)·L₂ + …) · sublattices + sublattice. */
export interface Geometry {
  /** Absent from a lattice given by its own unit cell. */
  readonly family?: 'grid' | 'hexagonal'
  readonly extent: readonly number[]
  readonly pbc: readonly boolean[]
  readonly basisVectors: ReadonlyArray<readonly number[]>
  readonly siteOffsets: ReadonlyArray<readonly number[]>
}

export interface Lattice {
  readonly nSites: number
  readonly edges: readonly Edge[]
  /** Absent from a graph given by its edges. */
  readonly geometry?: Geometry
  readonly warnings: readonly string[]
}
