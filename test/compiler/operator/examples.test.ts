import assert from 'node:assert/strict'
import { test } from 'node:test'
import { interpret } from '../../../compiler/graph/interpret.ts'
import { connections } from '../../../compiler/operator/connections.ts'
import * as op from '../../../compiler/operator/index.ts'
import { showPauli } from '../../../compiler/operator/pauli.ts'
import { meanDiagonal } from '../../../compiler/operator/trace.ts'
import { make } from '../../../dsl/base/codec.ts'
import { complex, conjugate, entry, plus, polar, times } from '../../../dsl/base/complex.ts'
import { Operator } from '../../../dsl/operator/operator.ts'
import * as t from '../../../dsl/tensor/index.ts'
import { assertNear, holds, compiled, range, reference } from '../../support/operators.ts'

const spins = (n, totalSz?) => ({ hilbert: { kind: 'spin', n, totalSz } })
const fermions = (nOrbitals, more = {}) => ({ hilbert: { kind: 'fermions', nOrbitals, ...more } })
const ring = (length, hilbert) => ({ graph: { kind: 'chain', length }, hilbert })
const { sigmax: X, sigmay: Y, sigmaz: Z, create, destroy, number, product, sum } = op
const i = complex(0, 1)
const totalOf = (matrix, n) => sum(range(n).map((site) => op.local([site], matrix)))
const totalX = (n) =>
  totalOf(
    [
      [0, 1],
      [1, 0],
    ],
    n,
  )
const totalZ = (n) =>
  totalOf(
    [
      [1, 0],
      [0, -1],
    ],
    n,
  )
const moves = (operator, on) => {
  const { moveCount, hasDiagonal } = compiled(operator, on)
  return moveCount + Number(hasDiagonal)
}
const same = (a, b, on) => holds(op.equal(a, b, on))
const assertLike = (a, b, on) => {
  const got = op.toDense(a, on)
  const { dense } = reference(b, compiled(0, on).space)
  dense.flat().forEach((z, n) => assertNear(entry(got, n), z, 1e-11))
}

test('products of sums have each move once', () => {
  const row = op.connections(product(totalZ(4), totalX(4)), spins(4), [1, 1, 1, 1])
  assert.deepEqual(
    row.map(({ element }) => element),
    Array(4).fill(complex(4)),
  )
  assert.equal(compiled(product(totalZ(32), totalX(32)), spins(32)).written, 1024)
  for (const n of [32, 1000]) assert.equal(moves(product(totalZ(n), totalX(n)), spins(n)), n)
  assert.equal(moves(product(totalX(32), totalZ(32), totalX(32)), spins(32)), 497)
  const large = compiled(product(totalX(100), totalZ(100), totalX(100)), spins(100))
  assert.equal(large.moveCount, 4950)
  holds(large.hermitian && large.moves.every(({ coefficient }) => coefficient.size <= 3))
  const ladder = product(op.sumSites(op.sigmam), op.sumSites(op.sigmap))
  assert.equal(op.connections(ladder, spins(8), [1, 1, 1, -1, -1, -1, -1, -1]).length, 1 + 3 * 5)
})

test('small operators have the right matrices', () => {
  assert.deepEqual([...op.toDense(product(X(0), Z(0)), spins(1)).re], [0, -1, 1, 0])
  same(product(X(0), Z(0)), product(complex(0, -1), Y(0)), spins(1))
  const cavity = {
    hilbert: {
      kind: 'tensor',
      factors: [
        { kind: 'fock', n: 1, nMax: 5 },
        { kind: 'qubit', n: 1 },
      ],
    },
  }
  const [a, b] = [product(destroy(0), op.sigmap(1)), product(op.sigmap(1), destroy(0))].map((o) =>
    op.toDense(o, cavity),
  )
  assert.deepEqual([a, a.shape, a.re[3]], [b, [12, 12], 1])
  same(sum([X, Y, Z].map((s) => product(s(0), s(0)))), 3, spins(1))
  const pairs = sum(
    op.sumSites((n) => product(0.5, number(n), op.minus(number(n), 1))),
    1,
  )
  assert.deepEqual([...op.toSparse(pairs, { hilbert: { kind: 'fock', n: 2, nParticles: 2 } }).re], [2, 1, 2])
  assert.deepEqual(
    [2, sum(0, X(0)), op.minus(X(0), X(0)), sum(), product()].map((o) => moves(o, spins(2))),
    [1, 1, 0, 0, 1],
  )
  const ising = ring(4, { kind: 'qubit' })
  assert.deepEqual(
    [op.connections(op.ising({ h: 1 }), ising, [0, 0, 0, 0]).length, moves(op.ising({ h: 1 }), ising)],
    [5, 5],
  )
})

