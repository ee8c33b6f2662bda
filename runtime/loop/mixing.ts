/** Warnings about Markov chains, which any calculation that samples may get. */
import type { Mixing } from '../sampling/source.ts'
import { frozenChains } from '../sampling/warnings.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Warning } from './stepper.ts'

/** The limit is 1.1, but more for chains of a few samples, whose halves differ even when they mix: R̂² ≈ 1 + 4τ / length. */
const largestRHat = (length: number): number => Math.min(1.35, Math.max(1.1, Math.sqrt(1 + 6 / length)))

/** Chains of the usual length exceed that limit at every step if their successive samples are this correlated. */
const LARGEST_CORRELATION = 0.9

/** The R̂ of such chains. The short chains of a GPU could never reach the other limit, and are too many for noise to matter. */
function largestRHatOfMany(length: number): number {
  const half = Math.floor(length / 2)
  let pairs = 0
  for (let lag = 1; lag < half; lag++) pairs += (half - lag) * LARGEST_CORRELATION ** lag
  return Math.max(1.1, Math.sqrt(1 + (2 * pairs) / half ** 2))
}

export function diagnoseSamples(
  value: Estimate | number,
  mixing: Mixing | null,
  nSamples: number,
): Warning | undefined {
  if (!mixing) return undefined
  const frozen = frozenChains(mixing)
  if (frozen) return { kind: 'frozen', text: frozen }
  const rHat = (value as Estimate).rHat ?? 1
  const largest = (mixing.shortened ? largestRHatOfMany : largestRHat)(nSamples / mixing.nChains)
  if (rHat > largest)
    return {
      kind: 'unmixed',
      text:
        `The chains have not mixed (R̂ = ${rHat.toFixed(2)}, and should be below ${largest.toFixed(2)}), so the estimates may be ` +
        'biased. Try a larger sweepSize or nDiscardPerChain, more samples, or parallel tempering (nReplicas).',
    }
  return undefined
}
