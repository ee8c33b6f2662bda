/** The infidelity of two states, for scripts. */
import { make, struct } from '../../dsl/base/codec.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { say } from '../cluster/ranks.ts'
import * as objectives from '../driver/fidelity.ts'
import { driven } from '../loop/loop.ts'
import { agree, agreeOnParameters } from '../state/agreement.ts'
import { equilibrated } from '../state/equilibrate.ts'
import type { VariationalState } from '../state/state.ts'
import { keepState } from '../state/stored-state.ts'
import type { Estimate } from '../statistics/estimate.ts'

/** 1 − |⟨ψ|Uφ⟩|²/(⟨ψ|ψ⟩⟨Uφ|Uφ⟩), where U is `apply`. It is sampled or summed as ψ is, on ψ's device. */
export async function infidelity(
  psi: VariationalState,
  phi: VariationalState,
  options: { readonly apply?: Operator } = {},
): Promise<Estimate> {
  const [state, { apply }] = [driven(psi), make(struct({}, { apply: Operator }), options)]
  agree(state.collectives, 'infidelity', { apply })
  agreeOnParameters(state.collectives, state.vector)
  const { assess } = objectives.infidelity(keepState(state, driven(phi)), state, apply)
  const { result, warning } = await equilibrated(state, assess, ({ loss }) => [[['the infidelity'], loss]])
  for (const text of [warning ?? [], result.doubts].flat()) say(state.collectives, `warning: ${text}`)
  return result.loss
}
