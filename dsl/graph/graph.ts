/** Graphs as users write them. */
import * as c from '../base/codec.ts'

const vectors = c.list(c.list(c.number, 1), 1)
const extent = c.list(c.count, 1)

/** An edge of each cell: two sublattices, and the Cartesian vector from the first to the second. */
export type CustomEdge = readonly [from: number, to: number, vector: readonly number[], color?: number]

const customEdge = c.checked(
  c.list(c.union('a sublattice, a vector or a colour', c.natural, c.list(c.number, 1))),
  (parts) =>
    [3, 4].includes(parts.length) && parts.every((part, n) => Array.isArray(part) === (n === 2))
      ? undefined
      : ['a custom edge is two sublattices, a vector and perhaps a colour', 'Write it like [0, 1, [0.5, 0], 0]'],
) as c.Codec<unknown> as c.Codec<CustomEdge>

const boundaries = { pbc: c.oneOrList(c.boolean), periods: c.list(c.list(c.integer, 1), 1) }
const crystal = { ...boundaries, maxNeighborOrder: c.count, customEdges: c.list(customEdge, 1) }

/** A crystal has either its size along each basis vector, under `key`, or the periods of a tilted cluster. */
const sized = <A extends { readonly periods?: unknown }>(key: keyof A & string, codec: c.Codec<A>): c.Codec<A> =>
  c.checked(codec, (graph) => {
    if ((graph[key] === undefined) !== (graph.periods === undefined)) return undefined
    return graph.periods
      ? [`${key} and periods both give the size`, 'Remove one of them']
      : [`the key ${key} is missing`, `Give ${key}, or periods for a tilted cluster`]
  })

const cubic = sized('length', c.struct({}, { length: c.count, ...crystal }))
const cells = sized('extent', c.struct({}, { extent, ...crystal }))

const edge = c.checked(c.list(c.natural), ([i, j, ...rest]) => {
  if (j === undefined || rest.length > 1)
    return ['an edge is two sites and perhaps a colour', 'Give [i, j] or [i, j, color]']
  return i === j ? [`this edge joins site ${i} to itself`, 'Give two different sites'] : undefined
})

export const Graph = c.variant('a graph', {
  chain: cubic,
  square: cubic,
  cube: cubic,
  hypercube: sized('length', c.struct({}, { length: c.count, nDim: c.count, ...crystal })),
  grid: cells,
  triangular: cells,
  honeycomb: cells,
  kagome: cells,
  kitaevHoneycomb: sized('extent', c.struct({}, { extent, ...boundaries })),
  bcc: cells,
  fcc: cells,
  diamond: cells,
  pyrochlore: cells,
  lattice: sized('extent', c.struct({ basisVectors: vectors }, { extent, siteOffsets: vectors, ...crystal })),
  edges: c.struct({ edges: c.list(edge) }, { nNodes: c.count }),
})
export type Graph = c.TypeOf<typeof Graph>
