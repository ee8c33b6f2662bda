import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { make } from '../../../dsl/base/codec.ts'
import * as graph from '../../../dsl/graph/index.ts'
import { listBasis } from '../../../dsl/hilbert/basis.ts'
import { Hilbert } from '../../../dsl/hilbert/hilbert.ts'
import * as hilbert from '../../../compiler/operator/hilbert.ts'
import { digest, netket } from '../../support/netket.ts'
import { discreteSpace, hilberts } from '../../support/spaces.ts'

const choose = (n, k) => (k === 0 ? 1n : (choose(n - 1, k - 1) * BigInt(n)) / BigInt(k))

test("the basis is in NetKet's order", () => {
  for (const want of netket.filter((row) => row.hilbert))
    assert.equal(digest(hilbert.configurations(want.hilbert)), want.basis, JSON.stringify(want.hilbert))
})

test('the basis holds each configuration that keeps the constraints once, and indices lead there and back', () => {
  const law = fc.property(hilberts({ maxStates: 300 }), fc.nat(), (space, start) => {
    const resolved = discreteSpace(space)
    const { sites, constraints, size } = resolved
    const want = sites
      .reduce((rows, { values }) => rows.flatMap((row) => values.map((_, x) => [...row, x])), [[]])
      .filter((row) =>
        constraints.every(({ from, to, total }) => row.slice(from, to).reduce((a, b) => a + b) === total),
      )
      .map((row) => String(row.map((x, i) => sites[i].values[x])))
    const all = hilbert.configurations(space)
    assert.deepEqual(all.map(String).sort(), want.sort())
    assert.equal(hilbert.dimension(space), BigInt(want.length))
    all.forEach((configuration, n) => {
      assert.equal(hilbert.indexOf(space, configuration), BigInt(n))
      assert.deepEqual(hilbert.configurationAt(space, n), configuration)
    })
    const from = start % all.length
    assert.deepEqual(
      listBasis(resolved, from, all.length - from),
      listBasis(resolved, 0, all.length).slice(from * size),
    )
    assert.deepEqual(make(Hilbert, JSON.parse(JSON.stringify(space))), space)
  })
  fc.assert(law, { seed: 1, numRuns: 120 })
})

test('33 orbitals have one state with no fermion, and 17,424 with 2 up and 1 down', () => {
  assert.deepEqual(hilbert.configurations(hilbert.fermions({ nOrbitals: 33, nFermions: 0 })), [Array(33).fill(0)])
  const space = hilbert.fermions({ nOrbitals: 33, s: 0.5, nFermionsPerSpin: [1, 2] })
  const all = hilbert.configurations(space)
  assert.equal(all.length, 17_424)
  for (let n = 0; n < all.length; n += 37) assert.equal(hilbert.indexOf(space, all[n]), BigInt(n))
})

test('dimensions and indices are exact around the sizes of machine words', () => {
  for (const n of [31, 32, 33, 53, 54, 64, 65, 100]) {
    const half = Math.floor(n / 2)
    for (const [space, dimension] of [
      [hilbert.qubit({ n }), 2n ** BigInt(n)],
      [hilbert.spin({ s: 1, n }), 3n ** BigInt(n)],
      [hilbert.spin({ n, totalSz: n / 2 - half }), choose(n, half)],
      [hilbert.fock({ n, nParticles: 7 }), choose(n + 6, 7)],
      [hilbert.fock({ n, nMax: 2, nParticles: 3 }), choose(n, 3) + BigInt(n * (n - 1))],
      [hilbert.fermions({ nOrbitals: n, s: 0.5, nFermionsPerSpin: [half, 3] }), choose(n, half) * choose(n, 3)],
    ] as const) {
      assert.equal(hilbert.dimension(space), dimension)
      for (const index of [0n, dimension / 3n, dimension - 1n])
        assert.equal(hilbert.indexOf(space, hilbert.configurationAt(space, index)), index)
      for (const drawn of hilbert.randomConfigurations(space, { count: 3 }))
        assert.deepEqual(hilbert.configurationAt(space, hilbert.indexOf(space, drawn)), drawn)
    }
    assert.equal(hilbert.indexOf(hilbert.qubit({ n }), [1, ...Array(n - 2).fill(0), 1]), 2n ** BigInt(n - 1) + 1n)
    assert.throws(() => hilbert.configurations(hilbert.qubit({ n })), {
      kind: 'limit',
      message: /the limit is 134,217,728/,
    })
  }
})

