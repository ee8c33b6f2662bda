// Functions of diagonal operators, against dense matrices that are built from the argument's own diagonal.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { exact, measure, op } from '../../../index.ts'
import { deviceNames } from '../../support/devices.ts'
import { captureNotes } from '../../support/runs.ts'
import { assertClose, basisOf, ising, ketOf, rough, testState } from '../../support/states.ts'

captureNotes()

const on = { ...ising(7), model: { kind: 'rbm', paramDtype: 'complex' } }
const n = 2 ** 7

const times = ([a, b], [c, d]) => [a * c - b * d, a * d + b * c]
const over = (z, [c, d]) => times(z, [c, -d]).map((x) => x / (c * c + d * d))
const exp = ([a, b]) => [Math.exp(a) * Math.cos(b), Math.exp(a) * Math.sin(b)]
const log = ([a, b]) => [Math.log(Math.hypot(a, b)), Math.atan2(b, a)]
const twice = (z, sign) => exp(z).map((x, i) => x + sign * exp([-z[0], -z[1]])[i])
const functions = {
  abs: (z) => [Math.hypot(...z), 0],
  exp,
  log,
  sqrt: (z) => exp(log(z).map((x) => x / 2)),
  sin: (z) => over(twice(times([0, 1], z), -1), [0, 2]),
  cos: (z) => over(twice(times([0, 1], z), 1), [2, 0]),
  tanh: (z) => over(twice(z, -1), twice(z, 1)),
}

const field = op.sum(
  0.11,
  [0, 1, 2, 3, 4, 5, 6].map((i) => op.scale(0.1 * (i + 1), op.sigmaz(i))),
)
const twisted = op.sum(field, op.product({ re: 0, im: 0.4 }, op.sigmaz(0), op.sigmaz(3)))
const short = op.sum(0.3, op.sigmaz(2))
const [left, right] = [op.sum(op.sigmay(2), op.sigmap(0)), op.sum(op.sigmax(2), op.sigmaz(5))]

/** f(A) as an explicit matrix on all sites. */
function written(name, argument) {
  const { re, im } = op.toDense(argument, on)
  const matrix = Array.from({ length: n }, (_, row) => {
    const [x, y] = functions[name]([re[row * (n + 1)], im?.[row * (n + 1)] ?? 0])
    return Array.from({ length: n }, (_, column) => (row === column ? { re: x, im: y } : 0))
  })
  return op.local([0, 1, 2, 3, 4, 5, 6], matrix)
}

const around = (f) => op.sum(op.product(left, f, right), op.adjoint(op.product(f, left)))
const planes = ({ re, im }) => [...re, ...(im ?? re.map(() => 0))]

test('each function has the right matrix inside products and adjoints, of real, complex and short arguments', () => {
  for (const name of Object.keys(functions))
    for (const argument of [field, twisted, short]) {
      const [got, want] = [op[name](argument), written(name, argument)].map((f) => planes(op.toDense(around(f), on)))
      assert(
        got.every((x, i) => Math.abs(x - want[i]) < 1e-11),
        name,
      )
    }
})

for (const device of deviceNames)
  test(`local values of functions on ${device} are those of the matrix`, async () => {
    const state = rough(await testState(on, { device }))
    const all = Object.keys(functions)
    const cases = [op.sum(all.flatMap((name) => [field, twisted].map((argument) => around(op[name](argument)))))]
    if (device === 'js')
      cases.push(op.sum(['abs', 'exp', 'sin', 'cos', 'tanh'].map((name) => op.product(op[name](op.abs(field)), right))))
    const [ket, basis] = [ketOf(state), basisOf(state.problem.space)]
    const rows = [0, 37, 90, 127]
    for (const operator of cases) {
      const { re, im } = op.toDense(operator, on)
      const got = await state.localValues(
        operator,
        rows.map((row) => Array.from(basis[row], (x) => 1 - 2 * x)),
      )
      rows.forEach((row, k) => {
        const terms = ket.map((z, j) => times([re[row * n + j], im?.[row * n + j] ?? 0], [z.re, z.im]))
        const want = over(
          terms.reduce((a, b) => [a[0] + b[0], a[1] + b[1]]),
          [ket[row].re, ket[row].im],
        )
        assertClose([got[k].re, got[k].im], want, device === 'webgpu' ? 2e-3 : 1e-10)
      })
    }
  })

