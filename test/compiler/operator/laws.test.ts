import assert from 'node:assert/strict'
import { test } from 'node:test'
import fc from 'fast-check'
import { connections, hasPositiveOffDiagonal } from '../../../compiler/operator/connections.ts'
import * as op from '../../../compiler/operator/index.ts'
import { denseMatrix } from '../../../compiler/operator/matrix.ts'
import { meanDiagonal } from '../../../compiler/operator/trace.ts'
import { make } from '../../../dsl/base/codec.ts'
import { complex, conjugate, entry, minus } from '../../../dsl/base/complex.ts'
import { attempt } from '../../../dsl/base/error.ts'
import { Operator } from '../../../dsl/operator/operator.ts'
import { assertNear, holds, basisOf, cases, compiled, range, reference } from '../../support/operators.ts'
import { discreteSpace, hilberts } from '../../support/spaces.ts'

const runs = (numRuns: number) => ({
  seed: Number(process.env.SEED ?? 5),
  numRuns: numRuns * Number(process.env.MORE ?? 1),
  endOnFailure: true,
})

const assertMatrix = (got, { dense, scale }, what = 'element') =>
  dense.forEach((row, r) =>
    row.forEach((z, c) => assertNear(entry(got, r * row.length + c), z, 1e-11 * scale, `${what} ${r}, ${c}`)),
  )

test('a random expression has its dense matrix, and the compiler knows its properties', () => {
  const seen = { hermitian: 0, leaves: 0, real: 0 }
  fc.assert(
    fc.property(cases(), ({ hilbert, operator, space }) => {
      const want = reference(operator, space)
      const { dense, isNonZero } = want
      const got = compiled(operator, { hilbert })
      assertMatrix(denseMatrix(got), want)
      basisOf(space).forEach((x, r) => {
        const row = connections(got, x)
        assert.equal(new Set(row.map(({ indices }) => indices.join())).size, row.length, 'a connection repeats')
        assert.equal(row.length, dense[r].filter(isNonZero).length, 'a zero is listed')
      })
      const none = (differs) => dense.every((row, r) => row.every((z, c) => !isNonZero(differs(z, r, c))))
      assert.equal(
        got.hermitian,
        none((z, r, c) => minus(z, conjugate(dense[c][r]))),
        'hermitian',
      )
      assert.equal(
        got.real,
        none((z) => complex(z.im)),
        'real',
      )
      assert.equal(got.hasDiagonal, !none((z, r, c) => (r === c ? z : complex(0))), 'hasDiagonal')
      const basis = basisOf(space)
      const moveOf = (r, c) =>
        [...basis[r]].map((x, i) => (space.sites[i].values.length === 2 ? x ^ basis[c][i] : basis[c][i] - x)).join()
      const moves = new Set(
        dense.flatMap((row, r) => row.flatMap((z, c) => (r !== c && isNonZero(z) ? [moveOf(r, c)] : []))),
      )
      assert.equal(got.moveCount, moves.size, 'moveCount')
      assert.equal(attempt(() => compiled(operator, { hilbert }, 'hamiltonian'))._tag === 'Left', want.leaves, 'leaves')
      if (space.fermions.length === 0)
        assert.equal(
          hasPositiveOffDiagonal(got),
          !none((z, r, c) => (r === c ? complex(0) : complex(Math.max(0, z.re), z.im))),
        )
      assertMatrix(denseMatrix(compiled(op.adjoint(operator), { hilbert })), {
        ...want,
        dense: dense.map((row, r) => row.map((_, c) => conjugate(dense[c][r]))),
      })
      if (!space.constraints.some(({ from }) => space.sites[from].kind === 'spin'))
        assertNear(
          complex(meanDiagonal(got)),
          complex(dense.reduce((sum, row, r) => sum + row[r].re, 0) / dense.length),
          1e-10 * want.scale,
          'trace',
        )
      seen.hermitian += Number(got.hermitian && got.moveCount > 0)
      seen.leaves += Number(want.leaves)
      seen.real += Number(!got.real)
    }),
    runs(120),
  )
  assert(
    Object.values(seen).every((count) => count >= 10),
    JSON.stringify(seen),
  )
})

test('Pauli strings and the sites’ own operators give the same operator back', () =>
  fc.assert(
    fc.property(cases(32), ({ hilbert, operator, space }) => {
      const want = reference(operator, space)
      const forms = [op.fromPauli(operator, { hilbert })]
      if (space.sites.every(({ values }) => values.length === 2)) forms.push(op.toPauli(operator, { hilbert }))
      for (const form of forms) {
        assertMatrix(op.toDense(form, { hilbert }), want)
        holds(op.equal(form, operator, { hilbert }))
        holds(!op.equal(op.sum(form, 1e-6 * want.scale), operator, { hilbert }))
      }
      assert.doesNotMatch(op.show(operator, { hilbert }), /NaN|undefined/)
      assert.deepEqual(make(Operator, JSON.parse(JSON.stringify(operator))), operator)
    }),
    runs(40),
  ))

test('the commutation and anticommutation relations hold on any mixed space', () =>
  fc.assert(
    fc.property(hilberts({ constrained: false, maxStates: 4096 }), fc.nat(), fc.nat(), (hilbert, a, b) => {
      const space = discreteSpace(hilbert)
      const [i, j] = [a % space.size, b % space.size]
      const same = (x, y) => holds(op.equal(x, y, { hilbert }))
      const lower = (site) => {
        if (space.sites[site].kind === 'spin') return op.sigmam(site)
        const run = space.fermions.find(
          ({ from, nOrbitals, nBlocks }) => nBlocks > 1 && from <= site && site < from + 2 * nOrbitals,
        )
        return !run
          ? op.destroy(site)
          : site < run.from + run.nOrbitals
            ? op.destroy(site, -1)
            : op.destroy(site - run.nOrbitals, 1)
      }
      const raise = (site) => op.adjoint(lower(site))
      const { kind, values } = space.sites[i]
      if (kind === 'fermion' && space.sites[j].kind === 'fermion') {
        same(op.anticommutator(lower(i), raise(j)), Number(i === j))
        same(op.anticommutator(lower(i), lower(j)), 0)
      } else if (i !== j) same(op.commutator(lower(i), raise(j)), 0)
      if (kind === 'spin') same(op.commutator(op.sigmax(i), op.sigmay(i)), op.scale({ re: 0, im: 2 }, op.sigmaz(i)))
      if (kind === 'boson') {
        const d = values.length
        const truncated = range(d).map((r) => range(d).map((c) => (r !== c ? 0 : r < d - 1 ? 1 : 1 - d)))
        same(op.commutator(lower(i), raise(i)), op.local([i], truncated))
      }
    }),
    runs(100),
  ))
