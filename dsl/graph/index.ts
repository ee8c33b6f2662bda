/** The `graph` namespace: constructors, and what can be asked of a graph. */
import { make, natural, struct } from '../base/codec.ts'
import { constructorsOf } from '../base/constructor.ts'
import * as paths from './distances.ts'
import { geometryOf, positionsOf } from './geometry.ts'
import { Graph } from './graph.ts'
import type { Bond, Edge } from './lattice.ts'
import { latticeOf } from './resolve.ts'

const constructor = constructorsOf(Graph)

export const chain = constructor('chain')
export const square = constructor('square')
export const cube = constructor('cube')
export const hypercube = constructor('hypercube')
export const grid = constructor('grid')
export const triangular = constructor('triangular')
export const honeycomb = constructor('honeycomb')
export const kagome = constructor('kagome')
export const kitaevHoneycomb = constructor('kitaevHoneycomb')
export const bcc = constructor('bcc')
export const fcc = constructor('fcc')
export const diamond = constructor('diamond')
export const pyrochlore = constructor('pyrochlore')
export const lattice = constructor('lattice')
/** The graph of the kind `edges`. */
export const fromEdges = constructor('edges')

export const nSites = (graph: Graph): number => latticeOf(graph).nSites

const EdgeOptions = struct({}, { color: natural })

/** The edges as [i, j, color] with i < j: all, or those of one colour. */
export function edges(graph: Graph, options: { readonly color?: number } = {}): Edge[] {
  const { color } = make(EdgeOptions, options)
  return latticeOf(graph).edges.filter((edge) => color === undefined || edge[2] === color)
}

/** The edges as [from, to, color], directed as they were listed, or so that translations keep the direction. */
export function bonds(graph: Graph, options: { readonly color?: number } = {}): Bond[] {
  const { color } = make(EdgeOptions, options)
  return latticeOf(graph).bonds.filter((bond) => color === undefined || bond[2] === color)
}

/** The Cartesian coordinates of each site. */
export const positions = (graph: Graph): number[][] => positionsOf(geometryOf(latticeOf(graph), 'positions'))

/** The fewest edges between each two sites; Infinity where there is no path. */
export const distances = (graph: Graph): number[][] => paths.distanceMatrix(latticeOf(graph))

export const isBipartite = (graph: Graph): boolean => paths.isBipartite(latticeOf(graph))
