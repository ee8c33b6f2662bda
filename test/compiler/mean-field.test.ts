import assert from 'node:assert/strict'
import { test } from 'node:test'
import { initialise } from '../../compiler/frontend/initialise.ts'
import { compile, exact, measure, model } from '../../index.ts'
import { problemOf } from '../../runtime/api/calculation.ts'

const onJs = { device: 'js' }
const bare = (kind, options = {}) => ({ kind, noise: 0, ...options })
const energyOf = async (spec) => (await measure({ ...spec, state: { kind: 'fullSum' } }, onJs)).energy
const assertNear = (found, wanted, tolerance = 1e-7) =>
  assert.ok(Math.abs(found - wanted) < tolerance, `${found} is not ${wanted}`)

const hubbard = (length, nFermionsPerSpin, U) => ({
  graph: { kind: 'chain', length },
  hilbert: { kind: 'fermions', s: 0.5, nFermionsPerSpin },
  hamiltonian: { kind: 'hubbard', U },
})

test('every model of fermions starts in the Fermi sea, inside a product and a projection too', async () => {
  const meanField = bare('quadratic')
  const models = [
    model.slater({ meanField }),
    model.slater({ meanField, generalized: true }),
    model.multiSlater({ meanField, nDeterminants: 2, restricted: false }),
    model.backflow({ meanField, hiddenDims: [3] }),
    model.pfaffian({ meanField }),
    model.pfaffian({ meanField, unitCell: [1] }),
    model.product(model.jastrow({ kernelInit: 'zeros' }), model.projected(model.slater({ meanField }))),
  ]
  // The levels are −2 cos k, and each spin has the density 3/5 on every site.
  const wanted = -4 * (1 + 2 * Math.cos(0.4 * Math.PI)) + (3 * 9) / 5
  for (const model of models) assertNear((await energyOf({ ...hubbard(5, [3, 3], 3), model })).mean, wanted)
})

test('an open shell and complex hopping give a ground state of the quadratic part', async () => {
  const meanField = bare('quadratic')
  for (const start of [model.slater({ meanField }), model.pfaffian({ meanField, unitCell: [1] })])
    assertNear((await energyOf({ ...hubbard(4, [2, 2], 0), model: start })).mean, -4, 1e-6)
  const hops = 'sum((1 + i*0.3j)*cdag(i)*c((i + d)%N)/d for i in sites for d in [1, 2])'
  const spec = {
    hilbert: { kind: 'fermions', nOrbitals: 5, nFermions: 2 },
    hamiltonian: `${hops} + adjoint(${hops}) + n(1)`,
  }
  const { energies } = await exact(spec, onJs)
  for (const kind of ['slater', 'pfaffian'])
    assertNear((await energyOf({ ...spec, model: { kind, meanField, paramDtype: 'complex' } })).mean, energies[0])
  assert.throws(
    () => compile({ ...spec, model: model.slater({ meanField }) }),
    /model.meanField: .*paramDtype: complex/,
  )
})

test('Hartree-Fock has the energies of PySCF and of the Hubbard dimer, in any unit', async () => {
  const meanField = bare('hartreeFock')
  const molecule = { hamiltonian: { kind: 'fcidump', file: 'test/fixtures/molecules/h4.fcidump' } }
  assertNear((await energyOf({ ...molecule, model: model.slater({ meanField }) })).mean, -2.0466944501)
  const dimer = (unit) => ({
    hilbert: { kind: 'fermions', s: 0.5, nOrbitals: 2, nFermionsPerSpin: [1, 1] },
    hamiltonian: `${unit}*sum(2.5*n(i, up)*n(i, down) - cdag(i, s)*c(1 - i, s) for i in sites for s in [up, down])`,
  })
  const restricted = model.pfaffian({ meanField: bare('hartreeFock', { restricted: true }) })
  assertNear((await energyOf({ ...dimer(1), model: restricted })).mean, -2 + 5 / 2)
  for (const unit of [1, 1e-20])
    assertNear((await energyOf({ ...dimer(unit), model: model.pfaffian({ meanField }) })).mean / unit, -2 / 5)
})

