/** The public namespace `driver`. Where no optimiser or preconditioner is given, the state's spec supplies it. */
import type { Parameters } from '../../compiler/frontend/layout.ts'
import { isRecord, leaf, list, make, nonNegative, positive, struct, text } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { Optimizer, Preconditioner } from '../../dsl/optimizer/optimizer.ts'
import { Evolution, evolutionKeys } from '../../dsl/spec/evolution.ts'
import { isEstimate } from '../files/log.ts'
import { driven } from '../loop/loop.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import { keepState } from '../state/stored-state.ts'
import * as fidelity from './fidelity.ts'
import type { Driver } from './driver.ts'
import { Evolver, type EvolutionDriver } from './evolver.ts'
import { flatGradient, Minimiser, type DriverOptions } from './minimiser.ts'
import { energy, type Loss, type Objective } from './objective.ts'
import { steadyStateObjective } from './steady-state.ts'

export type { DriverOptions }

type LossAndGradient = ({ readonly loss: Loss } | { readonly estimate: Loss }) & { readonly gradient: Parameters }
/** The result of `expectAndGrad` is accepted too. Under MPI, every rank must give the same result. */
export type LossFunction = (state: VariationalState, step: number) => LossAndGradient | Promise<LossAndGradient>

const common = { optimizer: Optimizer, preconditioner: Preconditioner }
const aState = leaf<DrivenState>(
  'a variational state',
  (value) => (value as DrivenState | null)?.layout !== undefined,
  {},
)
const VmcOptions = struct(
  {},
  { ...common, hamiltonian: Operator, orthogonalTo: list(struct({ state: aState, penalty: positive }, {})) },
)
const FitOptions = struct({ target: aState }, { ...common, apply: Operator })
const OwnOptions = struct(
  { lossAndGrad: leaf<LossFunction>('a function', (value) => typeof value === 'function', {}) },
  { ...common, name: text },
)

export interface VmcOptions extends DriverOptions {
  readonly hamiltonian?: Operator
  /** Each adds its penalty times the squared overlap to the energy, so that the minimum is an excited state. */
  readonly orthogonalTo?: ReadonlyArray<{ readonly state: VariationalState; readonly penalty: number }>
}

/** Variational Monte Carlo: minimises the energy, by default of the spec's Hamiltonian. */
export function vmc(given: VariationalState, options: VmcOptions = {}): Driver {
  const state = driven(given)
  if (state.problem.open) fail('usage', 'vmc needs a wave function, and this spec has jumps', 'Use driver.steadyState')
  const { hamiltonian = state.problem.spec.hamiltonian, orthogonalTo = [], ...rest } = make(VmcOptions, options)
  const penalties = orthogonalTo.map(({ state: other, penalty }) => ({ ...keepState(state, other), penalty }))
  const objective = penalties.length > 0 ? fidelity.penalisedEnergy(hamiltonian, penalties) : energy(hamiltonian)
  return new Minimiser(objective, state, rest)
}

/** Fits the state to `target`, or to the operator `apply` times `target`, by minimising their infidelity. */
export function infidelity(
  given: VariationalState,
  options: DriverOptions & { readonly target: VariationalState; readonly apply?: Operator },
): Driver {
  const state = driven(given)
  const { target, apply, ...rest } = make(FitOptions, options)
  return new Minimiser(fidelity.infidelity(keepState(state, target), state, apply), state, rest)
}

/** Finds the steady state of a spec with jumps: minimises ‖Lρ‖²/‖ρ‖², which the log has under `LdagL`. */
export function steadyState(given: VariationalState, options: DriverOptions = {}): Driver {
  const state = driven(given)
  return new Minimiser(steadyStateObjective(state.problem), state, make(struct({}, common), options))
}

const EvolutionOptions = struct({}, { until: nonNegative, ...evolutionKeys, hamiltonian: Operator })

/** Follows a state in time, from 0. The options take the place of those in the spec's `evolution`. */
export function evolution(
  given: VariationalState,
  options: Partial<Omit<Evolution, 'start'>> & { readonly hamiltonian?: Operator } = {},
): EvolutionDriver {
  const state = driven(given)
  const { hamiltonian, ...rest } = make(EvolutionOptions, options)
  return new Evolver(state, make(Evolution, { ...state.problem.spec.evolution, ...rest }), hamiltonian)
}

/** Minimises any loss whose gradient a function gives. The log has it under `name`. */
export function define(
  given: VariationalState,
  options: DriverOptions & { readonly name?: string; readonly lossAndGrad: LossFunction },
): Driver {
  const state = driven(given)
  const { name = 'Loss', lossAndGrad, ...rest } = make(OwnOptions, options)
  const objective: Objective = {
    name,
    operators: { hamiltonian: state.problem.spec.hamiltonian },
    async evaluate(state, step) {
      const result = await lossAndGrad(state, step)
      const loss = isRecord(result) && ('loss' in result ? result.loss : result.estimate)
      if (!(typeof loss === 'number' || isEstimate(loss)) || !isRecord(result.gradient))
        fail(
          'usage',
          'lossAndGrad gave no loss and gradient',
          'Return {loss, gradient}, with a number or an estimate as the loss',
        )
      return { loss, gradient: flatGradient(state.layout, result.gradient) }
    },
  }
  return new Minimiser(objective, state, rest)
}
