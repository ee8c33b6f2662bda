/**
 * The neighbour shells of a crystal. A bond joins two sublattices a fixed number of cells apart, and each of its
 * translates is an edge, so only one cell is searched and the work is linear in the number of edges.
 */
import { CholeskyDecomposition } from 'ml-matrix'
import { sizeOf } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { cellsOf, coordinatesIn, difference, dot, siteAt, tolerance } from './geometry.ts'
import type { Bond as DirectedEdge, Geometry, Vector } from './lattice.ts'

interface Bond {
  readonly from: number
  readonly to: number
  readonly shift: Vector
  readonly length: number
}

/** Shells nearer than this fraction are probably one shell, split by coordinates with too few digits. */
const suspiciouslyNear = 1e-3
const orderKey = ['maxNeighborOrder']

/**
 * The bonds no longer than `radius`, each in one direction, by the enumeration of Fincke and Pohst. With the metric
 * factored as LLᵀ, a squared length is a sum of squares. The k-th depends on the axes from k on, and bounds axis k.
 */
function bondsWithin({ basisVectors, siteOffsets, extent, pbc }: Geometry, radius: number): Bond[] {
  const metric = basisVectors.map((a) => basisVectors.map((b) => dot(a, b)))
  const lower = new CholeskyDecomposition(metric).lowerTriangularMatrix.to2DArray()
  const offsets = siteOffsets.map(coordinatesIn(basisVectors))
  const shift = extent.map(() => 0)
  const bonds: Bond[] = []
  const search = (from: number, to: number, apart: Vector, axis: number, squared: number): void => {
    if (axis < 0) {
      if (from < to || (shift.find((x) => x !== 0) ?? 0) > 0)
        bonds.push({ from, to, shift: [...shift], length: Math.sqrt(squared) })
      return checkLimit('bonds', bonds.length, 'the number of bonds of a unit cell', 'Take fewer shells', orderKey)
    }
    const scale = lower[axis][axis]
    let centre = -apart[axis]
    for (let k = axis + 1; k < shift.length; k++) centre -= ((shift[k] + apart[k]) * lower[k][axis]) / scale
    const reach = Math.sqrt(Math.max(0, radius ** 2 - squared)) / scale
    const most = pbc[axis] ? Infinity : extent[axis] - 1
    for (let x = Math.max(-most, Math.ceil(centre - reach)); x <= Math.min(most, centre + reach); x++) {
      shift[axis] = x
      search(from, to, apart, axis - 1, squared + ((x - centre) * scale) ** 2)
    }
  }
  for (let from = 0; from < offsets.length; from++)
    for (let to = from; to < offsets.length; to++)
      search(from, to, difference(offsets[to], offsets[from]), extent.length - 1, 0)
  return bonds
}

function groupByLength(bonds: readonly Bond[]): Bond[][] {
  const shells: Bond[][] = []
  for (const bond of bonds.toSorted((a, b) => a.length - b.length)) {
    const last = shells.at(-1)
    if (last && bond.length <= last[0].length * (1 + tolerance)) last.push(bond)
    else shells.push([bond])
  }
  return shells
}

function checkShells({ extent, pbc }: Geometry, shells: readonly Bond[][]): void {
  const isLoop = ({ from, to, shift }: Bond): boolean => from === to && shift.every((x, a) => x % extent[a] === 0)
  const looping = shells.findIndex((shell) => shell.some(isLoop))
  if (looping >= 0)
    fail(
      'graph',
      `neighbour shell ${looping + 1} goes round the periodic boundary and joins a site to itself`,
      `Use a larger lattice${looping > 0 ? `, or a maxNeighborOrder of ${looping} at most` : ''}`,
      orderKey,
    )
  const translates = ({ shift }: Bond): number => sizeOf(extent.map((n, a) => (pbc[a] ? n : n - Math.abs(shift[a]))))
  const edges = shells.flat().reduce((sum, bond) => sum + translates(bond), 0)
  checkLimit('edges', edges, 'the number of edges so far', 'Take fewer shells or a smaller lattice', orderKey)
}

/** The first `order` shells, or as many as an open lattice has, and then any that are suspiciously near. */
function findShells(geometry: Geometry, order: number): Bond[][] {
  const { basisVectors, siteOffsets, extent, pbc } = geometry
  const lengths = basisVectors.map((a) => Math.hypot(...a))
  const spread = 2 * Math.max(...siteOffsets.map((offset) => Math.hypot(...offset)))
  const diameter = pbc.includes(true) ? Infinity : dot(lengths, extent) + spread
  const growth = 2 ** (1 / extent.length)
  for (let radius = Math.min(...lengths) / siteOffsets.length ** (1 / extent.length); ; radius *= growth) {
    const shells = groupByLength(bondsWithin(geometry, radius * (1 + 2 * suspiciouslyNear)))
    const complete = shells.slice(0, order).filter(([{ length }]) => length <= radius * (1 + tolerance))
    checkShells(geometry, complete)
    if (complete.length === order || radius > diameter) return shells
  }
}

/** The edges by colour and then by sites. Bonds of one shell that join the same two sites give one edge. */
export function shellEdges(geometry: Geometry, order: number): { bonds: DirectedEdge[]; warnings: string[] } {
  const found = findShells(geometry, order)
  const cells = cellsOf(geometry.extent)
  const sublattices = geometry.siteOffsets.length
  const nSites = cells.length * sublattices
  const bonds = found.slice(0, order).flatMap((shell, color) => {
    // Each edge is coded as one number, so that a typed array can sort them.
    const codes: number[] = []
    for (const { from, to, shift } of shell)
      cells.forEach((cell, n) => {
        const i = n * sublattices + from
        const j = siteAt(geometry, cell, shift, to)
        if (j >= 0) codes.push(2 * (Math.min(i, j) * nSites + Math.max(i, j)) + Number(i > j))
      })
    const sorted = Float64Array.from(codes).sort()
    const distinct = sorted.filter((code, n) => Math.floor(code / 2) !== Math.floor(sorted[n - 1] / 2))
    return Array.from(distinct, (code): DirectedEdge => {
      const [i, j] = [Math.floor(code / 2 / nSites), Math.floor(code / 2) % nSites]
      return code % 2 ? [j, i, color] : [i, j, color]
    })
  })
  const lengths = found.slice(0, order + 1).map(([{ length }]) => length)
  const split = lengths.findIndex((length, n) => n > 0 && length < lengths[n - 1] * (1 + suspiciouslyNear))
  const warning = (): string =>
    `Neighbour shells ${split} and ${split + 1} have almost the same length, ${lengths[split - 1].toPrecision(7)} and ` +
    `${lengths[split].toPrecision(7)}. If they are one shell, give basisVectors and siteOffsets with more digits.`
  return { bonds, warnings: split > 0 ? [warning()] : [] }
}