test('Hartree-Fock is a stationary determinant, with terms of three bodies and complex weights too', async () => {
  const terms =
    'sum((1 + 0.2j*i + 0.7*n((i + 2)%N)*(1 + n((i + 3)%N)))*cdag(i)*c((i + 1)%N) for i in sites) + (0.4 + 0.3j)*cdag(0)*cdag(3)*c(1)*c(4)'
  const hamiltonian = `${terms} + adjoint(${terms}) + n(0)*n(1)`
  const state = await compile({
    hilbert: { kind: 'fermions', nOrbitals: 6, nFermions: 3 },
    hamiltonian,
    model: model.slater({ meanField: bare('hartreeFock'), paramDtype: 'complex' }),
    state: { kind: 'fullSum' },
  }).state(onJs)
  const { re, im } = (await state.grad(hamiltonian)).M
  state.close()
  assertNear(Math.hypot(...re, ...im), 0, 1e-5)
})

test('the d-wave state is the flux state, with the sign rule or without, and is near the ground state', async () => {
  const energy = async (model, signRule) =>
    (
      await energyOf({
        graph: { kind: 'grid', extent: [4, 2], pbc: [true, false] },
        hilbert: { kind: 'spin', totalSz: 0 },
        hamiltonian: { kind: 'heisenberg', signRule },
        model,
      })
    ).mean
  const [dWave, flux] = [bare('dWave', { gap: Math.tan(0.5) }), bare('flux', { flux: 2 })]
  const wanted = await energy(model.pfaffian({ meanField: dWave }), false)
  assert.ok(wanted < 0.9 * -19.28, `${wanted}`)
  assertNear(await energy(model.pfaffian({ meanField: dWave, unitCell: [2, 2] }), true), wanted)
  assertNear(await energy(model.backflow({ meanField: flux, hiddenDims: [2], paramDtype: 'complex' }), true), wanted)
  assertNear(
    await energy(model.pfaffian({ meanField: bare('flux') }), false),
    await energy(model.pfaffian({ meanField: bare('dWave', { gap: 1 }) }), true),
  )
})

test('the noise is a hundredth of the usual start, and a mean field that does not fit is refused', () => {
  const start = (meanField) =>
    initialise(problemOf({ ...hubbard(5, [3, 3], 3), model: model.slater({ meanField }) }).model, 1)
  const [noisy, clean, usual] = ['quadratic', bare('quadratic'), undefined].map(start)
  noisy.forEach((value, i) => assertNear(value, clean[i] + usual[i] / 100, 1e-12))
  const refuses = (spec, model, message) => assert.throws(() => compile({ ...spec, model }), message)
  const spins = { graph: { kind: 'square', length: 4 }, hilbert: { kind: 'spin' }, hamiltonian: { kind: 'heisenberg' } }
  refuses(
    spins,
    model.projected(model.pfaffian({ meanField: 'hartreeFock' })),
    /model.of.meanField: .* take dWave or flux/,
  )
  const repeating = model.pfaffian({ meanField: 'dWave', unitCell: [1, 1] })
  refuses(spins, repeating, /antiperiodic/)
  refuses({ ...spins, graph: { kind: 'square', length: 6 } }, repeating, /does not repeat with the unitCell/)
  refuses(spins, model.backflow({ meanField: 'dWave', hiddenDims: [2] }), /has no orbitals/)
  refuses(hubbard(4, [2, 2], 1), model.slater({ meanField: 'flux' }), /take quadratic or hartreeFock/)
  refuses(
    hubbard(4, [3, 1], 1),
    model.pfaffian({ meanField: bare('hartreeFock', { restricted: true }) }),
    /restricted: false/,
  )
})
