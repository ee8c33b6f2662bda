// Open systems against dense matrices, which are built here from the matrices of H and of the jumps alone.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'
import { denseMatrix } from '../../compiler/operator/matrix.ts'
import { compileOperator } from '../../compiler/operator/compile.ts'
import { compileProblem } from '../../compiler/problem/problem.ts'
import { orThrow } from '../../dsl/base/error.ts'
import {
  compile,
  driver,
  evaluate,
  evolve,
  exact,
  explain,
  hilbert,
  measure,
  model,
  op,
  run,
  scan,
  tensor,
} from '../../index.ts'
import { assertClose } from '../support/close.ts'
import { captureNotes, command, fixture, quietly, readJson, saved, scratch } from '../support/runs.ts'

captureNotes()

type Matrix = { re: number[]; im: number[] }

const sizeOf = (a: Matrix) => Math.round(Math.sqrt(a.re.length))
const planes = ({ re, im }): Matrix => ({ re: Array.from(re), im: Array.from(im ?? re.map(() => 0)) })
const flat = ({ re, im }: Matrix) => [...re, ...im]
const normOf = (a: Matrix) => Math.hypot(...flat(a))

function times(a: Matrix, b: Matrix): Matrix {
  const [d, re, im] = [sizeOf(a), a.re.map(() => 0), a.re.map(() => 0)]
  for (let i = 0; i < d; i++)
    for (let k = 0; k < d; k++)
      for (let j = 0; j < d; j++) {
        re[i * d + j] += a.re[i * d + k] * b.re[k * d + j] - a.im[i * d + k] * b.im[k * d + j]
        im[i * d + j] += a.re[i * d + k] * b.im[k * d + j] + a.im[i * d + k] * b.re[k * d + j]
      }
  return { re, im }
}

function adjoint(a: Matrix): Matrix {
  const across = (n: number) => (n % sizeOf(a)) * sizeOf(a) + Math.floor(n / sizeOf(a))
  return { re: a.re.map((_, n) => a.re[across(n)]), im: a.re.map((_, n) => -a.im[across(n)]) }
}

/** Σ (x + iy) A. */
const combined = (...terms: Array<[x: number, y: number, a: Matrix]>): Matrix => ({
  re: terms[0][2].re.map((_, n) => terms.reduce((sum, [x, y, a]) => sum + x * a.re[n] - y * a.im[n], 0)),
  im: terms[0][2].re.map((_, n) => terms.reduce((sum, [x, y, a]) => sum + x * a.im[n] + y * a.re[n], 0)),
})

const dense = (operator, spec) => planes(op.toDense(operator, spec))

/** ρ ↦ −i[H, ρ] + Σ (JρJ† − ½ {J†J, ρ}). */
function masterEquation(spec) {
  const [h, jumps] = [dense(spec.hamiltonian, spec), spec.jumps.map((jump) => dense(jump, spec))]
  return (rho: Matrix) =>
    combined(
      [0, -1, times(h, rho)],
      [0, 1, times(rho, h)],
      ...jumps.flatMap((j) => [
        [1, 0, times(times(j, rho), adjoint(j))],
        [-0.5, 0, times(times(adjoint(j), j), rho)],
        [-0.5, 0, times(rho, times(adjoint(j), j))],
      ]),
    )
}

/** Tr(Oρ)/Tr ρ, as its real and imaginary part. */
function meanIn(rho: Matrix, operator: Matrix) {
  const trace = (a: Matrix) =>
    [a.re, a.im].map((p) => p.reduce((sum, x, n) => (n % (sizeOf(a) + 1) ? sum : sum + x), 0))
  const [[x, y], [u, v]] = [trace(times(operator, rho)), trace(rho)]
  return [(x * u + y * v) / (u * u + v * v), (y * u - x * v) / (u * u + v * v)]
}

const partsOf = ({ mean, meanImag }) => [mean, meanImag]
const chain = (length: number, pbc = false) => ({ kind: 'chain', length, pbc })

