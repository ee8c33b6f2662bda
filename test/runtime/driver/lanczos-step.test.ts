import assert from 'node:assert/strict'
import { test } from 'node:test'
import { complex, conjugate, plus, scaled, times } from '../../../dsl/base/complex.ts'
import { measure, model, op } from '../../../index.ts'
import { lanczosStep } from '../../../runtime/driver/lanczos-step.ts'
import { assertClose, basisOf, ising, ketOf, rough, sampled, summed, testState } from '../../support/states.ts'

const inner = (a, b) => a.reduce((sum, z, n) => plus(sum, times(conjugate(z), b[n])), complex(0)).re
const spec = (unit = 1) => ({
  ...ising(4),
  hamiltonian: op.product(unit, op.sum(op.ising({ h: 1, J: -1 }), op.product(0.7, op.sigmay(0), op.sigmaz(2)))),
  model: model.rbm({ paramDtype: 'complex' }),
})

/** That Hamiltonian by hand. Site 0 is the highest bit, and a set bit is a down spin. */
const applied = (ket) =>
  ket.map((z, n) => {
    const spin = (site) => (n & (8 >> (site % 4)) ? -1 : 1)
    const terms = [0, 1, 2, 3].flatMap((i) => [scaled(z, -spin(i) * spin(i + 1)), scaled(ket[n ^ (8 >> i)], -1)])
    return terms.reduce(plus, times(complex(0, -0.7 * spin(0) * spin(2)), ket[n ^ 8]))
  })

test('a full sum gives the energy and the variance of the best state (1 + αH)ψ, in any unit', async () => {
  const state = rough(await testState(summed(spec())))
  const { alpha, energy } = await lanczosStep(state)
  const ket = ketOf(state)
  const moments = (alpha) => {
    const phi = applied(ket).map((z, n) => plus(ket[n], scaled(z, alpha)))
    const [image, norm] = [applied(phi), inner(phi, phi)]
    const mean = inner(phi, image) / norm
    return { mean, variance: inner(image, image) / norm - mean ** 2 }
  }
  assertClose(energy, moments(alpha), 1e-10)
  for (const other of [0.99 * alpha, 1.01 * alpha, 0, -alpha, 100]) assert(moments(other).mean > energy.mean)
  const tiny = await lanczosStep(rough(await testState(summed(spec(1e-120)))))
  assertClose([tiny.energy.mean * 1e120, tiny.alpha * 1e-120], [energy.mean, alpha], 1e-10)
})

test('under a constraint, the step is that of the projected Hamiltonian', async () => {
  const blockade = {
    ...spec(),
    hilbert: { kind: 'spin', constraint: 'sum((1 - Z(i))*(1 - Z(j)) for i, j in edges) == 0' },
  }
  const state = rough(await testState(summed(blockade)))
  const { alpha, energy } = await lanczosStep(state)
  const [numbers, ket] = [basisOf(state.problem.space).map((indices) => parseInt(indices.join(''), 2)), ketOf(state)]
  const projected = (ket) => {
    const image = applied(Array.from({ length: 16 }, (_, n) => ket[numbers.indexOf(n)] ?? complex(0)))
    return numbers.map((n) => image[n])
  }
  const meanAt = (alpha) => {
    const phi = projected(ket).map((z, n) => plus(ket[n], scaled(z, alpha)))
    return inner(phi, projected(phi)) / inner(phi, phi)
  }
  assertClose(energy.mean, meanAt(alpha), 1e-10)
  for (const other of [0.99 * alpha, 1.01 * alpha]) assert(meanAt(other) > energy.mean)
  const { energy: fromSamples } = await lanczosStep(rough(await testState(blockade)))
  assertClose(fromSamples.mean, energy.mean, (4 * fromSamples.errorOfMean) / Math.abs(energy.mean))
})

test('the error bar from samples covers the full sum', async () => {
  const { energy: exact } = await lanczosStep(rough(await testState(summed(spec())), 0.15))
  let state = rough(await testState(sampled(spec(), { kind: 'local' })), 0.15)
  let squares = 0
  for (let draw = 0; draw < 40; draw++, state = state.reset()) {
    const { energy } = await lanczosStep(state)
    squares += ((energy.mean - exact.mean) / energy.errorOfMean) ** 2 / 40
  }
  assert(squares > 0.5 && squares < 1.8, `the mean square deviation is ${squares} error bars squared`)
})

test('an eigenstate stays as it is, and a Hamiltonian with no lowest energy is refused', async () => {
  const flat = summed({
    ...ising(4),
    hamiltonian: op.ising({ h: 1, J: 0 }),
    model: model.rbm({ kernelInit: 'zeros', visibleBiasInit: 'zeros' }),
  })
  const { lanczos } = await measure(flat, { device: 'js', lanczos: true })
  assertClose([lanczos.alpha, lanczos.energy.mean], [0, -4], 1e-12)
  await assert.rejects(measure({ ...flat, hamiltonian: op.sigmap(0) }, { device: 'js', lanczos: true }), /Hermitian/)
})