test('fermions', () => {
  const on = fermions(2)
  same(op.conjugate(destroy(1)), destroy(1), on)
  same(op.adjoint(destroy(1)), create(1), on)
  same(product(destroy(0), create(0)), op.minus(1, number(0)), on)
  assert.equal(moves(product(destroy(0), destroy(0)), on) + moves(op.anticommutator(destroy(0), destroy(1)), on), 0)
  const [hop, state] = [op.toDense(product(create(0), destroy(1)), on), [complex(0), i, complex(1), complex(0)]]
  const terms = range(16).map((n) => times(conjugate(state[n >> 2]), times(entry(hop, n), state[n & 3])))
  assertNear(terms.reduce(plus), i, 0)
  const spinful = fermions(3, { s: 0.5, nFermionsPerSpin: [2, 2] })
  const four = product(-1, create(0, -1), create(0, 1), destroy(0, 1), destroy(1, -1))
  same(four, product(-1, number(0, 1), create(0, -1), destroy(1, -1)), spinful)
  holds(!op.equal(four, 0, spinful))
})

test('a four-fermion operator with all couplings on 15 modes', () => {
  const modes = range(15)
  const [up, down] = [modes.map((n) => create(n)), modes.map((n) => destroy(n))]
  const coupling = (n) => Math.sin(n * n)
  const terms = range(15 ** 4).map((n) =>
    product(coupling(n), up[(n / 3375) | 0], up[((n / 225) | 0) % 15], down[((n / 15) | 0) % 15], down[n % 15]),
  )
  const got = compiled(sum(terms), fermions(15, { nFermions: 2 }), 'hamiltonian')
  assert.equal(got.moveCount, 1365 + 105)
  const v = (a, b, c, d) => coupling(((a * 15 + b) * 15 + c) * 15 + d)
  const pair = (a, b) => modes.map((n) => Number(n === a || n === b))
  const found = connections(got, pair(2, 9)).find(({ indices }) => indices.join() === pair(4, 13).join())!
  assertNear(found.element, complex(v(2, 9, 13, 4) - v(9, 2, 13, 4) - v(2, 9, 4, 13) + v(9, 2, 4, 13)), 1e-14)
})

test('the named Hamiltonians are their formulas', () => {
  const edges = [
    [0, 1],
    [1, 2],
    [2, 3],
    [0, 3],
  ]
  const over = (term) => sum(edges.map(([a, b]) => term(a, b)))
  const each = (term) => sum(range(4).map(term))
  const bond = (sign) => (a, b) => sum(product(Z(a), Z(b)), product(sign, X(a), X(b)), product(sign, Y(a), Y(b)))
  const hop = (sz?) =>
    over((a, b) => sum(product(create(a, sz), destroy(b, sz)), product(create(b, sz), destroy(a, sz))))
  const density = over((a, b) => product(number(a), number(b)))
  const spin = ring(4, { kind: 'spin' })
  assertLike(
    op.ising({ h: 0.3, J: 2 }),
    sum(
      each((a) => product(-0.3, X(a))),
      over((a, b) => product(2, Z(a), Z(b))),
    ),
    spin,
  )
  assertLike(op.heisenberg({ J: 2 }), product(2, over(bond(-1))), spin)
  assertLike(op.heisenberg({ signRule: false }), over(bond(1)), ring(4, { kind: 'spin', s: 1, totalSz: 1 }))
  const shells = { ...spin, graph: { ...spin.graph, maxNeighborOrder: 2 } }
  const next = product(0.5, sum(bond(1)(0, 2), bond(1)(1, 3)))
  assertLike(op.heisenberg({ J: [1, 0.5] }), sum(over(bond(1)), next), shells)
  assertLike(op.heisenberg({ J: [1, 0.5], signRule: [true, false] }), sum(over(bond(-1)), next), shells)
  const onSite = each((a) => sum(product(1.5, number(a), op.minus(number(a), 1)), product(-0.2, number(a))))
  assertLike(
    op.boseHubbard({ U: 3, V: 0.5, J: 2, mu: 0.2 }),
    sum(product(-2, hop()), product(0.5, density), onSite),
    ring(4, { kind: 'fock', nMax: 2 }),
  )
  assertLike(op.tV({ t: 2, V: 3 }), sum(product(-2, hop()), product(3, density)), ring(4, { kind: 'fermions' }))
  const hubbard = ring(4, { kind: 'fermions', s: 0.5, nFermionsPerSpin: [1, 2] })
  assertLike(
    op.hubbard({ U: 3 }),
    sum(
      product(-1, sum(hop(1), hop(-1))),
      each((a) => product(3, number(a, 1), number(a, -1))),
    ),
    hubbard,
  )
  assertNear(complex(meanDiagonal(compiled(op.hubbard({ U: 3 }), hubbard))), complex((3 * 1 * 2) / 4), 1e-14)
  assert.equal(meanDiagonal(compiled(op.heisenberg(), ring(4, { kind: 'spin', totalSz: 0 }))), 0)
})

