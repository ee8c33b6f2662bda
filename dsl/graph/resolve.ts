/** Fills in a graph's defaults, checks it and lists its edges. */
import { determinant } from 'ml-matrix'
import { make } from '../base/codec.ts'
import { sizeOf } from '../base/complex.ts'
import { attempt, fail, type Result } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { namedCells, type UnitCell } from './cells.ts'
import { coordinatesIn, difference, isWhole, tolerance } from './geometry.ts'
import { Graph } from './graph.ts'
import type { Bond, Edge, Geometry, Lattice, Rows } from './lattice.ts'
import { customBonds } from './links.ts'
import { shellBonds } from './shells.ts'
import { tiltOf } from './tilt.ts'

type EdgeList = Extract<Graph, { kind: 'edges' }>
type Crystal = Exclude<Graph, EdgeList>
/** The keys that crystals may have. */
type Options = Omit<Extract<Graph, { kind: 'grid' }>, 'kind'> & { readonly length?: number }

function axesOf(graph: Crystal): number {
  if (graph.kind === 'hypercube') return graph.nDim ?? graph.periods?.length ?? 1
  if (graph.kind === 'grid') return (graph.extent ?? graph.periods ?? []).length
  return ['chain', 'square', 'cube'].indexOf(graph.kind) + 1
}

function checkCell(basisVectors: Rows, siteOffsets: Rows): void {
  const axes = basisVectors.length
  for (const [key, rows] of Object.entries({ basisVectors, siteOffsets })) {
    const refuse = (row: number, problem: string, remedy: string): never => fail('graph', problem, remedy, [key, row])
    const misfit = rows.findIndex((row) => row.length !== axes)
    if (misfit >= 0)
      refuse(misfit, `this vector has ${rows[misfit].length} components`, `Give ${axes}, one for each basis vector`)
    const lengths = rows.map((row) => Math.hypot(...row))
    const extreme = lengths.findIndex((length) => length > 1e50 || (rows === basisVectors && length < 1e-50))
    if (extreme >= 0) refuse(extreme, `this vector has length ${lengths[extreme]}`, 'Give a length nearer to 1')
  }
  const directions = basisVectors.map((a) => a.map((x) => x / Math.hypot(...a)))
  if (Math.abs(determinant(directions)) < tolerance)
    fail('graph', 'the basis vectors are linearly dependent', 'Give vectors that span a cell', ['basisVectors'])
  checkLimit('sublattices', siteOffsets.length, 'the number of sites in a cell', 'Use a smaller cell', ['siteOffsets'])
  const offsets = siteOffsets.map(coordinatesIn(basisVectors))
  offsets.forEach((offset, i) => {
    const twin = offsets.findIndex((other) => difference(offset, other).every(isWhole))
    if (twin < i)
      fail('graph', `this site is site ${twin} again, up to a lattice vector`, 'Remove it', ['siteOffsets', i])
  })
}

function unitCell(graph: Crystal): UnitCell {
  if (graph.kind in namedCells) return namedCells[graph.kind as keyof typeof namedCells]
  if (graph.kind === 'lattice') {
    const { basisVectors, siteOffsets = [basisVectors.map(() => 0)] } = graph
    checkLimit('latticeAxes', basisVectors.length, 'the number of directions', 'Give fewer', ['basisVectors'])
    checkCell(basisVectors, siteOffsets)
    return { basisVectors, siteOffsets }
  }
  const key = graph.kind === 'grid' ? 'extent' : 'nDim'
  checkLimit('latticeAxes', axesOf(graph), 'the number of directions', 'Give the graph by its edges', [key])
  const origin = Array<number>(axesOf(graph)).fill(0)
  return { family: 'grid', basisVectors: origin.map((_, i) => origin.map((_, j) => +(i === j))), siteOffsets: [origin] }
}

