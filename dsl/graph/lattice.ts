/** A resolved graph, with its defaults filled in and its edges listed. The rest of a calculation uses this form. */

export type Vector = readonly number[]
export type Rows = readonly Vector[]

/** Two sites with i < j, and a colour, which for a neighbour shell is its number minus one. */
export type Edge = readonly [i: number, j: number, color: number]

/** An edge with a direction. */
export type Bond = readonly [from: number, to: number, color: number]

/** A group as an array of preimages: (g·x)ⱼ = x[group[g][j]]. */
export type Permutations = ReadonlyArray<readonly number[]>

/** How the cells of a tilted cluster lie in the crystal. All entries are whole numbers. */
export interface Tilt {
  /** The periods, in units of the basis vectors. */
  readonly periods: Rows
  /** The change of a cell's coordinates along each basis vector. */
  readonly steps: Rows
  /** The lattice vector that raises each of a cell's coordinates by 1, in units of the basis vectors. */
  readonly generators: Rows
}

/** The cells of a crystal. Site = ((c₀·L₁ + c₁)·L₂ + …) · sublattices + sublattice. */
export interface Geometry {
  /** Absent from a lattice given by its own unit cell. */
  readonly family?: 'grid' | 'hexagonal' | 'kitaev' | 'cubic' | 'diamond'
  readonly extent: readonly number[]
  readonly pbc: readonly boolean[]
  readonly basisVectors: Rows
  readonly siteOffsets: Rows
  /** On a tilted cluster a cell's coordinates do not count basis vectors: `positionsOf` and `cellShift` convert. */
  readonly tilt?: Tilt
  /** Whether the edges were listed for a cell, so that an isometry need not keep them. */
  readonly hasCustomEdges?: boolean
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
