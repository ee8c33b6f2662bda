/** Distances along edges of any colour, by breadth-first search. */
import { checkLimit } from '../base/limits.ts'
import type { Lattice } from './lattice.ts'

/** Gives the sites within `reach` edges of a source, each with its distance. A search costs only what it visits. */
export function breadthFirstSearch({
  nSites,
  edges,
}: Lattice): (source: number, reach?: number) => Map<number, number> {
  const neighbours = Array.from({ length: nSites }, (): number[] => [])
  for (const [i, j] of edges) {
    neighbours[i].push(j)
    neighbours[j].push(i)
  }
  return (source, reach = Infinity) => {
    const found = new Map([[source, 0]])
    for (const [site, distance] of found) {
      if (distance >= reach) break
      for (const next of neighbours[site]) if (!found.has(next)) found.set(next, distance + 1)
    }
    return found
  }
}

/** The distance between each two sites, or Infinity where no path joins them. */
export function distanceMatrix(lattice: Lattice): number[][] {
  checkLimit('denseMatrixRows', lattice.nSites, 'the number of rows of the distance matrix', 'Use a smaller graph')
  const search = breadthFirstSearch(lattice)
  return Array.from({ length: lattice.nSites }, (_, source) => {
    const row = Array<number>(lattice.nSites).fill(Infinity)
    search(source).forEach((distance, site) => (row[site] = distance))
    return row
  })
}

/** Whether the sites can be split into two sets so that every edge joins one set to the other. */
export function isBipartite(lattice: Lattice): boolean {
  const search = breadthFirstSearch(lattice)
  const side = new Int8Array(lattice.nSites).fill(-1)
  for (let source = 0; source < lattice.nSites; source++)
    if (side[source] < 0) search(source).forEach((distance, site) => (side[site] = distance % 2))
  return lattice.edges.every(([i, j]) => side[i] !== side[j])
}

/** The pairs i < j at most `dMax` edges apart, in ascending order. */
export function pairsWithin(lattice: Lattice, dMax: number): [number, number][] {
  const search = breadthFirstSearch(lattice)
  const pairs: [number, number][] = []
  for (let i = 0; i < lattice.nSites; i++) {
    for (const j of Int32Array.from(search(i, dMax).keys()).sort()) if (i < j) pairs.push([i, j])
    checkLimit('edges', pairs.length, `the number of pairs within ${dMax} edges so far`, 'Lower dMax')
  }
  return pairs
}
