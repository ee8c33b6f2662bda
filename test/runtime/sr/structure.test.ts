// SR on compiled models whose Jacobians have a structure. The reference is a whole Jacobian from finite differences.
import assert from 'node:assert/strict'
import { test } from 'node:test'
import { Matrix, solve } from 'ml-matrix'
import { evaluateAt } from '../../../compiler/frontend/reference.ts'
import { scalar } from '../../../compiler/graph/build.ts'
import { lookupsOfMinors } from '../../../compiler/graph/minors.ts'
import { cotangents } from '../../../compiler/graph/reverse.ts'
import { simplify } from '../../../compiler/graph/simplify.ts'
import { compileModel } from '../../../compiler/routines/compile.ts'
import { jacobianRoutine } from '../../../compiler/routines/evaluation.ts'
import { isSeparable } from '../../../compiler/sr/sizes.ts'
import { orThrow } from '../../../dsl/base/error.ts'
import { model as m, tensor as t } from '../../../index.ts'
import { alone } from '../../../runtime/cluster/collectives.ts'
import { Network } from '../../../runtime/network/network.ts'
import { openDerivatives } from '../../../runtime/sr/derivatives.ts'
import { testDevice } from '../../support/devices.ts'
import { modelGraph, randomParameters } from '../../support/models.ts'
import { logPsiOf, someConfigurations } from '../../support/routines.ts'
import { distance, generator, randomProblem } from './dense.ts'
import { iterate } from './iterate.ts'

async function open(name, hilbert, given, count: number, scale = 0.3) {
  const model = orThrow(compileModel(modelGraph({ hilbert, model: given })))
  const [device, parameters, xs] = [
    await testDevice(name),
    randomParameters(model as never, 1, scale),
    someConfigurations(model, count),
  ]
  // Neighbouring spins are correlated, as they are in a ground state.
  if (hilbert.s === 1) xs.forEach((x, s) => x.forEach((_, i) => i > 0 && (s >> i) % 2 && (x[i] = x[i - 1])))
  const network = new Network(device, model)
  const routine = jacobianRoutine(model, device.target)
  const loaded = await network.load(routine)
  const configurations = device.allocate('int', count * xs[0].length)
  device.write(configurations, xs.flat())
  network.use(parameters)
  const source = {
    ...routine,
    trainedLength: parameters.length,
    work: 1,
    compute: (_, first, n, factors, { stride, partStride }) =>
      loaded.launch(n, { configurations, factors }, { first, stride, partStride }),
  }
  return { model, device, xs, source, parameters, batch: { parameters, configurations, count, total: count } }
}

/** S, over the real numbers of the parameters. */
function tensorOf({ model, xs, parameters }) {
  const slopes = xs.map((x) =>
    Array.from(parameters, (value: number, p) => {
      const [up, down] = [1e-5, -1e-5].map((h) => logPsiOf(model, parameters.with(p, value + h), x))
      return up.map((y, part) => (y - down[part]) / 2e-5)
    }),
  )
  const [re, im] = [0, 1].map((part) => new Matrix(slopes.map((row) => row.map((z) => z[part]))).center('column'))
  return { re, im, tensor: re.transpose().mmul(re).add(im.transpose().mmul(im)).div(xs.length) }
}

const spins = (n: number, s = 0.5) => ({ kind: 'spin', n, s })
const fermions = { kind: 'fermions', nOrbitals: 5, nFermions: 2 }
const table = (n: number, f: (i: number, j: number) => number) =>
  Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => f(i, j)))
const quadratic = (matrix, f = (y) => y) =>
  m.define((x, param) => f(t.matmul(x, t.matmul(matrix(param('w', [4, 4])), x))))
const masked = (mask) => (w) => t.mul(w, table(4, mask))
const realJastrow = m.jastrow({ paramDtype: 'real' })