/** Each has a complex Hamiltonian and jumps with no symmetry, and one steady state. */
const systems = {
  spins: {
    graph: chain(3),
    hilbert: { kind: 'spin' },
    hamiltonian: op.sum({ kind: 'ising', h: 0.4 }, '0.7*(X(0)*Y(1) - Y(0)*X(1)) + 0.3*Y(2)', op.pauli('ZIY', [0.2])),
    jumps: ['0.7*Sm(0)', '0.5*Z(1) + 0.2j*Sp(2)', '0.4*exp(0.3j*sum(Z(i) for i in sites))*Sm(1)*Sp(2)'],
    observables: { a: 'Y(0)*Z(1)', b: 'Sp(2)' },
  },
  'a spin 1 and a boson': {
    hilbert: { kind: 'tensor', factors: [hilbert.spin({ s: 1, n: 1 }), hilbert.fock({ nMax: 2, n: 1 })] },
    hamiltonian: '0.6*Sy(0) + (0.5 + 0.2j)*Sp(0)*b(1) + (0.5 - 0.2j)*Sm(0)*bdag(1) + 0.3*n(1)**2',
    jumps: ['0.8*b(1) + 0.1j*bdag(1)', '0.4*Sm(0)**2', '0.3*Sm(0)'],
    observables: { a: 'n(1)', b: 'Sp(0)*b(1)' },
  },
  'fermions that come and go': {
    hilbert: { kind: 'fermions', nOrbitals: 3 },
    hamiltonian: '(1 + 0.4j)*cdag(0)*c(2) + (1 - 0.4j)*cdag(2)*c(0) + 0.6*(cdag(1)*c(2) + cdag(2)*c(1)) + n(0)*n(1)',
    jumps: ['0.9*cdag(0) + 0.3j*cdag(2)', '0.6*c(1) + 0.2*n(0)*c(2)', '0.5*cdag(2)*c(0)'],
    observables: { a: 'n(0)*n(2)', b: 'cdag(0)*c(2)' },
  },
  'fermions with spin, of a fixed number': {
    graph: chain(2),
    hilbert: { kind: 'fermions', s: 0.5, nFermions: 2 },
    hamiltonian: op.sum({ kind: 'hubbard', U: 2 }, '0.5j*(cdag(0, up)*c(1, down) - cdag(1, down)*c(0, up))'),
    jumps: ['cdag(1, up)*c(0, up) + 0.3j*n(0, down)', '0.7*cdag(0, down)*c(0, up)', '0.4*cdag(1, up)*c(1, down)'],
    observables: { a: 'n(0, up)', b: 'cdag(0, up)*c(1, down)' },
  },
  'a blockade': {
    graph: chain(3),
    hilbert: { kind: 'qubit', constraint: 'sum(n(i)*n(j) for i, j in edges) == 0' },
    hamiltonian: 'X(0)*(1 - n(1)) + 0.7*(1 - n(0))*Y(1)*(1 - n(2)) + 0.5*(1 - n(1))*X(2) + 0.3*n(0)',
    jumps: ['0.8*b(0)', '0.5*b(1) + 0.3j*b(2)'],
    observables: { a: 'n(1)', b: 'b(0)' },
  },
}

const ndm = { kind: 'ndm', kernelInit: { kind: 'normal', stddev: 0.3 }, biasInit: { kind: 'normal', stddev: 0.3 } }
const fullSum = { kind: 'fullSum' }
const sampled = (nSamples: number, kind = 'local', nChains = 4) => ({
  kind: 'monteCarlo',
  nSamples,
  sampler: { kind, nChains },
})
/** The systems that are also sampled, with their moves. */
const moves = { 'fermions with spin, of a fixed number': 'exchange', 'a blockade': 'constrained' }

async function withState(spec, use, options = {}) {
  const state = await compile(spec).state({ device: 'js', ...options })
  try {
    return await use(state)
  } finally {
    state.close()
  }
}

const matrixOf = (spec) => withState({ ...spec, state: fullSum }, async (state) => planes(await state.toArray()))

function assertWithinErrors(found, [re, im], what) {
  const off = Math.hypot(found.mean - re, found.meanImag - im)
  assert(
    off < 4 * found.errorOfMean && found.errorOfMean < 0.1 * Math.max(1, Math.abs(re)),
    `${what}: ${JSON.stringify(found)}, not ${re}`,
  )
}

