import assert from 'node:assert/strict'
import { readdirSync, readFileSync } from 'node:fs'
import { describe, test } from 'node:test'
import fc from 'fast-check'
import { make } from '../../../dsl/base/codec.ts'
import { complex, conjugate, minus, modulus, plus, polar, times } from '../../../dsl/base/complex.ts'
import * as graph from '../../../dsl/graph/index.ts'
import { latticeOf } from '../../../dsl/graph/resolve.ts'
import * as group from '../../../dsl/group/index.ts'
import { irreps, realIrreps } from '../../../dsl/group/irreps.ts'
import { resolveSymmetries, Symmetries } from '../../../dsl/group/symmetries.ts'
import { multiplication, productTable, tableFrom } from '../../../dsl/group/table.ts'
import { seeded } from '../../../dsl/base/random.ts'
import { digest, netket, roundedDigest } from '../../support/netket.ts'

const close = (a, b) => assert.ok(modulus(minus(a, b)) < 1e-10, `${JSON.stringify(a)} is not ${JSON.stringify(b)}`)
const range = (n) => [...Array(n).keys()]
const sum = (n, term) => range(n).map(term).reduce(plus, complex(0))
const act = (g, x) => g.map((site) => x[site])
const asSet = (permutations) => new Set(permutations.map(String))

function generated(generators) {
  const found = new Map([[String(generators[0]), generators[0]]])
  for (const g of found.values()) for (const s of generators) found.set(String(act(s, g)), act(s, g))
  return [...found.values()]
}

/** Subgroups of the permutations of 5 and of 3 things, in any order of the elements. */
const shuffle = (items) => fc.shuffledSubarray(items, { minLength: items.length })
const groups = fc
  .array(
    fc.tuple(shuffle(range(5)), shuffle([5, 6, 7])).map((parts) => parts.flat()),
    { minLength: 1, maxLength: 2 },
  )
  .map(generated)
  .filter(({ length }) => length <= 72)
  .chain(shuffle)
const quaternions = generated([
  [1, 2, 3, 0, 5, 6, 7, 4],
  [4, 7, 6, 5, 2, 1, 0, 3],
])
/** SL(2, 3), on the vectors of its plane. It has irreps of all three types. */
const binaryTetrahedral = generated(
  [(x, y) => [x + y, y], (x, y) => [x, x + y]].map((map) =>
    range(9).map((v) => map(v % 3, Math.floor(v / 3)).reduce((x, y) => (x % 3) + 3 * (y % 3))),
  ),
)
const square = graph.square({ length: 4 })
const awkward = [quaternions, binaryTetrahedral, [[0]], group.spaceGroup(graph.square({ length: 2 }))]
const forGroups = (law) =>
  fc.assert(fc.property(groups, law), { seed: 1, numRuns: 25, examples: awkward.map((g) => [g]) })

describe('as in NetKet', () => {
  for (const want of netket.filter((row) => row.graph))
    test(`${JSON.stringify(want.graph)}${want.given ? ` with ${want.given.length} point symmetries` : ''}`, () => {
      const options = { pointGroup: want.given }
      const space = group.spaceGroup(want.graph, options)
      const got = {
        spaceGroup: () => digest(space),
        translations: () => digest(group.translations(want.graph)),
        pointGroup: () => digest(group.pointGroup(want.graph, options)),
        rotations: () => digest(group.pointGroup(want.graph, { pointGroup: 'rotations' })),
        productTable: () => digest(productTable(space)),
        characters: () => roundedDigest(group.characterTable(space)),
      }
      for (const key in got) if (key in want) assert.equal(got[key](), want[key], key)
      for (const { k, arm, star } of want.momenta ?? []) {
        assert.equal(roundedDigest(group.momentumTable(want.graph, space, k)), arm, `momentum ${k}`)
        assert.equal(roundedDigest(group.momentumTable(want.graph, space, k, { star: true })), star, `star of ${k}`)
      }
    })

  test('the permutations of the reference cases', () => {
    const folder = new URL('../../fixtures/reference/', import.meta.url)
    const read = (name, file) => JSON.parse(readFileSync(new URL(`${name}/${file}.json`, folder), 'utf8'))
    const names = readdirSync(folder).filter((name) => /gcnn|symm/.test(name))
    assert.ok(names.length >= 6)
    for (const name of names) {
      const { graph, model } = read(name, 'spec')
      const symmetries = make(Symmetries, model.symmetries ?? (model.kind === 'gcnn' ? 'spaceGroup' : 'translations'))
      assert.deepEqual(resolveSymmetries(symmetries, latticeOf(graph)), read(name, 'expected').permutations, name)
    }
  })
})

