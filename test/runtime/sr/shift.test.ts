// The shift that SR is given is the shift that it uses, unless it says otherwise. The reference is a dense SVD in float64.
import assert from 'node:assert/strict'
import { describe, test, type TestContext } from 'node:test'
import { platform } from '#platform'
import { alone } from '../../../runtime/cluster/collectives.ts'
import type { Device } from '../../../runtime/devices/common/device.ts'
import { openDerivatives } from '../../../runtime/sr/derivatives.ts'
import type { NaturalGradientOptions } from '../../../runtime/sr/solve.ts'
import { testDevice } from '../../support/devices.ts'
import { distance, modes, randomProblem } from './dense.ts'

type Problem = ReturnType<typeof randomProblem>

/** Gives the relative error of δ for the shift that was used, which is the given one unless a warning names another. */
async function solve(t: TestContext, device: Device, problem: Problem, options: NaturalGradientOptions) {
  const count = problem.local.re.length
  const note = t.mock.method(platform, 'note', () => {})
  const derivatives = await openDerivatives(device, problem.source(device), alone)
  const batch = { count, total: count, weights: problem.weights } as never
  const direction = await derivatives.naturalGradient(batch, problem.local, options)
  derivatives.free()
  const warning = note.mock.calls.map((call) => call.arguments[0]).join()
  note.mock.restore()
  const shift = Number(/SR took (\S+),/.exec(warning)?.[1] ?? options.diagShift)
  return { warning, shift, error: distance(direction, problem.bySingularValues(shift)) }
}

let warnings = 0

for (const [name, precision] of [
  ['js', 'f64'],
  ['native', 'f64'],
  ['native', 'f32'],
  ['webgpu', 'f32'],
] as const)
  describe(`the shift of SR on ${name} in ${precision}`, () => {
    const tolerance = precision === 'f64' ? 1e-8 : 3e-3
    // A GPU has no matrix in f64, which sample space needs when its null space is large.
    const gpu = name === 'webgpu'
    // Each shift is far below ε ⟨|O|²⟩.
    const [mean, diagShift] = precision === 'f64' ? [3e4, 1e-9] : [300, 1e-4]

    for (const [shape, count, options, solvers] of [
      ['more samples than parameters', 60, { width: 4, dense: true, mean }, ['parameters', gpu ? 'auto' : 'samples']],
      ['more parameters than samples', 8, { width: 30, dense: true, mean }, ['parameters', 'samples']],
      ['a factored Jacobian', 10, { width: 20, mean: Math.sqrt(mean) }, ['samples']],
      ['a full sum', 12, { width: 30, dense: true, weighted: true, mean }, ['auto']],
    ] as const)
      test(`is kept beside a large mean, with ${shape}`, async (t) => {
        const device = await testDevice(name, { precision })
        for (const mode of gpu ? (['holomorphic'] as const) : modes)
          for (const solver of solvers) {
            const problem = randomProblem(mode, 5, count, options)
            const { warning, error } = await solve(t, device, problem, { diagShift, solver })
            assert.equal(warning, '', `${mode} by ${solver}`)
            assert(error < tolerance, `${mode} by ${solver} is off by ${error}`)
          }
      })

    test('is kept however small, and also as 0, where no rounding hides it', async (t) => {
      const device = await testDevice(name, { precision })
      for (const diagShift of [1e-30, 0])
        for (const [solver, count, width] of [
          ['parameters', 60, 4],
          ['samples', 6, 30],
        ] as const) {
          const problem = randomProblem('holomorphic', 3, count, { width, dense: true })
          const { warning, error } = await solve(t, device, problem, { diagShift, solver })
          assert.equal(warning, '', `${diagShift} by ${solver}`)
          assert(error < tolerance, `${diagShift} by ${solver} is off by ${error}`)
        }
    })

    test('is raised with a warning where S is singular, and no further than rounding demands', async (t) => {
      const device = await testDevice(name, { precision })
      const problem = randomProblem('complex', 5, 24, { width: 8, distinct: 4 })
      const [hidden, enough] = precision === 'f64' ? [1e-18, 1e-11] : [1e-9, 1e-3]
      // The search for a shift runs on the host, and each of its many products waits for a GPU.
      for (const solver of gpu ? (['parameters'] as const) : (['parameters', 'samples'] as const)) {
        // A warning is printed once in a process, so each call has a shift of its own.
        const diagShift = hidden * ++warnings
        const { warning, shift, error } = await solve(t, device, problem, { diagShift, solver })
        assert.match(warning, new RegExp(`^warning: .* diagShift ${diagShift} in ${precision}`))
        assert(diagShift < shift && shift < enough, `${solver} takes ${shift}`)
        assert(error < 0.03, `${solver} is off by ${error}`)
      }
    })
  })
