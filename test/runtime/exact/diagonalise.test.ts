import assert from 'node:assert/strict'
import { test } from 'node:test'
import { denseMatrix } from '../../../compiler/operator/matrix.ts'
import { compileProblem } from '../../../compiler/problem/problem.ts'
import { complex, conjugate, entry, plus, times } from '../../../dsl/base/complex.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import * as op from '../../../dsl/operator/index.ts'
import { diagonalise } from '../../../runtime/exact/diagonalise.ts'
import { denseLevels } from '../../../runtime/exact/dense.ts'
import { deviceNames, testDevice } from '../../support/devices.ts'
import { assertNear, range } from '../../support/operators.ts'

const problemOf = (spec) => orThrow(compileProblem(spec))
const solve = async (spec, k = 1, name: (typeof deviceNames)[number] = 'js') =>
  diagonalise(problemOf(spec), await testDevice(name), k)
const ring = (length) => ({ kind: 'chain', length })
const assertLevels = (got, want, tolerance = 1e-9) => {
  assert.equal(got.length, want.length)
  want.forEach((energy, n) => assertNear(complex(got[n]), complex(energy), tolerance, `level ${n}`))
}

/** Free fermions on a ring with a flux: the levels are sums of −2 cos(k + φ). */
function flux(length, nFermions, phase) {
  const hop = (i) =>
    op.product({ re: -Math.cos(phase), im: -Math.sin(phase) }, op.create(i), op.destroy((i + 1) % length))
  const forward = op.sum(range(length).map(hop))
  const sums = (from, left) =>
    left === 0
      ? [0]
      : range(length)
          .slice(from)
          .flatMap((k) => sums(k + 1, left - 1).map((e) => e - 2 * Math.cos((2 * Math.PI * k) / length + phase)))
  const spec = {
    hilbert: { kind: 'fermions', nOrbitals: length, nFermions },
    hamiltonian: op.sum(forward, op.adjoint(forward)),
  }
  return { spec, forward, levels: sums(0, nFermions).sort((a, b) => a - b) }
}

for (const name of deviceNames)
  test(`${name}: the levels of a complex Hamiltonian`, async () => {
    const { spec, levels } = flux(10, 4, 0.2)
    assertLevels((await solve(spec, 2, name)).energies, levels.slice(0, 2), name === 'webgpu' ? 1e-4 : 1e-9)
  })

test('multiplets come whole, from Lanczos and from the dense matrix', async () => {
  for (const [length, n, phase, k] of [
    [12, 4, 0, 12],
    [11, 3, Math.PI / 11, 9],
    [6, 3, 0.3, 50],
    [8, 4, 0, 70],
  ]) {
    const { spec, levels } = flux(length, n, phase)
    assertLevels((await solve(spec, k)).energies, levels.slice(0, k))
  }
  const { energies } = await solve(
    { graph: ring(8), hilbert: { kind: 'spin' }, hamiltonian: op.sum(op.heisenberg({ J: -1 }), 100) },
    10,
  )
  assertLevels(energies, [...Array(9).fill(92), 92 + 4 * (1 - Math.cos(Math.PI / 4))])
})

test('levels that nearly meet, a diagonal Hamiltonian, zero, and any scale', async () => {
  const on = { graph: ring(8), hilbert: { kind: 'spin' } }
  const h = 0.1
  const modes = (shift) =>
    -range(8).reduce((sum, k) => sum + Math.sqrt(1 + h * h - 2 * h * Math.cos((Math.PI * (2 * k + shift)) / 8)), 0)
  assertLevels((await solve({ ...on, hamiltonian: op.ising({ h, J: -1 }) }, 2)).energies, [modes(1), modes(0)], 3e-10)
  assertLevels((await solve({ ...on, hamiltonian: op.ising({ h: 0 }) }, 3)).energies, [-8, -8, -4])
  assertLevels((await solve({ ...on, hamiltonian: 0 }, 2)).energies, [0, 0])
  const tiny = await solve({ ...on, hamiltonian: op.scale(1e-24, op.ising({ h, J: -1 })) })
  assertLevels([tiny.energies[0] * 1e24], [modes(1)])
})

test('observables in the ground state, Hermitian or not', async () => {
  for (const [length, phase] of [
    [6, 0.1],
    [11, 0.1],
    [11, 0],
  ]) {
    const { spec, forward, levels } = flux(length, 3, phase)
    const far = op.product({ re: 0, im: 1 }, op.create(0), op.destroy(2))
    const observables = { hop: { forward, far }, n: op.number(1), out: op.create(0) }
    const got = (await solve({ ...spec, observables })).observables
    const width = 1 + 2 * Math.cos((2 * Math.PI) / length)
    assertNear(
      complex(got.hop.forward.mean, got.hop.forward.meanImag),
      complex(levels[0] / 2, -width * Math.sin(phase)),
      1e-8,
    )
    assertNear(
      complex(got.hop.far.mean, got.hop.far.meanImag),
      complex(0, (1 + 2 * Math.cos((4 * Math.PI) / length)) / length),
      1e-8,
    )
    assertLevels(
      [got.hop.forward.variance, got.n.mean, got.n.variance, got.out.mean],
      [0, 3 / length, (3 / length) * (1 - 3 / length), 0],
      1e-8,
    )
  }
})

test('the dense ground state is an eigenvector', () => {
  const matrix = denseMatrix(problemOf(flux(5, 2, 0.4).spec).hamiltonian)
  const { energies, ground } = denseLevels(matrix)
  const image = (r) =>
    range(10)
      .map((c) => times(entry(matrix, 10 * r + c), entry(ground, c)))
      .reduce(plus)
  assertNear(
    range(10)
      .map((r) => times(conjugate(entry(ground, r)), image(r)))
      .reduce(plus),
    complex(energies[0]),
    1e-12,
  )
})

test('the Heisenberg ring of 20 has VarBench’s energy', async () => {
  const { dimension, energies } = await solve(
    { graph: ring(20), hilbert: { kind: 'spin', totalSz: 0 }, hamiltonian: op.heisenberg() },
    1,
    'native',
  )
  assert.equal(dimension, 184756)
  assertLevels(energies, [-35.617546119506], 1e-8)
})

test('what cannot be diagonalised is refused, with the cause', async () => {
  const spins = (n) => ({ kind: 'spin', n })
  await assert.rejects(solve({ hilbert: spins(2), hamiltonian: op.sigmap(1) }), /not Hermitian.*Y₁/)
  await assert.rejects(solve({ hilbert: spins(100), hamiltonian: op.sigmax(1) }), /about 10\^30.*limit/)
  await assert.rejects(solve({ hilbert: spins(16), hamiltonian: op.sigmax(1) }, 5000), /5,000.*limit/)
  await assert.rejects(
    solve({ hilbert: { kind: 'particles', n: 1, dimensions: 1 }, hamiltonian: op.kinetic() }),
    /continuous/,
  )
  const small = await testDevice('js', { memory: 16 })
  await assert.rejects(
    diagonalise(problemOf({ hilbert: spins(24), hamiltonian: op.sigmax(1) }), small, 1),
    /16,777,216 states.*budget is 16 MiB/,
  )
})
