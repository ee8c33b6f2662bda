import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { nearestImageDistance } from '../../../dsl/graph/images.ts'
import { latticeOf } from '../../../dsl/graph/resolve.ts'
import { exact, graph, group, hilbert, op } from '../../../index.ts'

const tilted = (a, b) => [
  [a, b],
  [-b, a],
]
const span = (n) => Array.from({ length: 2 * n + 1 }, (_, i) => i - n)

test('tilted squares have the symmetries and the energy that are known of them', async () => {
  for (const [periods, sites, points] of [
    [tilted(4, 2), 20, 4],
    [tilted(4, 4), 32, 8],
    [tilted(5, 1), 26, 4],
  ] as const) {
    const cluster = graph.square({ periods })
    assert.deepEqual(
      [
        graph.nSites(cluster),
        graph.edges(cluster).length,
        group.pointGroup(cluster).length,
        group.spaceGroup(cluster).length,
      ],
      [sites, 2 * sites, points, sites * points],
    )
    assert.ok(graph.isBipartite(cluster))
  }
  // The square of 10 sites is a ring in which a step along x adds 1, and a step along y adds −3.
  const edges = [1, 7].flatMap((step) =>
    span(5)
      .slice(1)
      .map((i) => [(i + 10) % 10, (i + 10 + step) % 10]),
  )
  const levels = async (lattice) =>
    (
      await exact(
        { graph: lattice, hilbert: hilbert.spin({ totalSz: 0 }), hamiltonian: op.heisenberg({}) },
        { device: 'js', k: 3 },
      )
    ).energies
  const [got, want] = [await levels(graph.square({ periods: tilted(3, 1) })), await levels(graph.fromEdges({ edges }))]
  got.forEach((energy, n) => assert.ok(Math.abs(energy - want[n]) < 1e-9))
})

test('periods along the basis vectors give the plain lattice', () => {
  const [a, b] = [
    graph.kagome({
      periods: [
        [3, 0],
        [0, 2],
      ],
    }),
    graph.kagome({ extent: [3, 2] }),
  ]
  for (const query of [graph.bonds, graph.positions, group.translations]) assert.deepEqual(query(a), query(b))
})

test('on any tilted cluster the bonds, distances, symmetries and momenta are those of the plane', () => {
  const entry = fc.integer({ min: -4, max: 4 })
  const clusters = fc.tuple(entry, entry, entry, entry).filter(([a, b, c, d]) => {
    const short = span(4).some((m) => span(4).some((n) => (m || n) && Math.hypot(m * a + n * c, m * b + n * d) < 2.9))
    return a * d !== b * c && !short
  })
  const law = fc.property(clusters, fc.constantFrom('square', 'triangular', 'honeycomb'), ([a, b, c, d], kind) => {
    const cluster = graph[kind]({
      periods: [
        [a, b],
        [c, d],
      ],
    })
    const [slant, height] = kind === 'square' ? [0, 1] : [0.5, Math.sqrt(0.75)]
    const [p, q] = [
      [a + slant * b, height * b],
      [c + slant * d, height * d],
    ]
    const sites = graph.positions(cluster)
    assert.equal(sites.length, Math.abs(a * d - b * c) * (kind === 'honeycomb' ? 2 : 1))
    const shifts = span(4).flatMap((m) => span(4).map((n) => p.map((x, axis) => m * x + n * q[axis])))
    const apart = sites.map(([x, y]) =>
      sites.map(([u, v]) => Math.min(...shifts.map(([s, t]) => Math.hypot(u - x + s, v - y + t)))),
    )
    const distance = nearestImageDistance(latticeOf(cluster).geometry)
    apart.forEach((row, i) => row.forEach((want, j) => assert.ok(Math.abs(distance(i, j) - want) < 1e-9)))
    const near = kind === 'honeycomb' ? 0.6 : 1.1
    const pairs = apart.flatMap((row, i) => row.flatMap((r, j) => (i < j && r < near ? [[i, j, 0]] : [])))
    assert.deepEqual(graph.edges(cluster), pairs)
    for (const g of group.pointGroup(cluster)) for (const [i, j] of pairs) assert.ok(apart[g[i]][g[j]] < near)

    const [translations, bonds] = [group.translations(cluster), graph.bonds(cluster)]
    const area = p[0] * q[1] - p[1] * q[0]
    const k = [q[1] - 2 * p[1], 2 * p[0] - q[0]].map((x) => (2 * Math.PI * x) / area)
    const characters = group.momentumCharacters(cluster, translations, k)
    translations.forEach((g, t) => {
      assert.deepEqual(bonds.map(([i, j]) => `${g[i]},${g[j]},0`).sort(), bonds.map(String).sort())
      const phase = -k.reduce((sum, x, axis) => sum + x * (sites[0][axis] - sites[g[0]][axis]), 0)
      assert.ok(Math.hypot(characters[t].re - Math.cos(phase), characters[t].im - Math.sin(phase)) < 1e-9)
    })
  })
  fc.assert(law, { seed: 3, numRuns: 25 })
})

