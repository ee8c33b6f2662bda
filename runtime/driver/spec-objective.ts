/** The objective that a state's spec asks `run` to minimise, and `measure` to report. */
import type { DrivenState } from '../state/state.ts'
import { energy, type Objective } from './objective.ts'
import { steadyStateObjective } from './steady-state.ts'

export function objectiveOf({ problem }: DrivenState): Objective {
  if (problem.open) return steadyStateObjective(problem)
  return energy(problem.spec.hamiltonian)
}
