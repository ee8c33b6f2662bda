/**
 * Iterative refinement. A factorisation in single precision costs half as much, and solves a system to a few digits.
 * Each solve for the residual, which is taken in float64 with the Jacobian itself, gains as many again.
 */
import type { Factor } from '../../compiler/routines/jacobian.ts'
import { isCpu, view } from '../devices/common/cpu.ts'
import type { Factors } from './factors.ts'

/** The relative error at which refinement ends. */
const TOLERANCE = 1e-10
/** If a correction is a larger part of the one before, a factorisation in float64 is the quicker way. */
const SLOWEST = 0.02

/** ⟨|O|²⟩ to its order of magnitude, from the first sample of each rank. Only a CPU's arrays can be looked into. */
export async function guessTrace(factors: Factors): Promise<number> {
  const { workspace, own, plan, samples } = factors
  const { device } = workspace
  const found = Float64Array.of(0, 0)
  for (const panel of own.length > 0 && isCpu(device) ? await factors.panels(own[0]) : []) {
    const data = view(panel.array)
    const squared = (factor: Factor): number => {
      const { re, im, stride } = factors.matrix(panel, factor)
      let sum = 0
      for (let at = 0; at < factor.size * stride; at += stride)
        sum += data[re + at] ** 2 + (im === undefined ? 0 : data[im + at] ** 2)
      return sum
    }
    for (const { left, right } of plan.blocks) found[0] += (left ? squared(left) : 1) * squared(right)
    found[1] = 1
  }
  samples.collectives.sum(found)
  return found[0] / found[1]
}

/** `correct` improves the solution, which starts as 0, and gives the norm of the change. False if it is too slow. */
export async function refine(correct: (first: boolean) => Promise<number>): Promise<boolean> {
  const whole = await correct(true)
  for (let last = whole; last !== 0;) {
    const change = await correct(false)
    const rate = change / last
    if (!(rate < SLOWEST)) return false
    if (rate * change <= TOLERANCE * whole) break
    last = change
  }
  return true
}