test('a function serves in a Hamiltonian, at any couplings, and can be written back', async () => {
  const hamiltonian = (f) =>
    op.sum(op.ising({ h: 1 }), op.product(op.sigmax(0), f, op.sigmax(0)), op.product(right, f, right))
  const levels = async (f) => (await exact({ ...on, hamiltonian: hamiltonian(f) }, { device: 'js', k: 2 })).energies
  assertClose(await levels(op.abs(field)), await levels(written('abs', field)), 1e-10)
  const state = rough(await testState({ ...on, state: { kind: 'fullSum' } }))
  for (const shift of [0.5, 2, -1])
    for (const argument of [field, short].map((part) => op.sum(part, shift)))
      assertClose(
        (await state.expect(op.abs(argument))).mean,
        (await state.expect(written('abs', argument))).mean,
        1e-11,
      )
  const operator = around(op.sqrt(field))
  assertClose(planes(op.toDense(op.fromPauli(operator, on), on)), planes(op.toDense(operator, on)), 1e-9)
  assert.match(op.show(op.abs(field), on), /S₁ = abs\(S₂\)/)
  assert.deepEqual(
    [op.exp(field), op.sqrt(field), op.abs(twisted)].map((f) => op.isHermitian(f, on)),
    [true, false, true],
  )
})

test('a formula takes powers and further functions of a diagonal operator', () => {
  const A = '(0.1 + sum(Z(i) for i in sites)/9)'
  const identities = [
    [`cosh(${A}) + sinh(${A})`, `exp(${A})`],
    [`tan(${A})*cos(${A})`, `sin(${A})`],
    [`abs(sum(Z(i) for i in range(6)))**1.5`, `sqrt(abs(sum(Z(i) for i in range(6))**3))`],
    [`X(0)/${A}*${A}`, 'X(0)'],
    ['(-1)**sum((1 - Z(i))/2 for i in sites)', 'prod(Z(i) for i in sites)'],
  ]
  for (const pair of identities) {
    const [got, want] = pair.map((formula) => planes(op.toDense(formula, on)))
    assert(
      got.every((x, i) => Math.abs(x - want[i]) < 1e-11),
      pair[0],
    )
  }
})

test('an exponential that overflows is not taken for zero', async () => {
  const observables = { huge: op.exp(op.sum(2000, field)) }
  assert(!Number.isFinite((await measure({ ...on, observables }, { device: 'js', samples: 16 })).observables.huge.mean))
})

test('an argument that is not diagonal is refused, and so is the logarithm of zero', async () => {
  const measured = (m) => measure({ ...on, observables: { m } }, { device: 'js' })
  await assert.rejects(
    measured(op.abs(op.sumSites(op.sigmax))),
    /observables\.m: abs takes a diagonal operator, and this one has the term X₀/,
  )
  await assert.rejects(measured(op.log(op.sum(1, op.sigmaz(0)))), /zero at some configurations/)
  assert(op.equal(op.abs(op.product(op.sigmax(0), op.sigmay(0))), 1, on))
})

test('a function of a potential is a potential', async () => {
  const state = await testState({
    hilbert: { kind: 'particles', n: 1, dimensions: 2 },
    hamiltonian: op.kinetic(),
    model: { kind: 'gaussian' },
  })
  assertClose((await state.localValues(op.sqrt(op.scale(2, op.harmonic())), [[3, 4]]))[0].re, 5, 1e-12)
  await assert.rejects(state.expect(op.abs(op.kinetic())), /abs takes a diagonal operator/)
})
