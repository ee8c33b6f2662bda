/** Reasons not to believe a run, in plain words, each with what to try. */
import type { Mixing } from '../sampling/source.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { meanOf, type Loss } from './step.ts'

export interface Finding {
  readonly kind: 'frozen' | 'unmixed' | 'diverging' | 'notFinite'
  readonly text: string
}

const FROZEN_SHARE = 0.05

/** 1.1, but more for chains of a few samples, whose halves differ even when they mix: R̂² ≈ 1 + 4τ / length. */
const largestRHat = (length: number): number => Math.min(1.35, Math.max(1.1, Math.sqrt(1 + 6 / length)))

export const GENTLER_STEPS = 'Try a smaller learningRate or a larger diagShift'

export const NOT_HERMITIAN =
  'The Hamiltonian is not Hermitian, so the run minimises the real part of its mean, which need be no eigenvalue. ' +
  'Check that each term has its adjoint.'

export function diagnoseSamples(loss: Loss, mixing: Mixing | null, nSamples: number): Finding | undefined {
  if (!mixing) return undefined
  const { frozenChains, nChains, acceptance } = mixing
  if (frozenChains > FROZEN_SHARE * nChains)
    return {
      kind: 'frozen',
      text:
        `${frozenChains} of ${nChains} chains are frozen, and ${(100 * acceptance).toPrecision(2)}% of moves are accepted, ` +
        'so the estimates and their errors may be wrong. Try a larger sweepSize, another sampler, ' +
        'or parallel tempering (nReplicas).',
    }
  const rHat = (loss as Estimate).rHat ?? 1
  const largest = largestRHat(nSamples / nChains)
  if (rHat > largest)
    return {
      kind: 'unmixed',
      text:
        `The chains have not mixed (R̂ = ${rHat.toFixed(2)}, and should be below ${largest.toFixed(2)}), so the estimates may be ` +
        'biased. Try a larger sweepSize or nDiscardPerChain, more samples, or parallel tempering (nReplicas).',
    }
  return undefined
}

export const notFinite = (name: string, step: number): Finding => ({
  kind: 'notFinite',
  text: `At step ${step}, ${name} or its update was not finite, so the last good parameters were kept. ${GENTLER_STEPS}.`,
})

/** Chains must fare badly for this many steps in a row, since one step's R̂ is noisy. */
const STEPS_OF_BAD_SAMPLES = 20
/** The loss diverges if it rises, beyond its noise, by this share of its scale. */
const RISE = 0.1

/** Follows a run, and finds what has gone wrong by each step. */
export function watcher(
  name: string,
  nSamples: number,
): (step: number, loss: Loss, mixing: Mixing | null) => Finding[] {
  let first: { readonly mean: number; readonly spread: number } | undefined
  let best = { bound: Infinity, mean: Infinity, step: 0 }
  let badSamples = 0

  function divergence(step: number, loss: Loss): Finding | undefined {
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

  return (step, loss, mixing) => {
    const samples = diagnoseSamples(loss, mixing, nSamples)
    badSamples = samples ? badSamples + 1 : 0
    const lasting = badSamples >= STEPS_OF_BAD_SAMPLES ? samples : undefined
    return [divergence(step, loss), lasting].filter((finding) => finding !== undefined)
  }
}
