// Run by each rank: the collectives, and SR on uneven shares against the dense formulas. One rank has no samples.
import assert from 'node:assert/strict'
import { soleLayer } from '../../../compiler/sr/terms.ts'
import { openDerivatives } from '../../../runtime/sr/derivatives.ts'
import { openCollectives } from '../../../runtime/cluster/mpi.ts'
import { openDevice } from '../../../runtime/devices/open.ts'
import { distance, modes, randomProblem } from '../sr/dense.ts'
import { iterate } from '../sr/iterate.ts'

const ranks = await openCollectives()
const { rank } = ranks
assert.deepEqual([ranks.size, ranks.ranksOnNode], [3, 3])
assert.deepEqual([...ranks.gather(new Float64Array(rank).fill(rank))], [1, 2, 2])

const starts = [0, 25, 25, 37]
const [first, end] = starts.slice(rank)
const device = await openDevice({ device: 'js' })
for (const mode of modes) {
  const problem = randomProblem(mode, 5, 37, { weighted: mode !== 'holomorphic' })
  const own = (values?: Float64Array) => values?.subarray(first, end)
  const batch = { count: end - first, total: 37, weights: own(problem.weights) } as never
  const local = { re: own(problem.local.re)!, im: own(problem.local.im) }
  let received = 0
  const counting = {
    ...ranks,
    broadcast: (values, root) => ((received = Math.max(received, values.length)), ranks.broadcast(values, root)),
  }
  const source = problem.source(device, first)
  const derivatives = await openDerivatives(device, source, counting)
  assert(distance(await derivatives.gradient(batch, local), problem.gradient) < 1e-12, 'the gradient')
  const momentum = { factor: 0.7, previous: problem.vector }
  for (const solver of ['samples', 'parameters', 'conjugateGradient'] as const) {
    const direction = await derivatives.naturalGradient(batch, local, { diagShift: 0.05, solver, momentum })
    assert(distance(direction, problem.direction(0.05, 0.7, problem.vector)) < 1e-9, `${mode} by ${solver}`)
    assert.deepEqual(ranks.gather(direction).subarray(0, direction.length), direction)
  }
  assert(received < source.plan.rows * 37 * (mode === 'complex' ? 2 : 1), 'a whole Jacobian was sent')
}

// Two iterations reach the same point as on one rank, and another point than they do with no preconditioner.
const native = await openDevice({ device: 'native', threads: 1 })
for (const [mode, on, how] of [
  ['real', native, { wick: true, rounded: true }],
  ['holomorphic', device, { wick: true }],
  ['complex', device, { landmarkStep: 3 }],
  ['holomorphic', device, { landmarkStep: 3 }],
] as const) {
  const problem = Array.from({ length: 40 }, (_, seed) => randomProblem(mode, seed, 37, { distinct: 11 })).find(
    ({ source, length }) => length > 8 && ('landmarkStep' in how || soleLayer(source(on).plan)),
  )!
  const [force, limits] = [Float64Array.from(problem.gradient), { shift: 0.01, tolerance: 1e-12, iterations: 2 }]
  const [all, own] = [37, end - first].map((count) => ({ count, total: 37 }) as never)
  const { solution } = await iterate(on, problem.source(on, first), own, force, { ...limits, ...how }, ranks)
  const [single, plain] = [
    await iterate(on, problem.source(on), all, force, { ...limits, ...how }),
    await iterate(on, problem.source(on), all, force, limits),
  ]
  assert(distance(solution, single.solution) < (on === native ? 1e-4 : 1e-9), `${mode} with ${Object.keys(how)}`)
  assert(distance(solution, plain.solution) > 1e-2, `${mode} has no use of ${Object.keys(how)}`)
  assert.deepEqual(ranks.gather(solution).subarray(0, solution.length), solution)
}

// The budget takes the matrix and a few samples' factors.
const wide = randomProblem('real', 2, 37, { width: 30, dense: true })
const tight = await openDevice({ device: 'js', memory: 0.04 })
const derivatives = await openDerivatives(tight, wide.source(tight, first), ranks)
const [batch, local] = [{ count: end - first, total: 37 } as never, { re: wide.local.re.subarray(first, end) }]
const direction = await derivatives.naturalGradient(batch, local, { diagShift: 0.05, solver: 'samples' })
assert(distance(direction, wide.direction(0.05)) < 1e-9, 'from factors that are computed again')

// The others now wait for a rank that has failed.
if (rank === 1) throw new Error('every law holds, and rank 1 gives up')
ranks.sum(new Float64Array(1))
