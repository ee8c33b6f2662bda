/** Fills in a graph's defaults, checks it and lists its edges. */
import { determinant } from 'ml-matrix'
import { make } from '../base/codec.ts'
import { sizeOf } from '../base/complex.ts'
import { attempt, fail, type Result } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { coordinatesIn, difference, isWhole, tolerance } from './geometry.ts'
import { Graph } from './graph.ts'
import type { Bond, Edge, Geometry, Lattice, Rows } from './lattice.ts'
import { shellEdges } from './shells.ts'

type EdgeList = Extract<Graph, { kind: 'edges' }>
type Crystal = Exclude<Graph, EdgeList>

const root3 = Math.sqrt(3)
const hexagonalBasis = [
  [1, 0],
  [1 / 2, root3 / 2],
]
const hexagonalOffsets = {
  triangular: [[0, 0]],
  honeycomb: [
    [1 / 2, 1 / (2 * root3)],
    [1, 1 / root3],
  ],
  kagome: [
    [1 / 2, 0],
    [1 / 4, root3 / 4],
    [3 / 4, root3 / 4],
  ],
}

function extentOf(graph: Crystal): readonly number[] {
  const checkAxes = (axes: number, key: string): void =>
    checkLimit('latticeAxes', axes, 'the number of directions', 'Give the graph by its edges', [key])
  if ('extent' in graph) {
    checkAxes(graph.extent.length, 'extent')
    return graph.extent
  }
  const axes = graph.kind === 'hypercube' ? (graph.nDim ?? 1) : { chain: 1, square: 2, cube: 3 }[graph.kind]
  checkAxes(axes, 'nDim')
  return Array<number>(axes).fill(graph.length)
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

function unitCell(graph: Crystal, extent: readonly number[]): Omit<Geometry, 'extent' | 'pbc'> {
  switch (graph.kind) {
    case 'lattice': {
      const { basisVectors, siteOffsets = [basisVectors.map(() => 0)] } = graph
      checkLimit('latticeAxes', basisVectors.length, 'the number of directions', 'Give fewer', ['basisVectors'])
      checkCell(basisVectors, siteOffsets)
      return { basisVectors, siteOffsets }
    }
    case 'triangular':
    case 'honeycomb':
    case 'kagome':
      return { family: 'hexagonal', basisVectors: hexagonalBasis, siteOffsets: hexagonalOffsets[graph.kind] }
    default:
      return {
        family: 'grid',
        basisVectors: extent.map((_, i) => extent.map((_, j) => +(i === j))),
        siteOffsets: [extent.map(() => 0)],
      }
  }
}

/** A warning about the first edge that has the same key as an earlier edge, if there is one. */
function repeatedEdge(edges: readonly Edge[], keyOf: (edge: Edge) => number | string, how: string): string[] {
  const seen = new Set<number | string>()
  const again = edges.find((edge) => seen.size === seen.add(keyOf(edge)).size)
  return again ? [`Sites ${again[0]} and ${again[1]} are joined ${how}, and each such edge counts in a sum.`] : []
}

const undirected = (bond: Bond): Edge => (bond[0] < bond[1] ? bond : [bond[1], bond[0], bond[2]])

function fromCrystal(graph: Crystal): Lattice {
  const extent = extentOf(graph)
  const cell = unitCell(graph, extent)
  const { pbc: boundaries = true, maxNeighborOrder = 1 } = graph
  const pbc = typeof boundaries === 'boolean' ? extent.map(() => boundaries) : boundaries
  const axes = cell.basisVectors.length
  for (const [key, { length }] of Object.entries({ extent, pbc }))
    if (length !== axes)
      fail('graph', `the list has ${length} entries, and the lattice ${axes} directions`, 'Give one for each', [key])
  const sizeKey = ['extent' in graph ? 'extent' : 'length']
  const nSites = sizeOf(extent) * cell.siteOffsets.length
  checkLimit('sites', nSites, 'the number of sites', 'Use a smaller lattice', sizeKey)
  const periodicOfLength = (length: number): number => extent.findIndex((n, axis) => pbc[axis] && n === length)
  if (periodicOfLength(1) >= 0)
    fail(
      'graph',
      `direction ${periodicOfLength(1)} is periodic with length 1, so a cell would be its own neighbour`,
      'Make it longer, or set pbc to false for it',
      sizeKey,
    )
  const geometry = { extent, pbc, ...cell }
  const { bonds, warnings } = shellEdges(geometry, maxNeighborOrder)
  const edges = bonds.map(undirected)
  if (periodicOfLength(2) >= 0)
    warnings.push(
      `Direction ${periodicOfLength(2)} is periodic with length 2: where both ways round join the same two sites, ` +
        'they give one edge, not two.',
    )
  if (maxNeighborOrder > 1)
    warnings.push(...repeatedEdge(edges, ([i, j]) => i * nSites + j, 'in more than one neighbour shell'))
  return { nSites, edges, bonds, geometry, warnings }
}

function fromEdgeList(graph: EdgeList): Lattice {
  checkLimit('edges', graph.edges.length, 'the number of edges', 'Give fewer', ['edges'])
  const bonds = graph.edges.map(([i, j, color = 0]): Bond => [i, j, color])
  const edges = bonds.map(undirected)
  const nSites = graph.nNodes ?? edges.reduce((most, [, j]) => Math.max(most, j + 1), 0)
  if (nSites === 0) fail('graph', 'the graph has no sites', 'Give an edge, or nNodes', ['edges'])
  checkLimit('sites', nSites, 'the number of sites', 'Use a smaller graph', [graph.nNodes ? 'nNodes' : 'edges'])
  const outside = edges.findIndex(([, j]) => j >= nSites)
  if (outside >= 0)
    fail(
      'graph',
      `there is no site ${edges[outside][1]}`,
      `Number the sites from 0 to ${nSites - 1}, or raise nNodes`,
      ['edges', outside],
    )
  return { nSites, edges, bonds, warnings: repeatedEdge(edges, String, 'twice in one colour') }
}

/** Decodes and resolves a graph, and throws on bad input. */
export function latticeOf(given: Graph): Lattice {
  const graph = make(Graph, given)
  return graph.kind === 'edges' ? fromEdgeList(graph) : fromCrystal(graph)
}

export const resolveGraph = (graph: Graph): Result<Lattice> => attempt(() => latticeOf(graph))
