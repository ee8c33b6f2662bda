/**
 * SR in sample space. The δ that solves (S + λ) δ = ⟨O* (v − ⟨v⟩)⟩ is J† c, where (K + λ/w) c = v + a constant, and the
 * constant is such that c adds up to 0. So K = J J† is never centred: with K + λ/w = L L†, it is enough to subtract
 * from L⁻¹ v its part along L⁻¹ 1.
 */
import type { Cholesky } from '../devices/common/host.ts'
import { addTo, dot, norm, scale, sum } from '../devices/common/vectors.ts'
import type { LinearMap } from './conjugate-gradient.ts'
import type { Factors } from './factors.ts'
import type { Equations, Force, Form } from './form.ts'
import { writeGram } from './gram.ts'
import { collect, traceOf } from './hermitian.ts'
import { parameterEquations } from './parameter-space.ts'
import type { Planar } from './planar.ts'
import { pullBack, pushForward } from './products.ts'

/** Stands for λ/w where the weight is 0. */
const HUGE = 1e200

/** Multiplies x by λ/w in place. The weights repeat for each plane. */
function timesShift(x: Float64Array, shift: number, weights: Float64Array): Float64Array {
  for (let start = 0; start < x.length; start += weights.length)
    for (let s = 0; s < weights.length; s++) x[start + s] *= weights[s] > 0 ? Math.min(shift / weights[s], HUGE) : HUGE
  return x
}

/** Gives the map from v to c. The weights are those of all ranks. */
function centredSolver({ samples }: Factors, cholesky: Cholesky, weights: Float64Array): LinearMap {
  const { planes, total } = samples
  const constants: Float64Array[] = []
  const reduce = (v: Float64Array): Float64Array => {
    cholesky.solveLower(v)
    for (const constant of constants) addTo(v, -dot(constant, v), constant)
    return v
  }
  for (let p = 0; p < planes; p++) {
    const constant = reduce(new Float64Array(planes * total).fill(1, p * total, (p + 1) * total))
    constants.push(scale(constant, 1 / norm(constant)))
  }
  return async (values) => {
    const c = reduce(samples.join(values))
    cholesky.solveUpper(c)
    // The mean of O would magnify what rounding leaves of the sum of c.
    for (let p = 0; p < planes; p++) {
      const plane = c.subarray(p * total, (p + 1) * total)
      addTo(plane, -sum(plane), weights)
    }
    return samples.share(c)
  }
}

function sampleEquations(factors: Factors, shift: number, solve: LinearMap): Equations {
  const { samples } = factors
  /** (K + λ/w) c, centred, where `direction` is J† c. */
  const product = async (c: Float64Array, direction: Float64Array): Promise<Float64Array> =>
    samples.centre(addTo(await pushForward(factors, direction), 1, timesShift(c.slice(), shift, samples.weights)))
  return {
    shift,
    apply: async (c) => product(c, await pullBack(factors, c)),
    precondition: solve,
    dot: (x, y) => samples.dot(x, y),
    async *corrections({ values }, invert) {
      const c = await invert(values)
      const direction = await pullBack(factors, c)
      yield direction
      for (;;) {
        const change = await invert(addTo(await product(c, direction), 1, values, -1))
        addTo(c, 1, change)
        yield pullBack(factors, change)
      }
    },
  }
}

/** A force with a `vector` is no covariance, and goes through (S + λ)⁻¹ F = (F − (S + λ)⁻¹ S F) / λ. */
export async function sampleForm(factors: Factors, onDevice: Planar, { vector }: Force): Promise<Form> {
  const { samples } = factors
  await writeGram(factors, onDevice)
  const matrix = await collect(factors, onDevice)
  const weights = samples.join(samples.weights, 1)
  const trace = traceOf(matrix, weights)
  return {
    matrix,
    trace,
    uncentredTrace: trace,
    diagonal: (shift) => timesShift(new Float64Array(matrix.size).fill(1), shift, weights),
    equations(shift, cholesky, factorShift) {
      const solve = centredSolver(factors, cholesky, weights)
      if (!vector) return sampleEquations(factors, shift, solve)
      return parameterEquations(factors, shift, async (v) => {
        const c = await solve(samples.centre(await pushForward(factors, v)))
        return scale(addTo(await pullBack(factors, c), 1, v, -1), 1 / factorShift)
      })
    },
  }
}
