/** A measurement on chains in equilibrium: it is repeated on longer chains while any of its estimates shows that they are not. */
import type { Leaf } from '../../dsl/base/named.ts'
import type { Mixing } from '../sampling/source.ts'
import { COLD_CHAINS, frozenChains, TO_MIX } from '../sampling/warnings.ts'
import type { DrivenState } from './state.ts'
import { seekEquilibrium, type Equilibrium, type Round } from '../statistics/equilibrium.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { labelOf } from '../statistics/table.ts'

const MOST_NAMED = 3

export interface Equilibrated<A> {
  readonly result: A
  /** The state whose samples gave the result. */
  readonly state: DrivenState
  readonly warning?: string
}

function notSettled(names: readonly Leaf<Estimate>[], { unsettled, drifting, stride }: Equilibrium<Round>): string {
  const culprits = drifting.length > 0 ? drifting : unsettled
  const named = culprits.slice(0, MOST_NAMED).map((n) => {
    const [path, { rHat }] = names[n]
    return `${labelOf(path)}${rHat === null ? '' : ` (R̂ = ${rHat.toFixed(2)})`}`
  })
  const what = named.join(', ') + (culprits.length > MOST_NAMED ? ` and ${culprits.length - MOST_NAMED} more` : '')
  return drifting.length > 0
    ? `The chains are not in equilibrium: with ${stride} times the sweeps they still drift in ${what}, so the ` +
        `estimates are biased by more than their error bars. ${TO_MIX}`
    : `The chains have not mixed: with ${stride} times the sweeps they still disagree about ${what}. Each stays in ` +
        `a region of its own, as in an ordered phase, so these estimates may be biased. ${TO_MIX}`
}

/** `estimatesOf` lists the estimates of a result, with their names. */
export async function equilibrated<A>(
  start: DrivenState,
  measure: (state: DrivenState) => Promise<A>,
  estimatesOf: (result: A) => readonly Leaf<Estimate>[],
): Promise<Equilibrated<A>> {
  const { search } = start
  if (!search) return { result: await measure(start), state: start }
  const roundOf = async (state: DrivenState): Promise<Round & Equilibrated<A> & { mixing: Mixing | null }> => {
    const [result, mixing] = [await measure(state), await state.mixing()]
    const estimates = estimatesOf(result).map(([, estimate]) => estimate)
    return { state, result, estimates, mixing, frozen: frozenChains(mixing) !== undefined }
  }
  const first = await roundOf(start)
  const found = await seekEquilibrium(first, ({ state }, stride) => roundOf(state.thinned(stride)), search)
  const { result, state, mixing } = found.round
  const warning =
    frozenChains(mixing) ??
    (found.unsettled.length > 0 ? notSettled(estimatesOf(result), found) : first.mixing?.cold ? COLD_CHAINS : undefined)
  return { result, state, warning }
}
