import assert from 'node:assert/strict'
import { describe, test } from 'node:test'
import fc from 'fast-check'
import { openDerivatives } from '../../../runtime/algebra/derivatives.ts'
import { alone } from '../../../runtime/cluster/collectives.ts'
import type { Device } from '../../../runtime/devices/device.ts'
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
    const [tolerance, numRuns] = name === 'webgpu' ? [1e-3, 2] : [1e-9, 8]

    for (const mode of modes)
      test(`equals the dense formulas for a ${mode} Jacobian`, async () => {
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