for (const [name, system] of Object.entries(systems))
  test(`${name}: the Lindbladian, the traces and the steady state are those of dense matrices`, async () => {
    const [spec, apply] = [{ ...system, model: ndm }, masterEquation(system)]
    const problem = orThrow(compileProblem(spec))
    const found = planes(denseMatrix(orThrow(compileOperator(problem.open.lindbladian, problem, 'observable'))))
    const rho = await matrixOf(spec)
    const unit = (n: number) => ({ re: rho.re.map((_, i) => Number(i === n)), im: rho.re.map(() => 0) })
    const columns = rho.re.map((_, n) => apply(unit(n)))
    assertClose(
      flat(adjoint(found)),
      [...columns.flatMap(({ re }) => re), ...columns.flatMap(({ im }) => im.map((y) => -y))],
      1e-13,
    )

    const summed = await measure({ ...spec, state: fullSum }, { device: 'js' })
    const drawn = name in moves && (await measure({ ...spec, state: sampled(1024, moves[name]) }, { device: 'js' }))
    const loss = (normOf(apply(rho)) / normOf(rho)) ** 2
    assertClose([summed.loss.mean], [loss], 1e-12, 'loss')
    if (drawn) assertWithinErrors(drawn.loss, [loss, 0], 'loss')
    assert.deepEqual([summed.vScore, (drawn || summed).warnings], [null, []])

    // Euler's steps keep the steady state exactly, and squaring their matrix takes 2¹⁸ of them.
    let steps = combined(
      [0.01, 0, found],
      [1, 0, planes({ re: found.re.map((_, n) => Number(n % (rho.re.length + 1) === 0)) })],
    )
    for (let n = 0; n < 18; n++) steps = times(steps, steps)
    const steady = planes({
      re: rho.re.map((_, n) => steps.re[n * rho.re.length]),
      im: rho.re.map((_, n) => steps.im[n * rho.re.length]),
    })
    assert(normOf(apply(steady)) < 1e-10)
    const solved = await exact(spec, { device: 'js' })
    assert.deepEqual([solved.steadyState.unique, solved.dimension, solved.warnings], [true, sizeOf(rho), []])
    assertClose([solved.steadyState.purity], [meanIn(steady, steady)[0]], 1e-8, 'purity')
    for (const [key, operator] of Object.entries({ energy: spec.hamiltonian, ...spec.observables })) {
      const [matrix, of] = [
        dense(operator, spec),
        (result) => result.observables[key] ?? result.energy ?? result.steadyState.energy,
      ]
      assertClose(partsOf(of(summed)), meanIn(rho, matrix), 1e-12, key)
      if (drawn) assertWithinErrors(of(drawn), meanIn(rho, matrix), key)
      assertClose(partsOf(of(solved)), meanIn(steady, matrix), 1e-9, `steady ${key}`)
    }
  })

for (const device of ['js', 'native', 'webgpu'])
  test(`the reference steady state on ${device}`, async () => {
    const [spec, want] = ['spec', 'expected'].map((file) => readJson(fixture(`open/steady-state/${file}.json`)))
    const [value, steps] = device === 'webgpu' ? [5e-4, 5e-3] : [1e-9, 1e-6]
    const options = { device, params: readFileSync(fixture('open/steady-state/weights.mpack')) }
    const listed = (values) => Object.values(values).flatMap((z) => ('re' in z ? [z.re, z.im] : partsOf(z)))
    const { log, loss, nParameters } = await run(spec, { ...options, showProgress: false })
    assert.equal(nParameters, want.nParameters)
    assertClose([...log.LdagL.Mean, loss.mean], want.losses, steps, 'loss by step')
    assertClose(
      ['x', 'y', 'z'].map((key) => (log[key].Mean.real ?? log[key].Mean)[0]),
      Object.values(want.means).map(({ re }) => re),
      value,
    )
    if (device !== 'js') return
    assertClose(listed((await evaluate(spec, want.configurations, options)).logPsi), listed(want.logPsi), value)
    assertClose(listed((await exact(spec, { device })).observables), listed(want.steadyState), 1e-10)
  })

