/**
 * A remedy for chains that are frozen from the start. Random parameters that are too large for the system, as those of
 * an `rbmSymm` on a hundred sites, give |ψ|² peaks that no move can leave. The samples then never change, and nothing is
 * learnt. Smaller parameters flatten the peaks.
 */
import { say } from '../cluster/ranks.ts'
import type { Descent } from './minimisation.ts'

/** The acceptance below which a start is frozen, and that which its replacement must reach. */
const ACCEPTANCE = { frozen: 0.01, free: 0.5 }
const MOST_HALVINGS = 6

/**
 * Halves a model's own starting parameters until the chains move freely, if they are frozen and if that helps. The
 * amplitudes of such a model are so sensitive that the default learning rate overshoots, so that is halved too.
 */
export async function thawed(at: Descent): Promise<Descent> {
  const { problem, layout, vector, collectives } = at.state
  if (problem.space.kind !== 'discrete') return at
  const mixing = await at.state.mixing()
  if (!mixing || mixing.acceptance >= ACCEPTANCE.frozen) return at
  for (let divisor = 2; divisor <= 2 ** MOST_HALVINGS; divisor *= 2) {
    const state = at.state.restarted(vector.map((x, i) => (i < layout.trainedLength ? x / divisor : x)))
    if (((await state.mixing())?.acceptance ?? 0) < ACCEPTANCE.free) continue
    const halvings = problem.spec.optimizer ? 0 : 1
    say(
      collectives,
      "The chains were frozen at the model's starting parameters, which are too large for this system, so the run " +
        `starts from 1/${divisor} of them${halvings ? ', at half the default learning rate' : ''}.`,
    )
    return { ...at, state, halvings }
  }
  return at
}
