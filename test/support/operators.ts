/** Random operator expressions, and their matrices built from the textbook definitions, with nothing of the compiler. */
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { compileOperator } from '../../compiler/operator/compile.ts'
import type { DiscreteOperator } from '../../compiler/operator/compile.ts'
import { make } from '../../dsl/base/codec.ts'
import { complex, conjugate, minus, modulus, plus, times, toComplex } from '../../dsl/base/complex.ts'
import type { Complex } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { Graph } from '../../dsl/graph/graph.ts'
import { resolveGraph } from '../../dsl/graph/resolve.ts'
import { listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import { Hilbert } from '../../dsl/hilbert/hilbert.ts'
import { resolveSpace } from '../../dsl/hilbert/resolve.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import * as op from '../../dsl/operator/index.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { discreteSpace, hilberts } from './spaces.ts'

export function compiled(
  operator: Operator,
  { hilbert, graph }: { hilbert; graph? },
  role: 'hamiltonian' | 'observable' = 'observable',
) {
  const lattice = graph && orThrow(resolveGraph(make(Graph, graph)))
  const space = orThrow(resolveSpace(make(Hilbert, hilbert), lattice))
  return orThrow(compileOperator(operator, { space, lattice }, role)) as DiscreteOperator
}

export const range = (length: number) => Array.from({ length }, (_, i) => i)

/** Sparse rows, over the space without its constraints. */
type Matrix = Map<number, Complex>[]

const put = (row: Map<number, Complex>, column: number, z: Complex) =>
  row.set(column, plus(row.get(column) ?? complex(0), z))

function multiply(a: Matrix, b: Matrix): Matrix {
  return a.map((row) => {
    const result = new Map()
    for (const [k, u] of row) for (const [column, v] of b[k]) put(result, column, times(u, v))
    return result
  })
}

function siteMatrix(kind: string, d: number) {
  const s = (d - 1) / 2
  const up = (r, c) => (c === r + 1 ? Math.sqrt(s * (s + 1) - (s - c) * (s - c + 1)) : 0)
  const element = {
    sigmap: (r, c) => up(r, c),
    sigmam: (r, c) => up(c, r),
    sigmax: (r, c) => up(r, c) + up(c, r),
    sigmay: (r, c) => complex(0, up(c, r) - up(r, c)),
    sigmaz: (r, c) => (r === c ? 2 * (s - r) : 0),
    destroy: (r, c) => (c === r + 1 ? Math.sqrt(c) : 0),
    create: (r, c) => (r === c + 1 ? Math.sqrt(r) : 0),
    number: (r, c) => (r === c ? r : 0),
  }[kind]!
  return range(d).map((r) => range(d).map((c) => element(r, c)))
}

export function fullMatrix(operator: Operator, space: DiscreteSpace): Matrix {
  const levels = space.sites.map(({ values }) => values.length)
  const strides = levels.map((_, i) => levels.slice(i + 1).reduce((a, b) => a * b, 1))
  const states = range(strides[0] * levels[0])
  const digit = (state, site) => Math.floor(state / strides[site]) % levels[site]
  const scalar = (z) => states.map((state) => new Map([[state, toComplex(z)]]))
  const embed = (sites, matrix): Matrix =>
    states.map((state) => {
      const row = new Map()
      matrix[sites.reduce((r, site) => r * levels[site] + digit(state, site), 0)].forEach((z, c) => {
        let column = state
        for (const site of sites.toReversed()) {
          column += ((c % levels[site]) - digit(state, site)) * strides[site]
          c = Math.floor(c / levels[site])
        }
        if (modulus(toComplex(z)) > 0) row.set(column, toComplex(z))
      })
      return row
    })
  const sum = (terms: Matrix[]) =>
    states.map((state) => {
      const row = new Map()
      for (const term of terms) for (const [column, z] of term[state]) put(row, column, z)
      return row
    })
  const mapped = (matrix: Matrix, transposes: boolean, f: (z: Complex) => Complex) => {
    const result: Matrix = states.map(() => new Map())
    matrix.forEach((row, r) => row.forEach((z, c) => (transposes ? result[c].set(r, f(z)) : result[r].set(c, f(z)))))
    return result
  }
  const of = (node): Matrix => {
    if (!node.kind) return scalar(node)
    switch (node.kind) {
      case 'sum':
        return sum(node.terms.map(of))
      case 'product':
        return node.factors.map(of).reduce(multiply, scalar(1))
      case 'power':
        return Array(node.exponent).fill(of(node.of)).reduce(multiply, scalar(1))
      case 'adjoint':
      case 'transpose':
      case 'conjugate':
        return mapped(of(node.of), node.kind !== 'conjugate', node.kind === 'transpose' ? (z) => z : conjugate)
      case 'local':
        return embed(node.sites, node.matrix)
      case 'pauli':
        return sum(
          node.strings.map((text, n) =>
            [...text]
              .flatMap((letter, site) =>
                letter === 'I' ? [] : [embed([site], siteMatrix(`sigma${letter.toLowerCase()}`, 2))],
              )
              .reduce(multiply, scalar(node.weights?.[n] ?? 1)),
          ),
        )
    }
    const run = space.fermions.findLast(({ from }) => from <= node.site)
    const site = node.sz === undefined ? node.site : node.site + ((node.sz + run!.nBlocks - 1) / 2) * run!.nOrbitals
    const isFermion = (i) => space.sites[i].kind === 'fermion'
    const string = isFermion(site) && ['create', 'destroy'].includes(node.kind) ? range(site).filter(isFermion) : []
    return string
      .map((i) => embed([i], siteMatrix('sigmaz', 2)))
      .reduce(multiply, embed([site], siteMatrix(node.kind, levels[site])))
  }
  return of(operator)
}

export const basisOf = (space: DiscreteSpace) => {
  const flat = listBasis(space, 0, listedDimension(space))
  return range(listedDimension(space)).map((n) => flat.slice(n * space.size, (n + 1) * space.size))
}

/** The dense block inside the space, the size of the largest element anywhere, and whether any leads out or in. */
export function reference(operator: Operator, space: DiscreteSpace) {
  const full = fullMatrix(operator, space)
  const numbers = basisOf(space).map((x) => x.reduce((n, index, i) => n * space.sites[i].values.length + index, 0))
  const scale = full.reduce((most, row) => Math.max(most, ...[...row.values()].map(modulus)), 1)
  const inside = new Set(numbers)
  const isNonZero = (z: Complex) => modulus(z) > 1e-10 * scale
  const leaves = full.some((row, r) => [...row].some(([c, z]) => inside.has(r) !== inside.has(c) && isNonZero(z)))
  return { dense: numbers.map((r) => numbers.map((c) => full[r].get(c) ?? complex(0))), scale, leaves, isNonZero }
}

export const holds = (claim: boolean) => assert.equal(claim, true)

export function assertNear(got: Complex, want: Complex, tolerance: number, what = '') {
  if (!(modulus(minus(got, want)) <= tolerance))
    assert.fail(`${what} is ${JSON.stringify(got)}, not ${JSON.stringify(want)}`)
}

const reals = fc.constantFrom(1, -1, 2, 0.1, 0.2, -0.3, 0.5, 1 / 3)
const scalars = fc.oneof(reals, reals, fc.record({ re: fc.oneof(reals, fc.constant(0)), im: reals }))

/** The named operators of one site, as functions of the site. */
function lettersOf(space: DiscreteSpace, site: number): Array<(site: number) => Operator> {
  const { kind } = space.sites[site]
  const spin = [op.sigmax, op.sigmay, op.sigmaz, op.sigmap, op.sigmam]
  const ladder = [op.create, op.destroy, op.number].map((letter) => (i: number) => {
    const run = space.fermions.findLast(({ from }) => from <= i)
    if (kind !== 'fermion' || run!.nBlocks === 1) return letter(i)
    const block = Math.floor((i - run!.from) / run!.nOrbitals)
    return letter(i - block * run!.nOrbitals, 2 * block + 1 - run!.nBlocks)
  })
  return { spin, boson: ladder, fermion: [...ladder, ...ladder, op.sigmay], qubit: [...spin, ...ladder] }[kind]
}

export function operators(space: DiscreteSpace): fc.Arbitrary<Operator> {
  const sites = range(space.size)
  const levels = (site) => space.sites[site].values.length
  const letters = fc
    .constantFrom(...sites)
    .chain((site) => fc.constantFrom(...lettersOf(space, site)).map((letter) => ({ site, letter })))
  const single = letters.map(({ site, letter }) => letter(site))
  const total = fc
    .tuple(letters, fc.array(scalars, { minLength: 1, maxLength: 3 }))
    .map(([{ site, letter }, weights]) =>
      op.sum(
        sites
          .filter((i) => space.sites[i].kind === space.sites[site].kind)
          .map((i) => op.scale(weights[i % weights.length], letter(i))),
      ),
    )
  const local = fc.shuffledSubarray(sites, { minLength: 1, maxLength: Math.min(2, space.size) }).chain((on) => {
    const n = on.reduce((states, site) => states * levels(site), 1)
    const square = (item) => fc.array(item, { minLength: n, maxLength: n })
    return square(square(fc.oneof(fc.constant(0), fc.constant(0), scalars))).map((matrix) => op.local(on, matrix))
  })
  const text = fc.tuple(...sites.map((site) => (levels(site) === 2 ? fc.constantFrom(...'IIXYZ') : fc.constant('I'))))
  const pauli = fc.array(fc.tuple(text, scalars), { maxLength: 3 }).map((terms) =>
    op.pauli(
      terms.map(([letters]) => letters.join('')),
      terms.map(([, weight]) => weight),
    ),
  )
  const leaf = fc.oneof(single, single, total, total, local, pauli, scalars)
  const grown = (part: fc.Arbitrary<Operator>) =>
    fc.oneof(
      part,
      fc.array(part, { maxLength: 3 }).map((terms) => op.sum(terms)),
      fc.array(part, { minLength: 2, maxLength: 3 }).map((factors) => op.product(factors)),
      fc.tuple(part, part).map(([a, b]) => op.commutator(a, b)),
      fc.tuple(part, fc.constantFrom(op.adjoint, op.conjugate, op.transpose)).map(([a, f]) => f(a)),
      fc.tuple(part, fc.nat(2)).map(([a, n]) => op.power(a, n)),
      part.map((a) => op.sum(a, op.adjoint(a))),
      part.map((a) => op.product(op.adjoint(a), a)),
    )
  return grown(grown(leaf))
}

/** Long sums are shared only where they span more than 64 states. */
const wide = fc.constantFrom<Hilbert>(
  { kind: 'spin', n: 7 },
  { kind: 'spin', n: 7, totalSz: 0.5 },
  { kind: 'fermions', nOrbitals: 7, nFermions: 3 },
  { kind: 'fock', n: 5, nMax: 2, nParticles: 4 },
)

export const cases = (maxStates = 64, spaces = fc.oneof(hilberts({ maxStates }), hilberts({ maxStates }), wide)) =>
  spaces.chain((hilbert) => {
    const space = discreteSpace(hilbert)
    return operators(space).map((operator) => ({ hilbert, operator, space }))
  })