const general = { kind: 'rbm', paramDtype: 'complex', kernelInit: { kind: 'normal', stddev: 0.3 } }

test('the gradient of the loss is that of finite differences, for complex parameters', async () => {
  const [system, apply] = [systems.spins, masterEquation(systems.spins)]
  await withState({ ...system, model: general, state: fullSum }, async (state) => {
    const descent = driver.steadyState(state, {
      optimizer: { kind: 'sgd', learningRate: 1 },
      preconditioner: { kind: 'none' },
    })
    await descent.advance(1)
    const [before, after] = [state, descent.state].map(({ parameters }) => parameters['Dense/kernel'])
    for (const plane of ['re', 'im']) {
      const lossAt = async (shift: number) => {
        const moved = { ...before, [plane]: before[plane].with(7, before[plane][7] + shift) }
        return normOf(apply(planes(await state.withParameters({ 'Dense/kernel': moved }).toArray()))) ** 2
      }
      assertClose([before[plane][7] - after[plane][7]], [((await lossAt(1e-5)) - (await lossAt(-1e-5))) / 2e-5], 1e-7)
    }
  })
})

test('a ρ that is not Hermitian or not positive gets a warning, and its traces are right all the same', async () => {
  const observables = { ...systems.spins.observables, v: { kind: 'variance', of: 'X(0) + Z(1)' } }
  const spec = { ...systems.spins, model: general, observables, derived: { twice: '2*b' } }
  const rho = await matrixOf(spec)
  const {
    observables: found,
    derived,
    warnings,
  } = await measure({ ...spec, state: sampled(2048, 'local', 16) }, { device: 'js' })
  assert.match(warnings.join(), /ρ is not Hermitian/)
  for (const key of ['a', 'b']) assertWithinErrors(found[key], meanIn(rho, dense(observables[key], spec)), key)
  assertClose([derived.twice.errorOfMean / found.b.errorOfMean / 2], [1], 0.5)

  const own = (weight: number) =>
    model.define((x, param) => {
      const [row, column] = [tensor.slice(x, 0, 3), tensor.slice(x, 3)]
      return tensor.add(tensor.mul(weight, tensor.matmul(row, column)), tensor.mul(param('a', []), tensor.sum(x)), {
        re: 0,
        im: 1,
      })
    })
  const of = (weight: number, state) => measure({ ...spec, model: own(weight), state }, { device: 'js' })
  assert.match((await of(-0.3, fullSum)).warnings.join(), /ρ is not positive/)
  const [summed, drawn] = [await of(0.3, fullSum), await of(0.3, sampled(1024))]
  assert.deepEqual([summed.warnings, drawn.warnings], [[], []])
  const mixed = await matrixOf({ ...spec, model: own(0.3) })
  const [square, mean] = ['(X(0) + Z(1))**2', 'X(0) + Z(1)'].map((operator) => meanIn(mixed, dense(operator, spec))[0])
  assertClose([summed.observables.v.mean], [square - mean ** 2], 1e-12)
  assertWithinErrors(drawn.observables.v, [square - mean ** 2, 0], 'variance')
})

const decay = {
  graph: chain(2),
  hilbert: { kind: 'spin' },
  constants: { g: 1 },
  hamiltonian: '0.5*Z(0)*Z(1) + 0.4*sum(X(i) for i in sites)',
  jumps: '[sqrt(g)*Sm(i) for i in sites]',
  model: { kind: 'ndm' },
  state: sampled(32),
  observables: { z: 'Z(0)' },
}

test('a run resumes bit for bit, with jumps that give the same dissipator and with no others', async () => {
  const [out, whole] = [scratch(), await run(decay, { ...quietly, steps: 4 })]
  await run(decay, { ...quietly, steps: 2, out })
  const resume = (change) => run({ ...decay, ...change }, { ...quietly, steps: 4, out, resume: true })
  for (const change of [{ constants: { g: 1.1 } }, { jumps: ['Sm(0)'] }])
    await assert.rejects(resume(change), /another calculation/)
  const resumed = await resume({})
  assert.deepEqual([resumed.log, resumed.observables, resumed.weights], [whole.log, whole.observables, whole.weights])
  assert.equal((await resume({ jumps: ['Sm(1)', '1j*Sm(0)'] })).steps, 4)
})

