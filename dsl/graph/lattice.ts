/** A resolved graph, with its defaults filled in and its edges listed. The rest of a calculation uses this form. */

export type Vector = readonly number[]
export type Rows = readonly Vector[]

/** Two sites with i < j, and a colour: the neighbour shell minus one. */
export type Edge = readonly [i: number, j: number, color: number]

/** An edge with a direction. */
export type Bond = readonly [from: number, to: number, color: number]

/** A group as an array of preimages: (g·x)ⱼ = x[group[g][j]]. */
export type Permutations = ReadonlyArray<readonly number[]>

/** The cells of a crystal. Site = ((c₀·L₁ + c₁)·L₂ + …) · sublattices + sublattice. */
export interface Geometry {
  /** Absent from a lattice given by its own unit cell. */
  readonly family?: 'grid' | 'hexagonal'
  readonly extent: readonly number[]
  readonly pbc: readonly boolean[]
  readonly basisVectors: Rows
  readonly siteOffsets: Rows
}

export interface Lattice {
  readonly nSites: number
  readonly edges: readonly Edge[]
  /** The edges in the same order, directed as they were listed, or so that translations keep the direction. */
  readonly bonds: readonly Bond[]
  /** Absent from a graph given by its edges. */
  readonly geometry?: Geometry
  readonly warnings: readonly string[]
}
