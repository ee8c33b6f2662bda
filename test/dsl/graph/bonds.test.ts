import assert from 'node:assert/strict'
import { test } from 'node:test'
import { exact, graph, group, hilbert, op } from '../../../index.ts'

const twist = (i, j) => op.minus(op.product(op.sigmax(i), op.sigmay(j)), op.product(op.sigmay(i), op.sigmax(j)))

test('the bonds of a ring lead from i to i + 1, and those of a list as they were given', () => {
  assert.deepEqual(graph.bonds(graph.chain({ length: 4 })).map(String), ['0,1,0', '3,0,0', '1,2,0', '2,3,0'])
  const edges = [
    [2, 0, 1],
    [0, 1, 0],
  ]
  assert.deepEqual(graph.bonds(graph.fromEdges({ edges })), edges)
  assert.deepEqual(graph.bonds(graph.fromEdges({ edges }), { color: 1 }), [edges[0]])
})

test('bonds are the edges, with a direction that translations keep', () => {
  for (const lattice of [
    graph.square({ length: 5, maxNeighborOrder: 3 }),
    graph.grid({ extent: [3, 2], pbc: [true, false], maxNeighborOrder: 2 }),
    graph.triangular({ extent: [3, 4] }),
    graph.honeycomb({ extent: [3, 3], maxNeighborOrder: 2 }),
    graph.kagome({ extent: [2, 2] }),
  ]) {
    const bonds = graph.bonds(lattice)
    assert.deepEqual(
      bonds.map(([i, j, color]) => [Math.min(i, j), Math.max(i, j), color]),
      graph.edges(lattice),
    )
    for (const g of group.translations(lattice))
      assert.deepEqual(bonds.map(([i, j, color]) => String([g[i], g[j], color])).sort(), bonds.map(String).sort())
  }
})

test('a Dzyaloshinskii-Moriya term over the bonds of a ring has the energy of the dense matrix', async () => {
  const { energies } = await exact(
    {
      graph: graph.chain({ length: 6 }),
      hilbert: hilbert.spin({ totalSz: 0 }),
      hamiltonian: op.sum(op.heisenberg({ signRule: false }), op.scale(0.8, op.sumBonds(twist))),
    },
    { device: 'js' },
  )
  assert.ok(Math.abs(energies[0] + 12.6754609865) < 1e-9, String(energies))
})

test('hubbard and tV take a coupling for each edge colour', () => {
  const ring = graph.chain({ length: 5, maxNeighborOrder: 2 })
  const overRing = (reach, term) => op.sum([0, 1, 2, 3, 4].map((i) => term(i, (i + reach) % 5)))
  const hop = (sz?) => (i, j) =>
    op.sum(op.product(op.create(i, sz), op.destroy(j, sz)), op.product(op.create(j, sz), op.destroy(i, sz)))
  const kinetic = (sz?) => op.sum(op.scale(-1, overRing(1, hop(sz))), op.scale(0.3, overRing(2, hop(sz))))
  const spinful = { graph: ring, hilbert: hilbert.fermions({ s: 0.5 }) }
  const double = op.sumSites((i) => op.product(4, op.number(i, 1), op.number(i, -1)))
  assert.ok(op.equal(op.hubbard({ t: [1, -0.3], U: 4 }), op.sum(kinetic(1), kinetic(-1), double), spinful))
  const spinless = { graph: ring, hilbert: hilbert.fermions({}) }
  const repulsion = overRing(1, (i, j) => op.product(2, op.number(i), op.number(j)))
  assert.ok(op.equal(op.tV({ t: [1, -0.3], V: [2, 0] }), op.sum(kinetic(), repulsion), spinless))
  assert.throws(
    () => op.toDense(op.tV({ t: [1], V: 2 }), spinless),
    /t: the list has 1 entries, and the graph 2 edge colours/,
  )
})