test('a scan of a rate follows the exact steady states', async () => {
  const spec = {
    ...decay,
    model: { kind: 'logStateVector' },
    state: fullSum,
    optimizer: { kind: 'sgd', learningRate: 0.05 },
    preconditioner: { kind: 'sr', diagShift: 1e-4 },
  }
  const { points } = await scan(spec, { g: [2, 1] }, { ...quietly, steps: 150, exact: true })
  for (const { observables, exact, energy, exactEnergy } of points)
    assertClose([observables.z.mean, energy.mean], [exact.observables.z.mean, exactEnergy], 0.02)
  assert(points[1].exact.observables.z.mean > points[0].exact.observables.z.mean + 0.05)
})

const meansOf = (curve) => curve.flatMap((z) => ('re' in z ? [z.re, z.im] : partsOf(z)))

test('the reference decay, by the variational principle and exactly', async () => {
  const [spec, want] = ['spec', 'expected'].map((file) => readJson(fixture(`open/decay/${file}.json`)))
  const found = await evolve(spec, { ...quietly, exact: true, params: fixture('open/decay/weights.mpack') })
  const all = ({ energy, observables: { x, yz } }) => meansOf([...energy, ...x, ...yz])
  assertClose(all(found), all(want.evolution), 1e-8)
  assertClose(all(found.exact), all(want.exactEvolution), 1e-8)
})

const lone = { hilbert: { kind: 'spin', n: 1 }, state: fullSum, observables: { y: 'Y(0)', z: 'Z(0)' } }

test('a spin starts along y and decays at a rate that grows from zero, as in closed form', async () => {
  const evolution = { until: 1, dt: 0.1, start: { kind: 'product', direction: 'y' } }
  const spec = { ...lone, hamiltonian: '0.5*Z(0)', jumps: ['sqrt(2*t)*Sm(0)'], model: ndm, evolution }
  const { times, observables, exact, warnings } = await evolve(spec, { ...quietly, exact: true })
  assert.deepEqual(warnings, [])
  for (const { y, z } of [observables, exact.observables]) {
    assertClose(
      y.map(({ mean }) => mean),
      times.map((t) => Math.cos(t) * Math.exp((-t * t) / 2)),
      0.005,
      'y',
    )
    assertClose(
      z.map(({ mean }) => mean),
      times.map((t) => Math.exp(-t * t) - 1),
      0.005,
      'z',
    )
  }
})

test('an evolution starts from the steady state of another drive', async () => {
  const evolution = { until: 0, start: { kind: 'steadyState', constants: { h: 0.5 }, steps: 200 } }
  const optimizer = { kind: 'sgd', learningRate: 0.1 }
  const spec = {
    ...lone,
    constants: { h: 0 },
    hamiltonian: 'h*X(0)',
    jumps: ['Sm(0)'],
    model: ndm,
    optimizer,
    evolution,
  }
  // ⟨Z⟩ = −1/(1 + 8h²).
  assertClose([(await evolve(spec, quietly)).observables.z[0].mean], [-1 / 3], 1e-3)
})

test('a sampled evolution resumes bit for bit, and not under another drive', async () => {
  const spec = {
    ...decay,
    model: ndm,
    jumps: '[sqrt(1 + t)*Sm(i) for i in sites]',
    evolution: { until: 0.04, dt: 0.01, integrator: 'heun', diagShift: 0.01 },
  }
  const [out, whole] = [scratch(), await evolve(spec, quietly)]
  await evolve(spec, { ...quietly, out, until: 0.02 })
  const resume = (change) => evolve({ ...spec, ...change }, { ...quietly, out, resume: true })
  await assert.rejects(resume({ jumps: '[sqrt(1 + 2*t)*Sm(i) for i in sites]' }), /another calculation/)
  assert.deepEqual((await resume({})).log, whole.log)
  await assert.rejects(evolve({ ...spec, evolution: { until: 1, imaginary: true } }, quietly), /real time only/)
  const leaking = { hilbert: { kind: 'spin', totalSz: 0 }, hamiltonian: 'SS(0, 1)', jumps: ['t*Sm(0)'], state: fullSum }
  await assert.rejects(evolve({ ...spec, ...leaking }, quietly), /leaves the space/)
})