test('the cubic cell of the pyrochlore lattice has 16 sites with six neighbours each', () => {
  const cell = graph.pyrochlore({
    periods: [
      [-1, 1, 1],
      [1, -1, 1],
      [1, 1, -1],
    ],
  })
  assert.deepEqual([graph.nSites(cell), graph.edges(cell).length, group.spaceGroup(cell).length], [16, 48, 192])
  assert.deepEqual(latticeOf(cell).warnings, [])
})

test('custom edges keep their direction, and the point group keeps their colours', () => {
  const lattice = graph.square({
    length: 3,
    customEdges: [
      [0, 0, [-1, 0]],
      [0, 0, [0, 1]],
    ],
  })
  assert.deepEqual(graph.bonds(lattice, { color: 0 })[0], [3, 0, 0])
  assert.equal(group.pointGroup(lattice).length, 4)
  assert.equal(
    group.pointGroup(
      graph.kitaevHoneycomb({
        periods: [
          [2, 2],
          [-2, 4],
        ],
      }),
    ).length,
    2,
  )
})

test('a short periodic direction is warned of only where edges were merged', () => {
  const warnings = (lattice) => latticeOf(lattice).warnings.join()
  assert.equal(graph.edges(graph.kagome({ extent: [2, 2] })).length, 24)
  for (const kind of ['kagome', 'honeycomb', 'kitaevHoneycomb']) assert.equal(warnings({ kind, extent: [2, 2] }), '')
  assert.equal(warnings(graph.pyrochlore({ extent: [2, 2, 2] })), '')
  assert.match(warnings(graph.kagome({ extent: [1, 4] })), /^Direction 0 is periodic with length 1: .* one edge/)
  assert.match(warnings(graph.chain({ length: 4, maxNeighborOrder: 2 })), /length 4: .* shell 2/)
  assert.match(warnings(graph.square({ periods: tilted(2, 2), maxNeighborOrder: 2 })), /has the period/)
})

test('bad periods and custom edges are refused, with the place and the cause', () => {
  for (const [given, message] of [
    [{}, /length is missing.*periods/s],
    [{ length: 4, periods: tilted(4, 2) }, /both give the size/],
    [
      {
        periods: [
          [2, 4],
          [1, 2],
        ],
      },
      /^periods: .* linearly dependent/,
    ],
    [
      {
        periods: [
          [0, 0],
          [0, 0],
        ],
      },
      /^periods: .* linearly dependent/,
    ],
    [{ periods: [[4, 2]] }, /^periods: .* 2 directions/],
    [
      {
        periods: [
          [1, 0],
          [3, 5],
        ],
      },
      /^periods: .* its own neighbour/,
    ],
    [{ periods: tilted(4000, 1) }, /^periods: .* the limit/],
    [{ periods: tilted(4, 2), pbc: false }, /^pbc: /],
    [{ length: 3, customEdges: [[0, 1, [1, 0]]] }, /^customEdges\[0\]: there is no sublattice 1/],
    [{ length: 3, customEdges: [[0, 0, [0.8, 0]]] }, /^customEdges\[0\]: .*\[1, 0\]/s],
    [{ length: 3, customEdges: [[0, 0, [3, 0]]] }, /^customEdges\[0\]: .* to itself/],
    [{ length: 3, customEdges: [[0, 0, 1]] }, /^customEdges\[0\]: a custom edge is/],
    [{ length: 3, customEdges: [[0, 0, [1, 0]]], maxNeighborOrder: 2 }, /^maxNeighborOrder: /],
  ] as const)
    assert.throws(() => latticeOf({ kind: 'square', ...given } as never), { name: 'KetgraphError', message })
})