test('only the residue of a cancellation is dropped', () => {
  const on = spins(31)
  assert.equal(moves(sum(product(0.1, X(0)), product(0.2, X(0)), product(-0.3, X(0))), on), 0)
  assert.equal(moves(sum(product(1e30, Z(0)), product(1e-30, X(0))), on), 2)
  same(sum(product(1e12, X(0)), X(0), product(-1e12, X(0))), X(0), on)
  const nearlyFlat = op.local(
    [0],
    [
      [0.1 + 0.2, 0],
      [0, 0.3],
    ],
  )
  same(nearlyFlat, 0.3, on)
  const common = sum(range(30).map((n) => product(10, Z(n))))
  holds(!op.equal(sum(common, X(30)), sum(common, product(2, X(30))), on))
  holds(!op.isHermitian(sum(common, product(complex(0, 1e-20), X(30))), on))
})

test('long chains of rotations lose nothing', () => {
  const turn = (pauli) => sum(Math.cos(0.7), product(complex(0, Math.sin(0.7)), pauli))
  const turns = op.toDense(product(Array(300).fill(turn(X(0)))), spins(1))
  assertNear(entry(turns, 1), complex(0, Math.sin(210)), 1e-12)
  const phases = product(range(300).map((n) => product(turn(product(Z(n), Z(n + 1))), polar(1, 0.8))))
  assertNear(op.connections(phases, spins(301), Array(301).fill(1))[0].element, polar(1, 450), 1e-12)
  same(op.power(X(0), 2 ** 52 + 1), X(0), spins(1))
})

test('Hermiticity, conservation and equality hold whatever the spelling, and fail on the rarest configuration', () => {
  const exchange = sum(product(X(0), X(1)), product(Y(0), Y(1)))
  assert.deepEqual(connections(compiled(exchange, spins(4, 0), 'hamiltonian'), [0, 0, 1, 1]), [])
  const chain = ring(24, { kind: 'spin', totalSz: 0 })
  const squared = sum([X, Y, Z].map((s) => op.power(op.sumSites(s), 2)))
  holds(compiled(squared, chain, 'hamiltonian').hermitian)
  assert.equal(
    moves(op.commutator(op.heisenberg({ signRule: false }), squared), { ...chain, hilbert: { kind: 'spin' } }),
    0,
  )
  same(squared, product(4, op.sumSites(op.sigmam), op.sumSites(op.sigmap)), chain)
  const rare = product(range(40).map((n) => product(op.sigmap(n), op.sigmam(n))))
  for (const on of [spins(100), spins(100, 0)]) {
    holds(!op.isHermitian(sum(totalZ(100), product(i, rare)), on))
    holds(!op.equal(product(totalZ(100), totalZ(100)), sum(op.power(totalZ(100), 2), rare), on))
  }
  assert.throws(() => compiled(product(rare, X(50)), spins(100, 0), 'hamiltonian'), /leaves the space/)
  const high = op.power(op.ising({ h: 1 }), 10)
  holds(
    op.isHermitian(high, ring(8, { kind: 'spin' })) &&
      !op.isHermitian(sum(high, op.sigmap(0)), ring(8, { kind: 'spin' })),
  )
})

