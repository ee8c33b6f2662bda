import assert from 'node:assert/strict'
import { describe, mock, test } from 'node:test'
import fc from 'fast-check'
import { backends } from '#backends'
import { budgetFor } from '../../../compiler/sr/memory.ts'
import { openDerivatives } from '../../../runtime/sr/derivatives.ts'
import { alone } from '../../../runtime/cluster/collectives.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'
import { deviceNames, testDevice } from '../../support/devices.ts'
import { distance, modes, randomProblem } from './dense.ts'

const solvers = ['auto', 'parameters', 'samples', 'conjugateGradient'] as const

async function open(device: Device, problem: ReturnType<typeof randomProblem>) {
  const count = problem.local.re.length
  const batch = {
    parameters: new Float64Array(),
    configurations: undefined as never,
    count,
    total: count,
    weights: problem.weights,
  }
  return { batch, derivatives: await openDerivatives(device, problem.source(device), alone) }
}

function close(what: string, got: ArrayLike<number>, want: ArrayLike<number>, tolerance: number) {
  assert(distance(got, want) < tolerance, `${what} is off by ${distance(got, want)}`)
}

/** The same device, with other limits. */
const limited = (device: Device, limits: Partial<Device['limits']>): Device => ({
  ...device,
  limits: { ...device.limits, ...limits },
})

for (const name of deviceNames)
  describe(`SR on ${name}`, () => {
    const [tolerance, numRuns] = name === 'webgpu' ? [1e-3, 2] : [1e-9, 5]

    for (const mode of modes)
      test(`equals the dense formulas for a ${mode} Jacobian and any complex local values`, async () => {
        const device = await testDevice(name)
        const law = async (seed: number, count: number, weighted: boolean) => {
          const problem = randomProblem(mode, seed, count, { weighted })
          const { batch, derivatives } = await open(device, problem)
          const { local, vector } = problem
          close('the gradient', await derivatives.gradient(batch, local), problem.gradient, tolerance)
          if (!weighted) close('the pull-back', await derivatives.pullBack(batch, local), problem.pullBack, tolerance)
          close('S v', await derivatives.applyTensor(batch, vector, 0.3), problem.apply(vector, 0.3), tolerance)
          for (const solver of name === 'webgpu' ? solvers.slice(1, 3) : solvers) {
            const options = { diagShift: 0.05, solver, momentum: { factor: 0.8, previous: vector } }
            const want = problem.direction(0.05, 0.8, vector)
            close(`SR by ${solver}`, await derivatives.naturalGradient(batch, local, options), want, tolerance)
            const gradient = Float64Array.from(problem.gradient)
            close(
              `a gradient by ${solver}`,
              await derivatives.precondition(batch, gradient, options),
              want,
              10 * tolerance,
            )
            const solved = await derivatives.precondition(batch, vector, { diagShift: 0.05, solver })
            close(`any vector by ${solver}`, solved, problem.solve(vector, 0.05), tolerance)
          }
          derivatives.free()
        }
        await fc.assert(fc.asyncProperty(fc.nat(), fc.integer({ min: 1, max: 60 }), fc.boolean(), law), {
          seed: 1,
          numRuns,
        })
      })

    test('turns its step by −i with the local values, as evolution in real time needs', async () => {
      const problem = randomProblem('holomorphic', 6, 9, { width: 2 })
      const { batch, derivatives } = await open(await testDevice(name), problem)
      const [plain, turned] = [problem.direction(0.5), new Float64Array(problem.length)]
      for (const { offset, shape } of problem.slots)
        for (let i = offset; i < offset + shape[0]; i++)
          [turned[i], turned[i + shape[0]]] = [plain[i + shape[0]], -plain[i]]
      const local = { re: problem.local.im, im: problem.local.re.map((x) => -x) }
      for (const solver of solvers)
        close(solver, await derivatives.naturalGradient(batch, local, { diagShift: 0.5, solver }), turned, tolerance)
      derivatives.free()
    })

    test('is the same in chunks that are computed again', async () => {
      for (const mode of name === 'webgpu' ? (['complex'] as const) : modes) {
        const problem = randomProblem(mode, 7, 70, { weighted: mode === 'real' })
        const rows = problem.source(undefined as never).plan.rows
        const device = await testDevice(name)
        // The first budget keeps a third of the factors, and the second all of them, in several arrays.
        for (const [limits, solver] of [
          [{ memory: rows * 70 * 8 }, 'conjugateGradient'],
          [{ arrayLength: rows * 100 }, 'auto'],
        ] as const) {
          if (name === 'webgpu' && solver !== 'auto') continue
          const { batch, derivatives } = await open(limited(device, limits), problem)
          const direction = await derivatives.naturalGradient(batch, problem.local, { diagShift: 0.1, solver })
          close(`${mode} by ${solver}`, direction, problem.direction(0.1), tolerance)
          derivatives.free()
        }
      }
    })

    test('gives the least-squares step where S is singular and there is no shift', async () => {
      for (const mode of modes) {
        const problem = randomProblem(mode, 11, 24, { distinct: 3, width: 6 })
        const { batch, derivatives } = await open(await testDevice(name), problem)
        for (const solver of name === 'webgpu' ? solvers.slice(1, 3) : solvers) {
          const direction = await derivatives.naturalGradient(batch, problem.local, { diagShift: 0, solver })
          close(`${mode} by ${solver}`, direction, problem.leastSquares(), name === 'webgpu' ? 0.1 : 1e-4)
        }
        derivatives.free()
      }
    })
  })

