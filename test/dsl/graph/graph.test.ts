import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { make } from '../../../dsl/base/codec.ts'
import { pairsWithin } from '../../../dsl/graph/distances.ts'
import { Graph } from '../../../dsl/graph/graph.ts'
import * as graph from '../../../dsl/graph/index.ts'
import { latticeOf } from '../../../dsl/graph/resolve.ts'
import { digest, netket, roundedDigest } from '../../support/netket.ts'

test("edges, colours, positions, distances and bipartiteness are NetKet's", () => {
  for (const want of netket.filter((row) => row.graph)) {
    const got = {
      edges: (g) => digest(graph.edges(g).toSorted((a, b) => a[2] - b[2] || a[0] - b[0] || a[1] - b[1])),
      positions: (g) => roundedDigest(graph.positions(g)),
      distances: (g) => digest(graph.distances(g)),
      bipartite: graph.isBipartite,
    }
    for (const key in got)
      if (key in want) assert.equal(got[key](want.graph), want[key], `${key} of ${JSON.stringify(want.graph)}`)
  }
})

test('a periodic 2×3 grid has 9 edges, no loop and a warning', () => {
  const { edges, warnings } = latticeOf(graph.grid({ extent: [2, 3] }))
  assert.equal(new Set(edges.map(String)).size, 9)
  assert.ok(edges.length === 9 && edges.every(([i, j]) => i < j))
  assert.match(warnings.join(), /periodic with length 2/)
  assert.deepEqual(latticeOf(graph.grid({ extent: [2, 3], pbc: [false, true] })).warnings, [])
})

test('the shells of a periodic 4×4 square have 32, 32 and 16 edges', () => {
  const square = graph.square({ length: 4, maxNeighborOrder: 3 })
  assert.deepEqual(
    [0, 1, 2].map((color) => graph.edges(square, { color }).length),
    [32, 32, 16],
  )
})

test('rings around the sizes of machine words', () => {
  for (const length of [31, 32, 33, 53, 54, 64, 65]) {
    const ring = graph.chain({ length })
    assert.equal(graph.edges(ring).length, length)
    assert.equal(graph.isBipartite(ring), length % 2 === 0)
    assert.equal(Math.max(...graph.distances(ring)[length - 1]), Math.floor(length / 2))
    assert.equal(pairsWithin(latticeOf(ring), 3).length, 3 * length)
  }
})

const tenths = (min, max) => fc.integer({ min, max }).map((n) => n / 10)
const crystals = fc.record({
  basisVectors: fc.tuple(fc.tuple(tenths(7, 15), tenths(-3, 3)), fc.tuple(tenths(-12, 12), tenths(7, 15))),
  siteOffsets: fc.constantFrom(
    [[0, 0]],
    [
      [0.1, 0],
      [0.3, 0.25],
    ],
  ),
  extent: fc.tuple(fc.integer({ min: 4, max: 5 }), fc.constant(4)),
  pbc: fc.tuple(fc.boolean(), fc.boolean()),
  maxNeighborOrder: fc.integer({ min: 1, max: 3 }),
})

test('the shells of any skewed crystal are those that a comparison of all pairs finds', () => {
  const law = fc.property(crystals, (options) => {
    const {
      basisVectors: [a, b],
      extent,
      pbc,
      maxNeighborOrder,
    } = options
    const crystal = graph.lattice(options)
    const sites = graph.positions(crystal)
    const [across, up] = pbc.map((periodic, axis) => (periodic ? [-1, 0, 1] : [0]).map((n) => n * extent[axis]))
    const pairs = sites.flatMap((p, j) =>
      sites
        .slice(0, j)
        .flatMap((q, i) =>
          across.flatMap((m) =>
            up.map((n) => [
              i,
              j,
              Math.round(1e6 * Math.hypot(...p.map((x, k) => x - q[k] + m * a[k] + n * b[k])) ** 2),
            ]),
          ),
        ),
    )
    const shells = [...new Set(pairs.map((pair) => pair[2]))].sort((x, y) => x - y).slice(0, maxNeighborOrder)
    const want = pairs.filter((pair) => shells.includes(pair[2])).map(([i, j, d]) => String([i, j, shells.indexOf(d)]))
    assert.deepEqual(graph.edges(crystal).map(String).sort(), [...new Set(want)].sort())
    assert.deepEqual(make(Graph, JSON.parse(JSON.stringify(crystal))), crystal)
  })
  fc.assert(law, { seed: 1, numRuns: 40 })
})

test('a graph given by its edges may be in pieces', () => {
  const pieces = graph.fromEdges({
    edges: [
      [1, 0],
      [2, 1, 5],
    ],
    nNodes: 4,
  })
  assert.deepEqual(graph.edges(pieces), [
    [0, 1, 0],
    [1, 2, 5],
  ])
  assert.deepEqual(graph.distances(pieces)[0], [0, 1, 2, Infinity])
})

test('what is probably a slip gives a warning', () => {
  const warnings = (g) => latticeOf(g).warnings.join()
  assert.match(
    warnings(
      graph.lattice({
        extent: [3, 3],
        basisVectors: [
          [1, 0],
          [0.5, 0.866],
        ],
      }),
    ),
    /more digits/,
  )
  assert.match(
    warnings(
      graph.fromEdges({
        edges: [
          [0, 1],
          [1, 0],
        ],
      }),
    ),
    /0 and 1 are joined twice/,
  )
  assert.match(warnings(graph.chain({ length: 3, maxNeighborOrder: 2 })), /more than one neighbour shell/)
})

test('bad graphs are refused, with the place and the cause', () => {
  const cell = {
    kind: 'lattice',
    extent: [3, 3],
    basisVectors: [
      [1, 0],
      [0, 1],
    ],
  }
  for (const [given, message] of [
    [{ kind: 'chain', length: 1 }, /^length: direction 0 is periodic with length 1/],
    [{ kind: 'chain', length: 4, maxNeighborOrder: 1e9 }, /^maxNeighborOrder: .* joins a site to itself/],
    [{ kind: 'grid', extent: [3, 3], pbc: [true] }, /^pbc: the list has 1 entries/],
    [{ kind: 'kagome', extent: [3] }, /^extent: /],
    [
      {
        ...cell,
        basisVectors: [
          [1, 1],
          [2, 2],
        ],
      },
      /linearly dependent/,
    ],
    [{ ...cell, basisVectors: [[1, 1], [2]] }, /^basisVectors\[1\]: /],
    [
      {
        ...cell,
        siteOffsets: [
          [0, 0],
          [1, 0],
        ],
      },
      /^siteOffsets\[1\]: this site is site 0 again/,
    ],
    [{ kind: 'edges', edges: [[0, 0]] }, /^edges\[0\]: .* to itself/],
    [{ kind: 'edges', edges: [[0, 3]], nNodes: 3 }, /no site 3/],
    [{ kind: 'edges', edges: [] }, /no sites/],
    [{ kind: 'edges', edges: [[0, 1e12]] }, /the limit is 100,000/],
    [{ kind: 'cube', length: 1e6 }, /the limit is 100,000/],
    [{ kind: 'hypercube', length: 2, nDim: 1e9 }, /^nDim: .* the limit is 16/],
    [{ kind: 'square', length: 300, maxNeighborOrder: 1e6 }, /the limit is 5,000,000/],
  ] as const)
    assert.throws(() => latticeOf(given), { name: 'KetgraphError', message })
})
