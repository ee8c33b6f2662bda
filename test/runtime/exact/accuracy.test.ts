import assert from 'node:assert/strict'
import { test } from 'node:test'
import { compileProblem } from '../../../compiler/problem/problem.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { showSpectrum } from '../../../runtime/cli/spectrum.ts'
import { diagonalise } from '../../../runtime/exact/diagonalise.ts'
import { testDevice } from '../../support/devices.ts'

const solve = async (spec, k = 1, options: { precision?: 'f32' | 'f64' } = {}) =>
  diagonalise(
    orThrow(compileProblem(spec)),
    await testDevice(options.precision === 'f32' ? 'native' : 'js', options),
    k,
  )
const ring = (length) => ({ kind: 'chain', length })
const ising = (length, h, observables = {}) => ({
  graph: ring(length),
  hilbert: { kind: 'spin' },
  hamiltonian: { kind: 'ising', h, J: -1 },
  observables,
})
const hubbard = (U) => ({
  graph: ring(6),
  hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin: [2, 2] },
  hamiltonian: { kind: 'hubbard', U },
})

test('the residual bounds the error of a level, and the gap is that of the free fermions', async () => {
  for (const [length, precision] of [
    [6, 'f64'],
    [10, 'f64'],
    [10, 'f32'],
  ] as const) {
    const modes = (shift) =>
      -Array.from({ length }, (_, k) => 2 * Math.abs(Math.sin((Math.PI * (2 * k + shift)) / (2 * length)))).reduce(
        (a, b) => a + b,
      )
    const { energies, residuals, gaps, warnings } = await solve(ising(length, 1, { z: 'Z(0)' }), 1, { precision })
    assert.ok(
      Math.abs(energies[0] - modes(1)) <= 2 * residuals[0] && residuals[0] < (precision === 'f64' ? 1e-9 : 1e-4),
    )
    assert.ok(Math.abs(gaps[0] / (modes(0) - modes(1)) - 1) < 1e-4)
    assert.deepEqual(warnings, [])
  }
  assert.deepEqual((await solve({ hilbert: { kind: 'spin', n: 1 }, hamiltonian: 'Z(0)' }, 5)).gaps, [2, null])
})

test('a very large U leaves the low levels their digits, or says that it has not', async () => {
  const { energies, residuals, warnings } = await solve(hubbard(1e9), 2)
  energies.forEach((energy, n) =>
    assert.ok(Math.abs(energy + 2 * Math.sqrt(3)) < 5e-6 && residuals[n] < 1e-5, `${energy} ± ${residuals[n]}`),
  )
  assert.deepEqual(warnings, [])
  assert.match((await solve(hubbard(1e15))).warnings.join(), /^E0 is known only to within/)
  assert.match((await solve(hubbard(1e7), 1, { precision: 'f32' })).warnings.join(), /Use the precision f64/)
})

test('where levels meet, only the observables that differ among them are said to be unsettled', async () => {
  const observables = { z: 'Z(0)', zz: 'Z(0)*Z(1)', x: 'X(0)' }
  for (const spec of [ising(10, 0.1, observables), ising(10, 0.01, observables), ising(6, 0, observables)])
    assert.match((await solve(spec)).warnings.join(), /^z is not settled: the next level lies within/)
  assert.deepEqual((await solve(ising(10, 0.1, { zz: 'Z(0)*Z(1)' }), 2)).warnings, [])
  // The two ground states have opposite currents, so that every real mixture of them has none.
  for (const length of [6, 10])
    for (const phase of ['0', 'pi/N/2']) {
      const hop = `sum(exp(1j*${phase}*(j - i))*cdag(i)*c(j) for i, j in bonds)`
      const { warnings } = await solve({
        graph: ring(length),
        hilbert: { kind: 'fermions', nFermions: 4 },
        hamiltonian: `-${hop} - adjoint(${hop})`,
        observables: { number: 'sum(n(i) for i in sites)', current: `1j*${hop} - 1j*adjoint(${hop})` },
      })
      assert.match(warnings.join(), /^current is not settled/)
    }
})

test('the text has no digit that the residual leaves in doubt, and no value that is not settled', async () => {
  assert.match(
    showSpectrum(await solve(hubbard(1e9), 2)),
    /^E0 +-3\.4641 \[residual \de-7, gap below .*\nE1 +-3\.4641 \[.*gap 0\.118\]/m,
  )
  assert.match(showSpectrum(await solve(ising(6, 0, { z: 'Z(0)', zz: 'Z(0)*Z(1)' }))), /^z +not settled\nzz +1$/m)
})
