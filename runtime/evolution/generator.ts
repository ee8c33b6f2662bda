/** The G of dψ/dt = Gψ: a number times an operator, whose formulas may name the time. */
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { meanDiagonal } from '../../compiler/operator/trace.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { complex, type Complex } from '../../dsl/base/complex.ts'
import { orThrow, within } from '../../dsl/base/error.ts'
import type { Formulas } from '../../dsl/formula/formulas.ts'
import { lindbladian } from '../../dsl/operator/lindbladian.ts'
import type { Expression, Operator } from '../../dsl/operator/operator.ts'
import { expandJumps, type Jumps } from '../../dsl/spec/jumps.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'

export interface Generator {
  /** What a checkpoint calls this kind of evolution. */
  readonly name: string
  /** The operators that define G, as they were written, under their keys in a spec. */
  readonly written: { readonly hamiltonian: Operator } & Readonly<Record<string, Operator>>
  readonly jumps?: Jumps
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

/** G = L, on the doubled space. */
export function lindblad(hamiltonian: Operator, jumps: Jumps): Generator {
  const [operators, rates] = [new WeakMap<Formulas, Expression>(), new WeakMap<Formulas, number>()]
  return {
    name: 'Lindblad',
    written: { hamiltonian },
    jumps,
    factor: complex(1),
    operator: ({ formulas }) =>
      cached(operators, formulas, () =>
        lindbladian(
          within(['hamiltonian'], () => formulas.expand(hamiltonian)),
          expandJumps(jumps, formulas),
        ),
      ),
    energy: (state) => state.estimate(hamiltonian),
    // The mean eigenvalue of L, for each site, is the rate at which a typical local disturbance decays.
    damping: (problem) =>
      cached(rates, problem.formulas, () => {
        const dissipator = compileOperator(lindbladian(0, expandJumps(jumps, problem.formulas)), problem, 'observable')
        return (-2 * meanDiagonal(orThrow(dissipator) as DiscreteOperator)) / problem.space.size
      }),
  }
}
