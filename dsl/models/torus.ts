/** The cells of a model's lattice, taken as periodic in every direction, and larger cells that tile them. */
import { fail } from '../base/error.ts'
import { cellsOf, difference, geometryOf, modulo } from '../graph/geometry.ts'
import type { Vector } from '../graph/lattice.ts'
import type { Setting } from './definition.ts'

export interface Torus {
  readonly extent: Vector
  /** The entries of a configuration in each cell: one for each sublattice, and among fermions for each spin. */
  readonly perCell: number
  /** The position in a configuration of entry `which` of a cell. The cell's coordinates wrap around. */
  entryAt(cell: Vector, which: number): number
}

/** The row-major number of a cell whose coordinates wrap around. */
export const wrappedCell = (extent: Vector, cell: Vector): number =>
  extent.reduce((index, length, axis) => index * length + modulo(cell[axis], length), 0)

/** `kind` names the model in errors. A configuration may hold several values for each site, one block after another. */
export function torusOf(kind: string, { space, lattice }: Setting, size = space.size): Torus {
  if (!lattice || size % lattice.nSites !== 0)
    return fail(
      'model',
      `${kind} needs a graph with the sites of the space`,
      'Give one, such as {kind: square, length: 4}',
    )
  const geometry = geometryOf(lattice, `cells, which ${kind} needs`)
  if (geometry.tilt)
    fail('model', `${kind} needs rows of cells, which a tilted cluster lacks`, 'Take gcnn, or projected')
  const { extent, siteOffsets } = geometry
  return {
    extent,
    perCell: (siteOffsets.length * size) / lattice.nSites,
    entryAt: (cell, which) =>
      Math.floor(which / siteOffsets.length) * lattice.nSites +
      wrappedCell(extent, cell) * siteOffsets.length +
      (which % siteOffsets.length),
  }
}

export interface Tiling {
  /** The number of tiles in each direction. */
  readonly extent: Vector
  /** The positions in a configuration of the entries of each tile. Tiles and their entries are in row-major order. */
  readonly tiles: number[][]
  /** `offsets[a][b]` is the tile to which b goes when a is translated to the first tile. */
  readonly offsets: number[][]
}

/** Cuts a torus into tiles with these sides, which the option `key` gave. */
export function tilingOf({ extent: cells, perCell, entryAt }: Torus, sides: Vector, key: string): Tiling {
  if (sides.length !== cells.length || cells.some((length, axis) => length % sides[axis] !== 0))
    fail(
      'model',
      `${sides.join('×')} cells do not tile the lattice of ${cells.join('×')}`,
      'Give a divisor of the extent in each direction',
      [key],
    )
  const extent = cells.map((length, axis) => length / sides[axis])
  const corners = cellsOf(extent)
  const entriesOf = (cell: Vector): number[] => Array.from({ length: perCell }, (_, which) => entryAt(cell, which))
  return {
    extent,
    tiles: corners.map((tile) =>
      cellsOf(sides).flatMap((inner) => entriesOf(inner.map((x, axis) => x + tile[axis] * sides[axis]))),
    ),
    offsets: corners.map((a) => corners.map((b) => wrappedCell(extent, difference(b, a)))),
  }
}