/** Each case has the numbers that are stored for a sample. Spins 1 make the diagonal of x ⊗ x vary. */
for (const [name, hilbert, model, rows, devices] of [
  ['a real Jastrow factor', spins(6, 1), realJastrow, 12, ['js', 'native', 'webgpu']],
  ['a complex Jastrow factor', spins(5, 1), m.jastrow(), 10, ['js']],
  ['a triangle with its diagonal', spins(4, 1), quadratic(masked((i, j) => 2 * Number(i <= j))), 8, ['js']],
  ['a symmetrised matrix', spins(4, 1), quadratic((w) => t.add(w, t.transpose(w)), t.tanh), 8, ['js']],
  ['an uneven mask', spins(4, 1), quadratic(masked((i, j) => (i < j ? i - 2 * j : 0))), 6, ['js']],
  ['a Pfaffian', spins(4), m.pfaffian(), 28, ['js']],
  ['a complex Pfaffian', fermions, m.pfaffian({ paramDtype: 'complex' }), 20, ['js']],
  ['a modulus and a phase', spins(3, 1), m.rbmModPhase(), 9, ['js']],
  [
    'those times a complex Jastrow factor',
    spins(3, 1),
    { kind: 'product', factors: [m.rbmModPhase(), m.jastrow()] },
    21,
    ['js'],
  ],
] as const)
  test(`SR is exact on the few numbers that it stores for ${name}`, async () => {
    for (const device of devices) {
      const problem = await open(device, hilbert, model, 11)
      const { source, batch } = problem
      assert.equal(source.plan.rows, rows)
      assert.equal(isSeparable(source.plan), name === 'a modulus and a phase')
      const [{ re, im, tensor }, random] = [tensorOf(problem), generator(1)]
      const [local, vector] = [{ re: random.vector(11), im: random.vector(11) }, random.vector(source.trainedLength)]
      const column = (v: Float64Array) => Matrix.columnVector([...v])
      const force = re
        .transpose()
        .mmul(column(local.re))
        .add(im.transpose().mmul(column(local.im)))
        .mul(2 / 11)
      const shifted = Matrix.eye(vector.length).mul(0.1).add(tensor)
      const derivatives = await openDerivatives(problem.device, source, alone)
      for (const solver of ['samples', 'parameters', 'conjugateGradient'].slice(0, device === 'js' ? 3 : 2)) {
        const options = { diagShift: 0.1, solver } as never
        const errors = [
          distance(await derivatives.naturalGradient(batch, local, options), solve(shifted, force).to1DArray()),
          distance(await derivatives.precondition(batch, vector, options), solve(shifted, column(vector)).to1DArray()),
        ]
        assert(Math.max(...errors) < (device === 'webgpu' ? 1e-3 : 1e-6), `${solver} on ${device} is off by ${errors}`)
      }
      derivatives.free()
    }
  })

const [WICK, LANDMARKS] = [{ wick: true }, { landmarkStep: 5 }]
const mlp = m.mlp({ hiddenDims: [9, 5] })

for (const [name, model, how, devices] of [
  ['an RBM', m.rbm({ alpha: 2 }), WICK, ['js', 'native', 'webgpu']],
  ['a narrow RBM with one bias', m.rbm({ alpha: 0.5, useVisibleBias: false }), WICK, ['js']],
  ['a complex RBM', m.rbm({ paramDtype: 'complex' }), WICK, ['js']],
  ['a Jastrow factor', realJastrow, WICK, ['native']],
  ['a deep network', mlp, LANDMARKS, ['js', 'native', 'webgpu']],
  ['a complex RBM by landmarks', m.rbm({ paramDtype: 'complex' }), LANDMARKS, ['js']],
  ['a Jacobian of two parts', m.rbmModPhase(), LANDMARKS, ['js']],
] as const)
  test(`a preconditioner shortens the solve for ${name}, and leaves its solution`, async () => {
    for (const name of devices) {
      const { device, source, batch } = await open(name, spins(6, 1), model, 301, how === WICK ? 0.1 : 0.3)
      const derivatives = await openDerivatives(device, source, alone)
      const random = generator(2)
      const force = await derivatives.gradient(batch, { re: random.vector(301), im: random.vector(301) })
      const limits = { shift: 0.001, tolerance: name === 'webgpu' ? 1e-3 : 1e-5, iterations: 200 }
      const { solution, iterations } = await iterate(device, source, batch, force, {
        ...limits,
        ...how,
        rounded: name === 'native',
      })
      const residual = distance(await derivatives.applyTensor(batch, solution, limits.shift), force)
      assert(residual < 1.1 * limits.tolerance, `the residual on ${name} is ${residual}`)
      const plain = name === 'webgpu' ? 40 : (await iterate(device, source, batch, force, limits)).iterations
      assert(iterations < 0.7 * plain, `${iterations} iterations on ${name}, against ${plain}`)
      derivatives.free()
    }
  })