test('an observable counts only its part inside the space', () => {
  const on = spins(64, 0)
  const half = range(64).map((n) => (n < 32 ? 1 : -1))
  const flipped = (sites) => op.connections(product(sites.map(X)), on, half).length
  assert.deepEqual(
    [[0], [0, 1], [0, 63], range(64), range(62), range(62).map((n) => n + 1)].map(flipped),
    [0, 0, 1, 1, 0, 1],
  )
  assert.throws(
    () => compiled(op.ising({ h: 0.5 }), ring(4, { kind: 'spin', totalSz: 0 }), 'hamiltonian'),
    /the term −0.5 X₀ leaves the space: it changes the total Sz.*totalSz/,
  )
})

test('deep and heavily shared expressions are neither recursed into nor walked as trees', () => {
  const terms = range(50).map(X)
  const folded = range(100_000).reduce((total: Operator, n) => sum(total, terms[n % 50]), 0)
  same(folded, product(2000, totalX(50)), spins(50))
  assert.throws(
    () => compiled(folded, spins(49)),
    (error: Error) => /no site 49/.test(error.message) && error.message.length < 300,
  )
  same(
    range(20_000).reduce((total: Operator, n) => product(total, terms[n % 50]), 1),
    1,
    spins(50),
  )
  const doubled = range(60).reduce((part: object) => ({ kind: 'sum', terms: [part, part] }), {
    kind: 'sigmax',
    site: 0,
  })
  same(make(Operator, doubled), product(2 ** 60, X(0)), spins(1))
})

test('operators print as a physicist would write them', () => {
  const pair = { graph: { kind: 'chain', length: 2, pbc: false } }
  const shown = (operator, hilbert) => op.show(operator, { ...pair, hilbert })
  assert.equal(shown(op.heisenberg(), { kind: 'spin' }), 'Z₀ Z₁\n− X₀ X₁ − Y₀ Y₁')
  assert.equal(shown(product(X(0), Z(0)), { kind: 'spin' }), '−i Y₀')
  assert.equal(shown(product(complex(1, -2), op.sigmap(0), op.sigmam(1)), { kind: 'spin' }), '(1 − 2i) σ⁺₀ σ⁻₁')
  assert.equal(
    shown(product(destroy(0, 1), create(1, 1), number(0, -1)), { kind: 'fermions', s: 0.5 }),
    '−n₀↓ c†₁↑ c₀↑',
  )
  assert.equal(
    shown(product(number(0), op.minus(number(0), 1), create(1)), { kind: 'fock', nMax: 4 }),
    '(b†₀)² (b₀)² b†₁',
  )
  assert.equal(
    op.show(product(totalZ(9), totalX(9)), spins(9), 2),
    'S₁ X₀\n+ S₁ X₁\n+ … (7 more moves)\nwhere S₁ = Z₀ + Z₁ + … (7 more)',
  )
  const hop = product(create(0), destroy(2))
  assert.equal(showPauli(compiled(sum(hop, op.adjoint(hop)), fermions(3))), 'XZX +0.5\nYZY +0.5')
  assert.deepEqual(
    op.fromPauli(op.pauli(['XZX', 'YZY'], [0.5, 0.5]), fermions(3)),
    sum(product(1, create(2), destroy(0)), product(1, create(0), destroy(2))),
  )
})

test('operators on particles are inverse masses and a potential', () => {
  const x = [0.1, 0.2, 2.9, 0.6, 1.2, 2.8]
  const particles = (box?) => ({ hilbert: { kind: 'particles', n: 3, dimensions: 2, box } })
  const potentialAt = (operator, on) => {
    const environment = { inputs: { values: { re: Float64Array.from(x) } }, parameters: () => assert.fail() }
    return complex(interpret([compiled(operator, on).potential], environment)[0].re[0])
  }
  const squares = x.reduce((total, value) => total + value * value, 0)
  const distances = {
    free: [
      [2.8, 0.4],
      [1.1, 2.6],
      [1.7, 2.2],
    ],
    box: [
      [0.2, 0.4],
      [1.1, 0.4],
      [1.3, 0.8],
    ],
  }
  for (const exponent of [1, 6, -2, -3, 0, 1.5])
    for (const [name, apart] of Object.entries(distances)) {
      const want = apart.reduce((total, d) => total + 2 * Math.hypot(...d) ** -exponent, 0)
      assertNear(
        potentialAt(op.pairPotential({ strength: 2, exponent }), particles(name === 'box' ? 3 : undefined)),
        complex(want),
        1e-9,
      )
    }
  const cosines = op.potential(t.sum(t.cos(t.x)))
  const mixed = sum(
    op.scale(3, sum(op.kinetic({ mass: [1, 2, 4] }), cosines)),
    op.kinetic(),
    op.power(sum(op.harmonic({ omega: 2 }), 1), 2),
    -5,
  )
  const want = 3 * x.reduce((total, value) => total + Math.cos(value), 0) + (2 * squares + 1) ** 2 - 5
  assertNear(potentialAt(mixed, particles()), complex(want), 1e-10)
  assert.deepEqual([...compiled(mixed, particles()).inverseMass], [4, 4, 2.5, 2.5, 1.75, 1.75])
  const refusals: Array<[Operator, RegExp]> = [
    [product(op.kinetic(), cosines), /numbers only/],
    [sum(1, product(i, cosines)), /terms\[1\].factors\[0\]: .*real factors/],
    [op.kinetic({ mass: [1, 2] }), /mass: there are 2 masses/],
    [op.potential(t.x), /of.*\[6\]/],
    [op.sumSites(X), /acts on sites/],
  ]
  for (const [operator, message] of refusals) assert.throws(() => compiled(operator, particles()), message)
})

