/** The public namespace `driver`. Where no optimiser or preconditioner is given, that of the state's spec is taken. */
import type { Parameters } from '../../compiler/frontend/layout.ts'
import { isRecord, leaf, make, struct, text } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { Optimizer, Preconditioner } from '../../dsl/optimizer/optimizer.ts'
import { isEstimate } from '../files/log.ts'
import type { VariationalState } from '../state/state.ts'
import type { Driver } from './driver.ts'
import { driven, flatGradient, Optimisation } from './optimisation.ts'
import type { Loss, Objective } from './step.ts'

export interface DriverOptions {
  readonly optimizer?: Optimizer
  readonly preconditioner?: Preconditioner
}

type LossAndGradient = ({ readonly loss: Loss } | { readonly estimate: Loss }) & { readonly gradient: Parameters }
/** What `expectAndGrad` gives will do. Under MPI, every rank must give the same. */
export type LossFunction = (state: VariationalState, step: number) => LossAndGradient | Promise<LossAndGradient>

const common = { optimizer: Optimizer, preconditioner: Preconditioner }
const VmcOptions = struct({}, { ...common, hamiltonian: Operator })
const OwnOptions = struct(
  { lossAndGrad: leaf<LossFunction>('a function', (value) => typeof value === 'function', {}) },
  { ...common, name: text },
)

/** Variational Monte Carlo: minimises the energy, by default of the spec's Hamiltonian. */
export function vmc(
  given: VariationalState,
  options: DriverOptions & { readonly hamiltonian?: Operator } = {},
): Driver {
  const state = driven(given)
  const { hamiltonian = state.problem.spec.hamiltonian, ...rest } = make(VmcOptions, options)
  const objective: Objective = {
    name: 'Energy',
    hamiltonian,
    async descend(state, _, sr) {
      const { estimate, direction } = await state.descend(hamiltonian, sr)
      return { loss: estimate, direction }
    },
  }
  return new Optimisation(objective, state, rest)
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
    hamiltonian: state.problem.spec.hamiltonian,
    async descend(state, step, sr) {
      const result = await lossAndGrad(state, step)
      const loss = isRecord(result) && ('loss' in result ? result.loss : result.estimate)
      if (!(typeof loss === 'number' || isEstimate(loss)) || !isRecord(result.gradient))
        fail(
          'usage',
          'lossAndGrad gave no loss and gradient',
          'Return {loss, gradient}, with a number or an estimate as the loss',
        )
      const gradient = flatGradient(state.layout, result.gradient)
      const finite = gradient.every(Number.isFinite)
      return { loss, direction: sr && finite ? await state.precondition(gradient, sr) : gradient }
    },
  }
  return new Optimisation(objective, state, rest)
}