function boundariesOf(graph: Crystal, axes: number): Pick<Geometry, 'extent' | 'pbc' | 'tilt'> {
  const { length = 1, extent: given, periods, pbc: closed = true } = graph as Options
  const size = periods ? tiltOf(periods, axes) : { extent: given ?? Array<number>(axes).fill(length) }
  const pbc = typeof closed === 'boolean' ? size.extent.map(() => closed) : closed
  for (const [key, { length }] of Object.entries({ extent: size.extent, pbc }))
    if (length !== axes)
      fail('graph', `the list has ${length} entries, and the lattice ${axes} directions`, 'Give one for each', [key])
  if (periods && pbc.includes(false))
    fail('graph', 'a cluster given by its periods has no open boundary', 'Remove pbc, or give the extent', ['pbc'])
  return { ...size, pbc }
}

/** A warning about the first edge that has the same key as an earlier edge, if there is one. */
function repeatedEdge(edges: readonly Edge[], keyOf: (edge: Edge) => number | string, how: string): string[] {
  const seen = new Set<number | string>()
  const again = edges.find((edge) => seen.size === seen.add(keyOf(edge)).size)
  return again ? [`Sites ${again[0]} and ${again[1]} are joined ${how}, and each such edge counts in a sum.`] : []
}

const undirected = (bond: Bond): Edge => (bond[0] < bond[1] ? bond : [bond[1], bond[0], bond[2]])

function fromBonds(nSites: number, bonds: readonly Bond[]): Lattice {
  const edges = bonds.map(undirected)
  return { nSites, edges, bonds, warnings: repeatedEdge(edges, String, 'twice in one colour') }
}

function fromCrystal(graph: Crystal): Lattice {
  const { customEdges: standard, ...cell } = unitCell(graph)
  const { maxNeighborOrder, customEdges = standard, periods } = graph as Options
  const geometry = { ...boundariesOf(graph, cell.basisVectors.length), ...cell }
  const sizeKey = [periods ? 'periods' : 'extent' in graph ? 'extent' : 'length']
  const nSites = sizeOf(geometry.extent) * cell.siteOffsets.length
  checkLimit('sites', nSites, 'the number of sites', 'Use a smaller lattice', sizeKey)
  if (customEdges) {
    if (maxNeighborOrder !== undefined)
      fail('graph', 'customEdges replace the neighbour shells', 'Remove one of the two keys', ['maxNeighborOrder'])
    const bonds = customBonds(geometry, customEdges)
    return { ...fromBonds(nSites, bonds), geometry: { ...geometry, hasCustomEdges: true } }
  }
  const { bonds, warnings } = shellBonds(geometry, maxNeighborOrder ?? 1, sizeKey)
  const edges = bonds.map(undirected)
  if ((maxNeighborOrder ?? 1) > 1)
    warnings.push(...repeatedEdge(edges, ([i, j]) => i * nSites + j, 'in more than one neighbour shell'))
  return { nSites, edges, bonds, geometry, warnings }
}

function fromEdgeList(graph: EdgeList): Lattice {
  checkLimit('edges', graph.edges.length, 'the number of edges', 'Give fewer', ['edges'])
  const bonds = graph.edges.map(([i, j, color = 0]): Bond => [i, j, color])
  const nSites = graph.nNodes ?? bonds.reduce((most, [i, j]) => Math.max(most, i + 1, j + 1), 0)
  if (nSites === 0) fail('graph', 'the graph has no sites', 'Give an edge, or nNodes', ['edges'])
  checkLimit('sites', nSites, 'the number of sites', 'Use a smaller graph', [graph.nNodes ? 'nNodes' : 'edges'])
  const outside = bonds.findIndex(([i, j]) => Math.max(i, j) >= nSites)
  if (outside >= 0)
    fail(
      'graph',
      `there is no site ${undirected(bonds[outside])[1]}`,
      `Number the sites from 0 to ${nSites - 1}, or raise nNodes`,
      ['edges', outside],
    )
  return fromBonds(nSites, bonds)
}

/** Decodes and resolves a graph, and throws on bad input. */
export function latticeOf(given: Graph): Lattice {
  const graph = make(Graph, given)
  return graph.kind === 'edges' ? fromEdgeList(graph) : fromCrystal(graph)
}

export const resolveGraph = (graph: Graph): Result<Lattice> => attempt(() => latticeOf(graph))