test('a trial goes on only if its pace would reach the tolerance', async () => {
  const [device, problem] = [await testDevice('js'), randomProblem('real', 5, 60, { width: 9 })]
  const trial = (shift: number) =>
    iterate(device, problem.source(device), { count: 60, total: 60 } as never, Float64Array.from(problem.gradient), {
      shift,
      tolerance: 1e-8,
      iterations: 30,
      patience: 4,
    })
  const [quick, slow] = [await trial(3), await trial(1e-4)]
  assert(
    quick.iterations > 4 && distance(quick.solution, problem.direction(3)) < 1e-7,
    `${quick.iterations} iterations`,
  )
  assert.deepEqual([slow.iterations, slow.residual], [4, Infinity])
})

test('the derivatives through the rows of a large minor equal finite differences', () => {
  const many = { kind: 'fermions', nOrbitals: 10, nFermions: 8 }
  // Two of these rows are the same in some configurations, where the determinant adds nothing to ψ.
  const repeating = m.define((_, param) => {
    const rows = t.add(t.range(8), t.mul(2, t.slice(t.localIndices, 0, 8)))
    return t.log(t.add(1e-3, t.exp(t.logDet(t.lookup(param('w', [10, 8]), rows)))))
  })
  for (const [hilbert, given] of [
    [spins(8), m.pfaffian()],
    [many, m.pfaffian({ paramDtype: 'complex' })],
    [many, m.slater()],
    [many, m.multiSlater({ nDeterminants: 2 })],
    [spins(8), repeating],
  ]) {
    const model = modelGraph({ hilbert, model: given })
    const root = simplify(model.logPsi)
    assert(lookupsOfMinors(root).size > 0, 'no minor was found')
    const [vector, direction] = [1, 2].map((seed) => randomParameters(model, seed))
    const [[, slope]] = [...cotangents(root, scalar(1), (node) => node.op === 'parameter')].filter(
      ([node]) => node.op === 'parameter',
    )
    for (const x of [...someConfigurations(model, 2), ...(given === repeating ? [Array(8).fill(1)] : [])]) {
      const [{ re, im }] = evaluateAt({ ...model, logPsi: slope }, vector, x)
      const [up, down] = [1e-6, -1e-6].map(
        (h) =>
          logPsiOf(
            model,
            vector.map((v, p) => v + h * direction[p]),
            x,
          )[0],
      )
      const change = re.reduce((sum, g, p) => sum + g * direction[p] - (im ? im[p] * direction[re.length + p] : 0), 0)
      assert(
        Math.abs(change - (up - down) / 2e-6) < 1e-5 * (1 + Math.abs(change)),
        `${change} against ${(up - down) / 2e-6}`,
      )
    }
  }
})

test('products in f32 give way to exact ones where a large mean makes them useless', async () => {
  const device = await testDevice('native')
  for (const mean of [0.3, 100]) {
    const problem = randomProblem('real', 5, 150, { width: 6, mean, weighted: true })
    const batch = { count: 150, total: 150, weights: problem.weights } as never
    const how = { shift: 0.01, tolerance: 1e-7, iterations: 3000, rounded: true }
    const force = Float64Array.from(problem.gradient)
    const { solution } = await iterate(device, problem.source(device), batch, force, how)
    assert(distance(problem.apply(solution, 0.01), force) < 2e-7, `with the mean ${mean}`)
  }
})
