/** Graphs as users write them. */
import * as c from '../base/codec.ts'

const vectors = c.list(c.list(c.number, 1), 1)
const extent = c.list(c.count, 1)
const crystal = { pbc: c.oneOrList(c.boolean), maxNeighborOrder: c.count }
const cubic = c.struct({ length: c.count }, crystal)
const cells = c.struct({ extent }, crystal)

const edge = c.checked(c.list(c.natural), ([i, j, ...rest]) => {
  if (j === undefined || rest.length > 1)
    return ['an edge is two sites and perhaps a colour', 'Give [i, j] or [i, j, color]']
  return i === j ? [`this edge joins site ${i} to itself`, 'Give two different sites'] : undefined
})

export const Graph = c.variant('a graph', {
  chain: cubic,
  square: cubic,
  cube: cubic,
  hypercube: c.struct({ length: c.count }, { nDim: c.count, ...crystal }),
  grid: cells,
  triangular: cells,
  honeycomb: cells,
  kagome: cells,
  lattice: c.struct({ basisVectors: vectors, extent }, { siteOffsets: vectors, ...crystal }),
  edges: c.struct({ edges: c.list(edge) }, { nNodes: c.count }),
})
export type Graph = c.TypeOf<typeof Graph>