test('exact says when the steady state is not unique, and which observables depend on it', async () => {
  const spec = {
    ...decay,
    hamiltonian: 'SS(0, 1)',
    jumps: '[Z(i) for i in sites]',
    observables: { z: 'Z(0)', difference: 'Z(0) - Z(1)' },
  }
  const { json, text } = await command('exact', saved(spec), '--device', 'js')
  assert.deepEqual([json.steadyState.unique, json.unsettled], [false, ['Energy', 'z']])
  assert.match(json.warnings.join(), /not unique/)
  assert.match(text, /z +not settled/)
  const inSector = await exact({ ...spec, hilbert: { kind: 'spin', totalSz: 0 } }, { device: 'js' })
  assert.equal(inSector.steadyState.unique, true)
  assertClose([inSector.steadyState.purity, inSector.steadyState.energy.mean], [0.5, -0.25], 1e-12)
})

test('explain counts the moves of the Lindbladian', async () => {
  const { lindbladian, moves, operator } = await explain(decay)
  // The diagonal, four flips and two jumps.
  assert.deepEqual([lindbladian.nJumps, lindbladian.moves, moves], [2, 7, 3])
  assert.equal(operator, (await explain({ ...decay, jumps: undefined, model: undefined })).operator)
})

test('what an open system cannot do is refused, and what is likely a slip gets a warning', async () => {
  const blockade = { ...systems['a blockade'], model: ndm }
  const refusals = [
    [{ jumps: ['Sm(0)', 'Sm(2)'] }, /jumps\[1\].*site 2/s],
    [{ observables: { z: op.sigmaz(2) } }, /observables\.z.*no site 2/s],
    [{ jumps: undefined }, /ndm is a density matrix/],
    [{ hilbert: { kind: 'spin', totalSz: 0 }, hamiltonian: 'SS(0, 1)' }, /jumps\[0\].*leaves the space/s],
    [{ ...blockade, jumps: ['bdag(0)'] }, /jumps\[0\].*constraint/s],
    [{ hilbert: { kind: 'particles', dimensions: 1 }, hamiltonian: { kind: 'kinetic' } }, /cannot have jumps/],
    [{ observables: { s: { kind: 'renyi2', sites: [0] } } }, /renyi2 is for a wave function/],
  ]
  for (const [change, message] of refusals) assert.throws(() => compile({ ...decay, ...change }), message)
  await assert.rejects(run({ ...blockade, hamiltonian: 'X(0) + X(1)' }, quietly), /projectors/)
  await assert.rejects(exact(decay, { k: 2 }), /no lowest levels/)
  await assert.rejects(measure(decay, { device: 'js', lanczos: true }), /needs a wave function/)
  await withState(decay, async (state) => {
    assert.throws(() => driver.vmc(state), /driver\.steadyState/)
    await assert.rejects(state.grad('Z(0)'), /needs a wave function/)
  })

  const ring = { ...decay, graph: chain(4, true), observables: undefined }
  const slips = [
    [{ hamiltonian: 'X(0) - 0.5j*Sp(0)*Sm(0)' }, /not Hermitian/],
    [{ model: { kind: 'rbm' } }, /real and positive/],
    [{ hamiltonian: { kind: 'heisenberg' }, jumps: ['Sm(0) + Sm(1)'] }, /jumps\[0\] is not the physical jump/],
    [{ jumps: '[Sp(j)*Sm(i) for i, j in edges]' }, /from 3 to 0/],
    [{ hamiltonian: { kind: 'heisenberg' } }, /^$/],
    [{ jumps: '[Sm(i) + Sm(j) for i, j in edges]' }, /^$/],
  ]
  for (const [change, message] of slips) assert.match(compile({ ...ring, ...change }).warnings.join(), message)
})
