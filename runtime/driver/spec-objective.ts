/** The objective that a state's spec asks `run` to minimise, and `measure` to report. */
import { cached } from '../../compiler/operator/algebra/ring.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { Device } from '../devices/common/device.ts'
import type { DrivenState } from '../state/state.ts'
import { readStored } from '../state/stored-state.ts'
import { infidelity, penalisedEnergy } from './fidelity.ts'
import { energy, type Objective } from './objective.ts'
import { steadyStateObjective } from './steady-state.ts'

function newObjective(state: DrivenState): Objective {
  const { problem } = state
  const { hamiltonian, target, orthogonalTo = [] } = problem.spec
  if (problem.open) return steadyStateObjective(problem)
  if (target) return infidelity(readStored(state, target, ['target']), state, target.apply, ['target'])
  if (orthogonalTo.length === 0) return energy(hamiltonian)
  return penalisedEnergy(
    hamiltonian,
    orthogonalTo.map((entry, n) => ({ ...readStored(state, entry, ['orthogonalTo', n]), penalty: entry.penalty })),
  )
}

/** An objective may hold samples of its stored states, so each is made once. */
const known = new WeakMap<Device, WeakMap<Problem, Objective>>()

export function objectiveOf(state: DrivenState): Objective {
  const onDevice = cached(known, state.hardware, () => new WeakMap())
  return cached(onDevice, state.problem, () => newObjective(state))
}
