// Several states on one device, and averages over other powers of |ψ|.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { compileProblem } from '../../compiler/problem/problem.ts'
import { complex, conjugate, entry, minus, over, plus, polar, times } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import * as model from '../../dsl/models/index.ts'
import * as op from '../../dsl/operator/index.ts'
import * as t from '../../dsl/tensor/index.ts'
import { toComplexList } from '../../runtime/network/planes.ts'
import { deviceNames } from '../support/devices.ts'
import { assertClose, heisenberg, ising, ketOf, rough, sampled, summed, testState } from '../support/states.ts'

const problem = (spec) => orThrow(compileProblem(spec))
const inner = (a, b) => a.reduce((sum, z, n) => plus(sum, times(conjugate(z), b[n])), complex(0))
const complexRbm = { ...ising(4), model: { kind: 'rbm', paramDtype: 'complex' } }
const jastrow = { ...ising(4), model: { kind: 'jastrow' } }
const lossy = op.sum(op.product({ re: 0.2, im: 0.5 }, op.sigmap(3), op.sigmaz(0)), op.sigmay(1))

/** φ/ψ at the samples of ψ. */
async function ratios(psi, phi) {
  const [top, bottom] = await Promise.all([psi.logValuesAtSamples(phi), psi.logValuesAtSamples()])
  return toComplexList(top).map((z, n) => {
    const { re, im } = minus(z, entry(bottom, n))
    return polar(Math.exp(re), im)
  })
}

async function mean(state, values) {
  const planes = { re: Float64Array.from(values, (z) => z.re), im: Float64Array.from(values, (z) => z.im) }
  const { mean, meanImag } = await state.average(planes)
  return complex(mean, meanImag)
}

for (const device of deviceNames) {
  const tolerance = device === 'webgpu' ? 1e-4 : 1e-11

  test(`two models on one device give their fidelity and a matrix element: ${device}`, async () => {
    const psi = rough(await testState(summed(complexRbm), { device }))
    const phi = rough(psi.beside(problem(summed(jastrow))))
    const overlap = inner(ketOf(psi), ketOf(phi))
    const [forth, back] = await Promise.all([ratios(psi, phi), ratios(phi, psi)])
    const fidelity = times(await mean(psi, forth), await mean(phi, back))
    assertClose(fidelity, times(overlap, conjugate(overlap)), tolerance)

    // ⟨ψ|O|φ⟩/⟨ψ|φ⟩, with O's two terms applied by hand. Site 0 is the highest bit, and a set bit is a down spin.
    const ket = ketOf(phi)
    const image = ket.map((_, n) => {
      const raised = n & 1 ? complex(0) : times(complex(0.2, 0.5), times(complex(n & 8 ? -1 : 1), ket[n | 1]))
      return plus(raised, times(complex(0, n & 4 ? 1 : -1), ket[n ^ 4]))
    })
    const local = await psi.localValuesAtSamples(lossy, phi)
    const element = await mean(psi, forth.map((ratio, n) => times(ratio, entry(local, n)))) // prettier-ignore
    assertClose(over(element, await mean(psi, forth)), over(inner(ketOf(psi), image), overlap), 10 * tolerance)
  })
}

test('another state of the same model is evaluated at samples that come in chunks, and leaves them as they are', async () => {
  const spec = sampled(complexRbm, { kind: 'local', nChains: 64 }, { nSamples: 2 ** 15 })
  const [psi, alone] = (await Promise.all([testState(spec, { memory: 1 }), testState(spec)])).map((s) => rough(s))
  const phi = psi.init(5)
  const values = toComplexList(await psi.logValuesAtSamples(phi))
  assert.deepEqual(values, await alone.init(5).logValue(await alone.sample()))
})

test('states on different devices or spaces are refused, and closing one state closes those beside it', async () => {
  const [psi, far] = await Promise.all([testState(jastrow), testState(jastrow)])
  await assert.rejects(psi.logValuesAtSamples(far), { kind: 'usage', message: /different devices/ })
  const other = psi.beside(problem(heisenberg(4)))
  await assert.rejects(psi.logValuesAtSamples(other), { kind: 'space' })
  psi.close()
  await assert.rejects(other.sample(), { message: /closed/ })
})

test('a full sum weighs by the power that it is given', async () => {
  const state = rough((await testState(jastrow)).beside(problem(summed(complexRbm)), { power: 1 }))
  const moduli = ketOf(state).map(({ re, im }) => Math.hypot(re, im))
  const total = (terms) => terms.reduce((a, b) => a + b)
  const expected = total(moduli.map((modulus, n) => (n & 8 ? -modulus : modulus))) / total(moduli)
  assertClose((await state.expect(op.sigmaz(0))).mean, expected, 1e-12)
})

for (const kind of ['gaussian', 'langevin'])
  test(`particles are drawn from the power that is given: ${kind}`, async () => {
    const square = (x) => t.sum(t.mul(x, x))
    const spec = {
      hilbert: { kind: 'particles', n: 1, dimensions: 2 },
      hamiltonian: op.harmonic(),
      model: model.define((x, param) => t.mul(square(x), param('a', [], { init: { kind: 'constant', value: -0.5 } }))),
    }
    const state = (await testState(jastrow)).beside(problem(sampled(spec, { kind }, { nSamples: 8192 })), { power: 4 })
    // Under exp(−2x²), each of the two coordinates has the variance 1/4.
    const { mean, errorOfMean } = await state.expect(op.harmonic())
    assert(Math.abs(mean - 0.25) < 4 * errorOfMean && errorOfMean < 0.02, `${mean} ± ${errorOfMean}`)
  })