describe('laws', () => {
  test('the product table is that of g⁻¹h, and of a group', () =>
    forGroups((elements) => {
      const table = group.productTable(elements)
      const inverse = group.inverses(elements)
      const times = (g, h) => table[inverse[g]][h]
      for (const g of elements.keys())
        for (const h of elements.keys()) {
          assert.equal(String(act(elements[g], elements[table[g][h]])), String(elements[h]))
          const k = (7 * g + 3 * h + 1) % elements.length
          assert.equal(times(times(g, h), k), times(g, times(h, k)))
        }
      assert.deepEqual(tableFrom(table), productTable(elements))
    }))

  test('irreps are unitary and multiply as the group does, and their characters are orthonormal and complete', () =>
    forGroups((elements) => {
      const n = elements.length
      const table = group.productTable(elements)
      const all = group.irreps(elements)
      for (const matrices of all)
        for (const g of range(n)) {
          const d = matrices[0].length
          for (const h of [g, (5 * g + 1) % n])
            for (const i of range(d))
              for (const j of range(d))
                close(
                  sum(d, (k) => times(conjugate(matrices[g][k][i]), matrices[h][k][j])),
                  matrices[table[g][h]][i][j],
                )
        }
      assert.equal(
        all.reduce((total, [{ length }]) => total + length ** 2, 0),
        n,
      )
      const characters = group.characterTable(elements)
      characters.forEach((a, i) => {
        range(n).forEach((g) =>
          close(
            sum(all[i][g].length, (k) => all[i][g][k][k]),
            a[g],
          ),
        )
        characters.forEach((b, j) =>
          close(
            sum(n, (g) => times(conjugate(a[g]), b[g])),
            complex(i === j ? n : 0),
          ),
        )
      })
    }))

  test('real irreps are orthogonal, multiply as the group does, and fill the regular representation', () =>
    forGroups((elements) => {
      const table = productTable(elements)
      const n = elements.length
      const all = realIrreps(table)
      for (const { dimension: d, matrices } of all)
        for (const g of range(n))
          for (const h of [g, (5 * g + 1) % n])
            for (const at of range(d * d)) {
              const [i, j] = [Math.floor(at / d), at % d]
              const product = sum(d, (k) => complex(matrices[(g * d + k) * d + i] * matrices[(h * d + k) * d + j]))
              close(product, complex(matrices[table[g * n + h] * d * d + at]))
            }
      for (const g of range(n)) {
        const traces = all.map(({ dimension: d, matrices, multiplicity }) =>
          sum(d, (i) => complex(multiplicity * matrices[(g * d + i) * d + i])),
        )
        close(traces.reduce(plus), complex(g === table[0] ? n : 0))
      }
    }))

  test('SL(2, 3) has irreps of every type', () =>
    assert.deepEqual(
      irreps(productTable(binaryTetrahedral))
        .map(({ dimension, type }) => `${dimension} ${type}`)
        .sort(),
      ['1 complex', '1 complex', '1 real', '2 complex', '2 complex', '2 quaternionic', '3 real'],
    ))

  test('the 800 symmetries of a 10×10 square have accurate irreps', () => {
    const table = productTable(group.spaceGroup(graph.square({ length: 10 })))
    const product = multiplication(table)
    const random = seeded(1)
    const all = irreps(table)
    assert.equal(
      all.reduce((total, { dimension }) => total + dimension ** 2, 0),
      800,
    )
    for (const { dimension: d, re } of all)
      for (let trial = 0; trial < 50; trial++) {
        const [g, h, i, j] = [800, 800, d, d].map(random.below)
        close(
          sum(d, (k) => complex(re[(g * d + i) * d + k] * re[(h * d + k) * d + j])),
          complex(re[(product(g, h) * d + i) * d + j]),
        )
      }
  })

  test('automorphisms are all the permutations that keep the coloured edges', () => {
    const all = generated([
      [1, 0, 2, 3, 4, 5],
      [1, 2, 3, 4, 5, 0],
    ])
    const pairs = range(6).flatMap((j) => range(j).map((i) => [i, j]))
    const colored = fc
      .subarray(pairs)
      .chain((some) => fc.tuple(...some.map((pair) => fc.constantFrom(0, 0, 0, 1).map((color) => [...pair, color]))))
    const law = fc.property(colored, (edges) => {
      const kept = asSet(
        edges.flatMap(([i, j, color]) => [
          [i, j, color],
          [j, i, color],
        ]),
      )
      const want = all.filter((g) => edges.every(([i, j, color]) => kept.has(String([g[i], g[j], color]))))
      assert.deepEqual(group.automorphisms(graph.fromEdges({ edges, nNodes: 6 })), want.sort())
    })
    fc.assert(law, { seed: 2, numRuns: 60 })
  })

  test('the automorphisms of a large lattice are its space group', () => {
    const lattice = graph.honeycomb({ extent: [8, 9] })
    assert.deepEqual(asSet(group.automorphisms(lattice)), asSet(group.spaceGroup(lattice, { pointGroup: 'full' })))
  })

  test('the full point group of any crystal is found, and keeps its edges', () => {
    const fcc = [
      [0, 0.5, 0.5],
      [0.5, 0, 0.5],
      [0.5, 0.5, 0],
    ]
    for (const [crystal, order] of [
      [graph.triangular({ extent: [3, 4] }), 2],
      [graph.honeycomb({ extent: [3, 3], pbc: false }), 4],
      [graph.kagome({ extent: [4, 2], pbc: [true, false] }), 2],
      [
        graph.lattice({
          extent: [4, 4],
          basisVectors: [
            [1, 0],
            [3, 1],
          ],
        }),
        8,
      ],
      [graph.lattice({ extent: [4], basisVectors: [[2]], siteOffsets: [[0.3], [1.3]] }), 4],
      [
        graph.lattice({
          extent: [2, 2, 2],
          basisVectors: fcc,
          siteOffsets: [
            [0, 0, 0],
            [0.25, 0.25, 0.25],
          ],
        }),
        48,
      ],
    ] as const) {
      const points = group.pointGroup(crystal)
      assert.equal(points.length, order, JSON.stringify(crystal))
      assert.deepEqual(points[0], range(graph.nSites(crystal)))
      const space = group.spaceGroup(crystal, { pointGroup: 'full' })
      assert.equal(productTable(space).length, (order * group.translations(crystal).length) ** 2)
      const edges = asSet(
        graph.edges(crystal).flatMap(([i, j]) => [
          [i, j],
          [j, i],
        ]),
      )
      for (const g of points) assert.ok(graph.edges(crystal).every(([i, j]) => edges.has(String([g[i], g[j]]))))
    }
  })
})