describe('SR', () => {
  test('refines a factorisation in single precision to the digits of one in double, or gives it up', async () => {
    const device = await testDevice('native')
    for (const [mode, solver, count, width] of [
      ['real', 'samples', 400, 9],
      ['holomorphic', 'samples', 200, 7],
      ['complex', 'parameters', 150, 14],
    ] as const) {
      const problem = randomProblem(mode, 3, count, { width })
      // Large factors of few distinct samples make the matrix far too ill-conditioned for single precision.
      // The first sample, from which that is judged, hides it.
      const [easy, hard] = [problem, randomProblem(mode, 3, count, { width, size: 30, distinct: 20 })]
      for (const [given, precisions, tolerance] of [
        [easy, ['f32'], 1e-10],
        [hard, ['f32', 'f64'], 1e-5],
      ] as const) {
        const asked: string[] = []
        const algebra = await backends.hostAlgebra(device)
        const watched = mock.method(backends, 'hostAlgebra', async () => ({
          ...algebra,
          cholesky: (size, complex, precision) => (asked.push(precision), algebra.cholesky(size, complex, precision)),
        }))
        const { batch, derivatives } = await open(device, given)
        watched.mock.restore()
        const direction = await derivatives.naturalGradient(batch, given.local, { diagShift: 0.01, solver })
        assert.deepEqual(asked, precisions, `${mode} by ${solver}`)
        close(`${mode} by ${solver}`, direction, given.direction(0.01), tolerance)
        derivatives.free()
      }
    }
  })

  test('solves directly in tiles, from factors that are computed again', async () => {
    const device = await testDevice('native')
    for (const [mode, solver, count, width] of [
      ['complex', 'samples', 20, 40],
      ['holomorphic', 'parameters', 300, 2],
    ] as const) {
      const problem = randomProblem(mode, 2, count, { width, dense: true })
      const source = problem.source(device)
      const compute = mock.method(source, 'compute')
      const memory = budgetFor(source.plan, solver, count, { gpu: false } as never)
      const derivatives = await openDerivatives(limited(device, { memory }), source, alone)
      const direction = await derivatives.naturalGradient({ count, total: count } as never, problem.local, {
        diagShift: 0.1,
        solver,
      })
      close(solver, direction, problem.direction(0.1), 1e-9)
      assert(compute.mock.calls.reduce((sum, call) => sum + call.arguments[2], 0) > count, 'the factors were kept')
      derivatives.free()
    }
  })

  test('gives S as a dense matrix, complex for a holomorphic model', async () => {
    for (const mode of modes) {
      const problem = randomProblem(mode, 4, 9, { weighted: true })
      const { batch, derivatives } = await open(await testDevice('js'), problem)
      const { size, re, im } = await derivatives.denseTensor(batch, 0.5)
      const want = problem.shifted(0.5)
      const places = problem.slots.flatMap(({ offset, shape: [n], complex }) =>
        Array.from({ length: complex && !im ? 2 * n : n }, (_, i) => [offset + i, offset + n + i]),
      )
      assert.equal(size, places.length)
      close(
        'Re S',
        re,
        places.flatMap(([i]) => places.map(([j]) => want.get(i, j))),
        1e-12,
      )
      if (im)
        close(
          'Im S',
          im,
          places.flatMap(([, i]) => places.map(([j]) => want.get(i, j))),
          1e-12,
        )
    }
  })

  test('allocates nothing on the device after its first step, and passes on what is not finite', async () => {
    const device = { ...(await testDevice('js')) }
    const problem = randomProblem('complex', 1, 12)
    const { batch, derivatives } = await open(device, problem)
    for (const solver of solvers) {
      await derivatives.naturalGradient(batch, problem.local, { diagShift: 0.01, solver })
      const allocate = mock.method(device, 'allocate')
      const local = { re: problem.local.re.with(3, Infinity) }
      assert((await derivatives.naturalGradient(batch, local, { diagShift: 0.01, solver })).some(Number.isNaN), solver)
      close(
        solver,
        await derivatives.naturalGradient(batch, problem.local, { diagShift: 0.01, solver }),
        problem.direction(0.01),
        1e-9,
      )
      assert.equal(allocate.mock.callCount(), 0)
      allocate.mock.restore()
    }
  })

  test('frees every array and kernel that it made', async () => {
    const native = await testDevice('native')
    const live = new Set<object>()
    const tracked = <A extends { free(): void }>(resource: A): A => {
      const free = resource.free.bind(resource)
      live.add(Object.assign(resource, { free: () => (live.delete(resource), free()) }))
      return resource
    }
    const device: Device = {
      ...native,
      allocate: (...args) => tracked(native.allocate(...args)),
      load: async (...args) => tracked(await native.load(...args)),
    }
    const problem = randomProblem('real', 3, 400, { width: 9 })
    const { batch, derivatives } = await open(device, problem)
    for (const solver of solvers) await derivatives.naturalGradient(batch, problem.local, { diagShift: 0.01, solver })
    assert(live.size > 0, 'nothing was tracked')
    derivatives.free()
    assert.equal(live.size, 0)
  })

  test('refuses a form that is asked for and does not fit', async () => {
    const problem = randomProblem('real', 1, 300)
    const { batch, derivatives } = await open(limited(await testDevice('js'), { memory: 2 ** 20 }), problem)
    const refused = derivatives.naturalGradient(batch, problem.local, { diagShift: 0.01, solver: 'samples' })
    await assert.rejects(refused, /preconditioner.solver: .* 300 rows.* budget of 3 MiB/)
  })
})
