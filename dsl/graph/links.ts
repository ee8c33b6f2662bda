/** A link joins two sublattices a fixed number of cells apart. Each of its translates is a bond of the crystal. */
import { sizeOf } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { cellShift, cellsOf, combination, coordinatesIn, difference, isPeriod, siteAt } from './geometry.ts'
import type { CustomEdge } from './graph.ts'
import type { Bond, Geometry, Vector } from './lattice.ts'

export interface Link {
  readonly from: number
  readonly to: number
  /** In units of the basis vectors. */
  readonly shift: Vector
}

export const isLoop = (geometry: Geometry, { from, to, shift }: Link): boolean =>
  from === to && isPeriod(geometry, shift)

export const countTranslates = ({ extent, pbc }: Geometry, { shift }: Link): number =>
  sizeOf(extent.map((n, axis) => (pbc[axis] ? n : Math.max(0, n - Math.abs(shift[axis])))))

/** The translates of some links, ordered by their lower site and then by their higher one. */
export function translatesOf(geometry: Geometry, links: readonly Link[], color: number): Bond[] {
  const cells = cellsOf(geometry.extent)
  const sublattices = geometry.siteOffsets.length
  const nSites = cells.length * sublattices
  // Each bond is coded as one number, so that a typed array can sort them. The lowest bit is the direction.
  const codes: number[] = []
  for (const { from, to, shift } of links) {
    const step = cellShift(geometry, shift)
    cells.forEach((cell, n) => {
      const [i, j] = [n * sublattices + from, siteAt(geometry, cell, step, to)]
      if (j >= 0) codes.push(2 * (Math.min(i, j) * nSites + Math.max(i, j)) + Number(i > j))
    })
  }
  return Array.from(Float64Array.from(codes).sort(), (code): Bond => {
    const pair = Math.floor(code / 2)
    const [i, j] = [Math.floor(pair / nSites), pair % nSites]
    return code % 2 ? [j, i, color] : [i, j, color]
  })
}

/** A vector may miss its site by this fraction of a cell, so that it can be written with four or five digits. */
const SLACK = 1e-3

function linkOf(geometry: Geometry, [from, to, vector]: CustomEdge, n: number): Link {
  const { basisVectors, siteOffsets } = geometry
  const refuse = (problem: string, remedy: string): never => fail('graph', problem, remedy, ['customEdges', n])
  if (Math.max(from, to) >= siteOffsets.length)
    refuse(`there is no sublattice ${Math.max(from, to)}`, `Number them from 0 to ${siteOffsets.length - 1}`)
  if (vector.length !== basisVectors.length)
    refuse(`the vector has ${vector.length} components`, `Give ${basisVectors.length}, in Cartesian axes`)
  const inCell = difference(siteOffsets[to], siteOffsets[from])
  const cells = coordinatesIn(basisVectors)(difference(vector, inCell))
  checkLimit('sites', Math.hypot(...cells), 'the length of this vector in cells', 'Shorten it', ['customEdges', n])
  const link = { from, to, shift: cells.map(Math.round) }
  if (cells.some((x, axis) => Math.abs(x - link.shift[axis]) > SLACK)) {
    const near = combination(link.shift, basisVectors).map((x, axis) => Number((x + inCell[axis]).toFixed(6)))
    refuse(`this vector does not lead from sublattice ${from} to ${to}`, `A near one that does is [${near.join(', ')}]`)
  }
  if (isLoop(geometry, link)) refuse('this edge joins a site to itself', 'Use a larger lattice, or another vector')
  if (countTranslates(geometry, link) === 0 && link.shift.some((x, axis) => Math.abs(x) > geometry.extent[axis]))
    refuse('this vector is longer than the lattice', 'Use a larger lattice, or another vector')
  return link
}

/** The bonds of custom edges, by colour. An edge with no colour takes its place in the list. */
export function customBonds(geometry: Geometry, edges: readonly CustomEdge[]): Bond[] {
  const colors = new Map<number, Link[]>()
  let count = 0
  edges.forEach((edge, n) => {
    const [link, color = n] = [linkOf(geometry, edge, n), edge[3]]
    if (!colors.has(color)) colors.set(color, [])
    colors.get(color)?.push(link)
    count += sizeOf(geometry.extent)
    checkLimit('edges', count, 'the number of edges so far', 'Give fewer, or a smaller lattice', ['customEdges'])
  })
  return [...colors].sort(([a], [b]) => a - b).flatMap(([color, links]) => translatesOf(geometry, links, color))
}