test('bad input names its place and cause', () => {
  const four = range(4).map(() => [1, 0, 0, 0])
  const sixLevels = { hilbert: { kind: 'fock', n: 2, nMax: 5 } }
  const spin = ring(4, { kind: 'spin' })
  const refusals: Array<[() => Operator, Parameters<typeof compiled>[1], RegExp]> = [
    [() => op.local([0, 0], four), spin, /listed twice/],
    [() => op.sumEdges(op.local(['i', 0], four)), spin, /term.sites: the sites 0, 0 are not distinct/],
    [
      () =>
        op.local(
          [0, 1],
          range(216).map(() => Array(216).fill(0)),
        ),
      sixLevels,
      /matrix: .* 216 rows.* 36 states/,
    ],
    [() => op.local([0], [[1, 0], [0]]), spin, /row 1 has 1 entries/],
    [() => sum(X(0), product(2, Z(4))), spin, /terms\[1\].factors\[1\].site: there is no site 4/],
    [() => op.sumSites(X('j')), spin, /nothing runs over the site j/],
    [() => op.sumEdges(X('i'), { color: 1 }), spin, /no edge has the colour 1/],
    [() => op.heisenberg(), spins(4), /there is none. Give a graph/],
    [() => op.heisenberg({ J: [1, 2] }), spin, /J: the list has 2 entries/],
    [() => op.heisenberg({ signRule: true }), ring(5, { kind: 'spin' }), /not bipartite/],
    [() => op.heisenberg(), ring(4, { kind: 'spin', n: 5 }), /graph has 4 sites, and the space 5/],
    [() => op.hubbard({ U: 1 }), ring(4, { kind: 'fermions' }), /s = 0.5/],
    [() => create(0), fermions(2, { s: 0.5 }), /sz is missing/],
    [() => create(2, 1), fermions(2, { s: 0.5 }), /no orbital 2/],
    [() => create(0, 1), fermions(2), /Remove sz/],
    [() => create(0), spin, /which is a spin/],
    [() => X(0), sixLevels, /which is a boson/],
    [() => op.pauli('XX'), spin, /2 letters, and the space 4 sites/],
    [() => op.pauli(['XX'], [1, 2]), spin, /1 strings and 2 weights/],
    [() => op.kinetic(), spin, /acts on particles/],
    [() => op.power(product(10, Z(0)), 400), spin, /too large/],
    [() => ({ kind: 'sigmx', site: 0 }), spin, /Did you mean sigmax/],
    [() => op.power(totalX(40), 6), spins(40), /moves in a product is [\d,]+, and the limit is 1,000,000/],
    [() => product(range(60).map((n) => sum(X(n), Z(n)))), spins(60), /limit is 1,000,000/],
  ]
  for (const [operator, on, message] of refusals) assert.throws(() => op.isHermitian(operator(), on), message)
  assert.throws(() => op.toDense(X(0), spins(20)), /1,048,576, and the limit/)
  assert.throws(() => op.toSparse(X(0), spins(100)), /about 10\^30/)
  assert.throws(() => op.toPauli(op.power(totalZ(100), 6), spins(100)), /Pauli strings.*limit/)
  assert.throws(() => op.toPauli(number(0), sixLevels), /need two/)
})
