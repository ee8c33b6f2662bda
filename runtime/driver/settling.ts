/**
 * Whether a loss still falls. Its steps are taken in windows, and each window is compared with the one before. The
 * variance of the local values is watched too: it falls with the error of an energy, and is far less noisy.
 */
import { list, number, struct, type TypeOf } from '../../dsl/base/codec.ts'
import { deviationOf } from '../statistics/estimate.ts'
import { meanOf, type Loss } from './objective.ts'

/** The loss of each step, and the standard deviation of its local values, which a plain number lacks. */
export const Window = struct({ losses: list(number), deviations: list(number) }, {})
export type Window = TypeOf<typeof Window>

export const emptyWindow: Window = { losses: [], deviations: [] }

export const extended = ({ losses, deviations }: Window, loss: Loss): Window => ({
  losses: [...losses, meanOf(loss)],
  deviations: [...deviations, (typeof loss !== 'number' && Math.min(deviationOf(loss), Number.MAX_VALUE)) || 0],
})

/** A fall counts if it exceeds its noise so many times, and these shares of the likely error and of the fall so far. */
const LEAST = { ofNoise: 2, ofError: 0.05, ofFall: 1e-6 }

function median(values: readonly number[]): number {
  const sorted = Float64Array.from(values).sort()
  return (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2
}

/** The median of a series, and the error of that median, from the differences between steps. */
export function levelOf(values: readonly number[]): { readonly level: number; readonly noise: number } {
  const jumps = values.slice(2).map((value, i) => Math.abs(value - values[i]))
  return { level: median(values), noise: (1.31 * median(jumps)) / Math.sqrt(values.length) || 0 }
}

function significantFall(before: readonly number[], after: readonly number[]): number {
  const [a, b] = [levelOf(before), levelOf(after)]
  return a.level - b.level > LEAST.ofNoise * Math.hypot(a.noise, b.noise) ? a.level - b.level : 0
}

/** `first` is the loss of the first step. The rate is about half an inverse gap, so 2 · rate · variance is the likely error. */
export function stillFalls(before: Window, after: Window, first: number, rate: number): boolean {
  const deviation = median(after.deviations)
  const narrowing = significantFall(before.deviations, after.deviations)
  const gain = Math.max(
    significantFall(before.losses, after.losses),
    2 * rate * narrowing * (2 * deviation + narrowing),
  )
  const error = 2 * rate * deviation * deviation
  return gain > Math.max(LEAST.ofError * error, LEAST.ofFall * Math.abs(first - median(after.losses)))
}
