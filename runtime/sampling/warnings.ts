/** What to say of Markov chains that do not move as they should. */
import type { Mixing } from './source.ts'

const FROZEN_SHARE = 0.05

export const TO_MIX = 'Try parallel tempering (nReplicas: 8 in the sampler), or a much larger sweepSize.'

export const COLD_CHAINS =
  'The chains are not in equilibrium: after the longest warm-up, they still drift or ' +
  `differ from one another, so the estimates may be biased. ${TO_MIX}`

export function frozenChains(mixing: Mixing | null): string | undefined {
  if (!mixing || mixing.frozenChains <= FROZEN_SHARE * mixing.nChains) return undefined
  return (
    `${mixing.frozenChains} of ${mixing.nChains} chains are frozen, and ${(100 * mixing.acceptance).toPrecision(2)}% of ` +
    'moves are accepted, so the estimates and their errors may be wrong. |ψ|² has peaks that single moves cannot leave. ' +
    'Try parallel tempering (nReplicas: 8 in the sampler) or, in a small space, the sampler exact. If the peaks are ' +
    'not physical, start from smaller parameters (kernelInit), or take a smaller learningRate.'
  )
}