test('random configurations are uniform, and fixed by their seed', () => {
  for (const space of [
    hilbert.spin({ n: 6, totalSz: 1 }),
    hilbert.spin({ s: 1.5, n: 4, totalSz: -2 }),
    hilbert.fock({ n: 4, nParticles: 3 }),
    hilbert.tensor(hilbert.fermions({ nOrbitals: 3, s: 0.5, nFermionsPerSpin: [1, 2] }), hilbert.spin({ s: 1, n: 1 })),
  ]) {
    const counts = Array(Number(hilbert.dimension(space))).fill(0)
    const drawn = hilbert.randomConfigurations(space, { count: 100 * counts.length, seed: 1 })
    for (const configuration of drawn) counts[Number(hilbert.indexOf(space, configuration))]++
    const chiSquared = counts.reduce((sum, count) => sum + (count - 100) ** 2 / 100, 0)
    assert.ok(chiSquared < counts.length + 4 * Math.sqrt(2 * counts.length), `χ² is ${chiSquared}`)
    assert.deepEqual(hilbert.randomConfigurations(space, { count: 9, seed: 1 }), drawn.slice(0, 9))
    assert.notDeepEqual(hilbert.randomConfigurations(space, { count: 9, seed: 2 }), drawn.slice(0, 9))
  }
  const [coordinates] = hilbert.randomConfigurations(hilbert.particles({ n: 50, dimensions: 2, box: 3 }))
  assert.ok(coordinates.length === 100 && coordinates.every((x) => x >= 0 && x < 3) && Math.max(...coordinates) > 2.5)
})

test('spaces are equal if their sites and constraints are, however they were written', () => {
  const { equals, spin, qubit, tensor } = hilbert
  assert.ok(equals(spin({ n: 4, totalSz: 0 }), spin({ n: 4, s: 0.5, totalSz: 0 })))
  assert.ok(equals({ graph: graph.chain({ length: 4 }), hilbert: spin({ totalSz: 0 }) }, spin({ n: 4, totalSz: 0 })))
  assert.ok(equals(tensor(qubit({ n: 1 }), qubit({ n: 2 })), tensor({ factors: [qubit({ n: 3 })] })))
  for (const other of [
    spin({ n: 4, totalSz: 0 }),
    spin({ n: 4, invertedOrdering: true }),
    qubit({ n: 4 }),
    spin({ n: 5 }),
  ])
    assert.ok(!equals(spin({ n: 4 }), other))
})

test('a space takes its size from whichever graph it is given with', () => {
  const space = hilbert.spin({ s: 1 })
  for (const length of [3, 5]) assert.equal(hilbert.size({ hilbert: space, graph: graph.chain({ length }) }), length)
  assert.throws(() => hilbert.size(space), /n: the number of sites is unknown/)
  assert.deepEqual(hilbert.localValues(hilbert.spin({ s: 1, n: 1 })), [2, 0, -2])
})

test('bad spaces and configurations are refused, with the place and the cause', () => {
  for (const [given, message] of [
    [{ kind: 'spin', n: 3, totalSz: 0 }, /^totalSz: .*half-integer/],
    [{ kind: 'spin', n: 4, totalSz: 3 }, /from -2 to 2/],
    [{ kind: 'spin', n: 4, s: 0.3 }, /^s: expected a multiple of 0.5/],
    [{ kind: 'fock', n: 2 }, /nothing bounds/],
    [{ kind: 'fock', n: 2, nMax: 1, nParticles: 3 }, /do not fit/],
    [{ kind: 'fermions', nOrbitals: 2, s: 0.5, nFermionsPerSpin: [1, 3] }, /^nFermionsPerSpin\[1\]: /],
    [{ kind: 'fermions', nOrbitals: 2, nFermionsPerSpin: [1, 1] }, /no spin/],
    [{ kind: 'tensor', factors: [{ kind: 'qubit', n: 1 }, { kind: 'qubit' }] }, /^factors\[1\]\.n: /],
    [{ kind: 'particles', n: 1, dimensions: 1 }, /no countable basis/],
    [{ kind: 'qubit', n: 1e12 }, /the limit is 100,000/],
    [{ kind: 'fock', n: 2, nMax: 1e9 }, /^nMax: .*the limit is 1,024/],
  ] as const)
    assert.throws(() => hilbert.dimension(given), { name: 'KetgraphError', message })
  const space = hilbert.spin({ n: 2, totalSz: 0 })
  assert.throws(() => hilbert.indexOf(space, [1, 1]), /a total Sz of 1, and the space fixes it at 0/)
  assert.throws(() => hilbert.indexOf(space, [1, 0]), /site 1 cannot take the value 0/)
  assert.throws(() => hilbert.indexOf(space, [1]), /has 1 values/)
  assert.throws(() => hilbert.configurationAt(space, 2), /from 0 to 1/)
  assert.throws(() => hilbert.configurationAt(hilbert.qubit({ n: 64 }), 2 ** 60), /whole number/)
  assert.throws(() => hilbert.configurations(hilbert.qubit({ n: 26 })), { kind: 'limit' })
  assert.throws(() => hilbert.randomConfigurations(space, { count: 1e12 }), { kind: 'limit' })
})

test('a product that doubles itself 60 times is refused at once', () => {
  let space = hilbert.qubit({ n: 100 })
  for (let i = 0; i < 60; i++) space = hilbert.tensor(space, space)
  assert.throws(() => hilbert.size(space), { kind: 'limit' })
})