describe('momenta', () => {
  test('the translation by R has the character exp(−i k·R)', () => {
    const lattice = graph.triangular({ extent: [3, 4] })
    const k = [(2 * Math.PI) / 3, (2 * Math.PI) / 3 / Math.sqrt(3) / 2]
    const characters = group.momentumCharacters(lattice, group.translations(lattice), k)
    graph.positions(lattice).forEach(([x, y], t) => close(characters[t], polar(1, -k[0] * x - k[1] * y)))
  })

  test('rotations of the 4×4 square at k = 0 have characters ±i, in orthogonal rows', () => {
    for (const pointGroup of ['rotations', group.cyclic(4)] as const) {
      const rows = group.momentumTable(square, group.spaceGroup(square, { pointGroup }), [0, 0])
      assert.equal(rows.length, 4)
      for (const im of [1, -1]) assert.ok(rows.flat().some((z) => z.re === 0 && z.im === im))
      rows.forEach((a, i) =>
        rows.forEach((b, j) =>
          close(
            sum(64, (g) => times(conjugate(a[g]), b[g])),
            complex(i === j ? 64 : 0),
          ),
        ),
      )
    }
  })

  test('the stars of all momenta give the character table, with glides too', () => {
    const pgg = graph.lattice({
      extent: [4, 4],
      basisVectors: [
        [1, 0],
        [0, 1.3],
      ],
      siteOffsets: [
        [0.1, 0.2],
        [-0.1, -0.2],
        [0.6, 0.45],
        [0.4, 0.85],
      ],
    })
    const space = group.spaceGroup(pgg, { pointGroup: 'full' })
    assert.equal(space.length, 64)
    const rows = range(16).flatMap((m) =>
      group.momentumTable(pgg, space, [(Math.PI / 2) * (m % 4), (Math.PI / 2.6) * (m >> 2)], { star: true }),
    )
    const digests = (table) => new Set(table.map((row) => roundedDigest([row])))
    assert.deepEqual(digests(rows), digests(group.characterTable(space)))
  })

  test('symmetries that move no site have the character of the identity', () => {
    const ladder = graph.grid({ extent: [2, 3] })
    const space = group.spaceGroup(ladder)
    assert.equal(asSet(space).size, space.length / 2)
    for (const row of group.momentumTable(ladder, space, [Math.PI, 0])) assert.deepEqual(row[2], row[0])
  })
})

