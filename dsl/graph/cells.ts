/** The unit cells of the named lattices, with NetKet's basis vectors and order of sites. */
import type { CustomEdge } from './graph.ts'
import type { Geometry } from './lattice.ts'

export type UnitCell = Pick<Geometry, 'family' | 'basisVectors' | 'siteOffsets'> & {
  readonly customEdges?: readonly CustomEdge[]
}

const root3 = Math.sqrt(3)
const hexagonal = [
  [1, 0],
  [1 / 2, root3 / 2],
]
const honeycomb = [
  [1 / 2, 1 / (2 * root3)],
  [1, 1 / root3],
]
const faceCentred = [
  [0, 1 / 2, 1 / 2],
  [1 / 2, 0, 1 / 2],
  [1 / 2, 1 / 2, 0],
]
const bodyCentred = [0, 1, 2].map((i) => [0, 1, 2].map((j) => (i === j ? -1 / 2 : 1 / 2)))
const origin = [0, 0, 0]
const tetrahedron = [
  [1, 1, 1],
  [1, 3, 3],
  [3, 1, 3],
  [3, 3, 1],
].map((corner) => corner.map((x) => x / 8))

export const namedCells = {
  triangular: { family: 'hexagonal', basisVectors: hexagonal, siteOffsets: [[0, 0]] },
  honeycomb: { family: 'hexagonal', basisVectors: hexagonal, siteOffsets: honeycomb },
  kagome: {
    family: 'hexagonal',
    basisVectors: hexagonal,
    siteOffsets: [
      [1 / 2, 0],
      [1 / 4, root3 / 4],
      [3 / 4, root3 / 4],
    ],
  },
  kitaevHoneycomb: {
    family: 'kitaev',
    basisVectors: hexagonal,
    siteOffsets: honeycomb,
    customEdges: [
      [0, 1, [1 / 2, 1 / (2 * root3)]],
      [0, 1, [-1 / 2, 1 / (2 * root3)]],
      [0, 1, [0, -1 / root3]],
    ],
  },
  bcc: { family: 'cubic', basisVectors: bodyCentred, siteOffsets: [origin] },
  fcc: { family: 'cubic', basisVectors: faceCentred, siteOffsets: [origin] },
  diamond: { family: 'diamond', basisVectors: faceCentred, siteOffsets: [origin, [1 / 4, 1 / 4, 1 / 4]] },
  pyrochlore: { family: 'diamond', basisVectors: faceCentred, siteOffsets: tetrahedron },
} satisfies Record<string, UnitCell>
