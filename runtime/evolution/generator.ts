/** The G of dψ/dt = Gψ: a number times an operator, whose formulas may name the time. */
import { meanDiagonal } from '../../compiler/operator/trace.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { complex, type Complex } from '../../dsl/base/complex.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'

export interface Generator {
  /** What a checkpoint calls this kind of evolution. */
  readonly name: string
  /** The operators that define G, as they were written, under their keys in a spec. */
  readonly written: { readonly hamiltonian: Operator } & Readonly<Record<string, Operator>>
  readonly factor: Complex
  /** G/factor at the time of a problem. */
  operator(problem: Problem): Operator
  /** The energy of a state at its time. `mean` is that of `operator`, if the step has estimated it. */
  energy(state: DrivenState, mean?: Estimate): Promise<Estimate>
  /** The rate at which the exact evolution forgets an error, in a state of this energy. */
  damping(problem: Problem, energy: Estimate): number
}

/** G = −iH, or −H in imaginary time. */
export function schrodinger(hamiltonian: Operator, imaginary: boolean): Generator {
  return {
    name: imaginary ? 'imaginary time' : 'real time',
    written: { hamiltonian },
    factor: imaginary ? complex(-1) : complex(0, -1),
    operator: () => hamiltonian,
    energy: async (state, mean) => mean ?? state.estimate(hamiltonian),
    // The energy of a typical excitation is of the order of the energy per site, counted from infinite temperature.
    damping: ({ hamiltonian: compiled, space }, { mean }) =>
      imaginary ? Math.abs(mean - (compiled.kind === 'discrete' ? meanDiagonal(compiled) : 0)) / space.size : 0,
  }
}