test('bad groups are refused, with the place and the cause', () => {
  const ring = graph.chain({ length: 4 })
  const turn = (matrices) => () => group.spaceGroup(square, { pointGroup: matrices })
  const latin = [
    [0, 1, 2, 3, 4],
    [1, 0, 3, 4, 2],
    [2, 4, 0, 1, 3],
    [3, 2, 4, 0, 1],
    [4, 3, 1, 2, 0],
  ]
  for (const [attempt, message] of [
    [
      () =>
        group.productTable([
          [0, 1, 2],
          [1, 2, 0],
        ]),
      /not a group: the product of numbers 1 and 1/,
    ],
    [
      () =>
        group.productTable([
          [0, 1],
          [1, 0],
          [0, 1],
        ]),
      /0 and 2 are the same/,
    ],
    [
      () =>
        group.productTable([
          [0, 1],
          [1, 1],
        ]),
      /\[1\]\[1\]: site 1 is listed twice/,
    ],
    [
      () =>
        group.productTable([
          [0, 1],
          [1, 2],
        ]),
      /no site 2/,
    ],
    [() => group.productTable([[0, 1], [0]]), /has 1 entries/],
    [() => group.productTable([]), /at least 1/],
    [
      () =>
        tableFrom([
          [0, 1],
          [0, 1],
        ]),
      /diagonal/,
    ],
    [
      () =>
        tableFrom([
          [0, 1],
          [2, 0],
        ]),
      /each of 0 to 1/,
    ],
    [() => tableFrom(latin), /not that of a group/],
    [turn(group.cyclic(3)), /pointGroup\[1\]: this map does not take the lattice/],
    [turn(group.cyclic(4).slice(0, 2)), /pointGroup: .*not a group/],
    [
      turn([
        [
          [1, 1],
          [0, 1],
        ],
      ]),
      /not orthogonal/,
    ],
    [turn([[[1]]]), /does not act in 2 dimensions/],
    [() => group.pointGroup(graph.grid({ extent: [3, 4] }), { pointGroup: group.cyclic(4) }), /does not take/],
    [() => group.translations(graph.fromEdges({ edges: [[0, 1]] })), /has no translations/],
    [() => resolveSymmetries('translations'), /needs a graph/],
    [() => resolveSymmetries('translations', latticeOf(ring), { pointGroup: 'full' }), /use none/],
    [() => group.momentumCharacters(ring, group.translations(ring), 1), /does not fit.*\[1.570796\]/],
    [() => group.momentumCharacters(ring, group.translations(ring), [0, 0]), /2 components/],
    [() => group.momentumCharacters(ring, group.pointGroup(ring), 0), /lacks the translation by \[1\]/],
    [() => group.momentumCharacters(ring, group.spaceGroup(ring), 0, { irrep: 2 }), /from 0 to 1/],
    [() => group.translations(graph.chain({ length: 20_000 })), /400,000,000, and the limit/],
    [() => group.spaceGroup(graph.hypercube({ length: 1, nDim: 16, pbc: false })), /the limit/],
    [() => group.automorphisms(graph.fromEdges({ edges: [], nNodes: 40 })), /the limit/],
  ] as const)
    assert.throws(attempt, { name: 'KetgraphError', message })
})
