/** The objective that a state's spec asks `run` to minimise, and `measure` to report. */
import type { DrivenState } from '../state/state.ts'
import { energy, type Objective } from './objective.ts'

export function objectiveOf({ problem }: DrivenState): Objective {
  return energy(problem.spec.hamiltonian)
}
