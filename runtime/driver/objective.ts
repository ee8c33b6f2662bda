/** What a minimisation minimises. An objective supplies local values, and knows nothing of SR or of optimisers. */
import type { Planes } from '../../dsl/base/complex.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { Description } from '../loop/stepper.ts'
import type { DrivenState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'

export type Loss = Estimate | number

export const meanOf = (loss: Loss): number => (typeof loss === 'number' ? loss : loss.mean)

/**
 * The loss, with a value v at each of this rank's samples for which the gradient is 2⟨O* (v − ⟨v⟩)⟩, where O = ∂ log ψ.
 * A loss whose gradient has another form gives the gradient itself.
 */
export type Evaluated = { readonly loss: Loss } & ({ readonly values: Planes } | { readonly gradient: Float64Array })

/** What a result says of a loss that is not the plain energy. */
export interface Assessment {
  readonly loss: Estimate
  /** The squared overlap with each of the states that the loss penalises. */
  readonly overlaps?: readonly Estimate[]
  readonly warnings?: readonly string[]
}

/** The operators and the fixed parts tell this objective from others of its name when a run is resumed. */
export interface Objective extends Partial<Omit<Description, 'settings'>> {
  /** The name of the loss in the log. */
  readonly name: string
  /** The operator whose mean is the loss, if the loss is an energy, with or without a penalty. */
  readonly hamiltonian?: Operator
  evaluate(state: DrivenState, step: number): Promise<Evaluated>
  /** The loss as `run` and `measure` report it beside the energy. */
  assess?(state: DrivenState): Promise<Assessment>
  /** A sentence for the verdict, on what a final loss means. */
  meaning?(loss: Estimate): string
}

export const energy = (hamiltonian: Operator): Objective => ({
  name: 'Energy',
  hamiltonian,
  operators: { hamiltonian },
  async evaluate(state) {
    const { estimate, values } = await state.gradientValues(hamiltonian)
    return { loss: estimate, values }
  },
})
