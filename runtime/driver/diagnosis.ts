/** Reasons not to believe a minimisation, in plain words, each with what to try. */
import type { Warning } from '../loop/stepper.ts'
import { meanOf, type Loss } from './objective.ts'

export const GENTLER_STEPS = 'Try a smaller learningRate or a larger diagShift'

export const NOT_HERMITIAN =
  'The Hamiltonian is not Hermitian, so the run minimises the real part of its mean, which need be no eigenvalue. ' +
  'Check that each term has its adjoint.'

export const notFinite = (name: string, step: number): Warning => ({
  kind: 'notFinite',
  text: `At step ${step}, ${name} or its update was not finite, so the last good parameters were kept. ${GENTLER_STEPS}.`,
})

/** The loss diverges if it rises, beyond its noise, by this share of its scale. */
const RISE = 0.1

/** Makes a check that takes the loss of each step in turn, and warns if it has risen above its best. */
export function divergenceCheck(name: string): (step: number, loss: Loss) => Warning | undefined {
  let first: { readonly mean: number; readonly spread: number } | undefined
  let best = { bound: Infinity, mean: Infinity, step: 0 }
  return (step, loss) => {
    const mean = meanOf(loss)
    if (!Number.isFinite(mean)) return undefined
    const { errorOfMean, variance } = typeof loss === 'number' ? { errorOfMean: 0, variance: 0 } : loss
    const noise = 3 * (errorOfMean ?? 0)
    first ??= { mean, spread: Math.sqrt(variance) }
    if (mean + noise < best.bound) best = { bound: mean + noise, mean, step }
    const scale = Math.max(Math.abs(best.mean), first.mean - best.mean, first.spread)
    if (!(mean - noise - best.bound > RISE * scale)) return undefined
    const [from, to] = [best.mean, mean].map((value) => value.toPrecision(6))
    return {
      kind: 'diverging',
      text: `The steps diverge: ${name} rose from ${from} at step ${best.step} to ${to} at step ${step}. ${GENTLER_STEPS}.`,
    }
  }
}
