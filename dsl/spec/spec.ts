/** One calculation as plain data. A script and a spec file give the same value. */
import * as c from '../base/codec.ts'
import { Constants } from '../formula/constants.ts'
import { Graph } from '../graph/graph.ts'
import { Hilbert } from '../hilbert/hilbert.ts'
import { Model } from '../models/model.ts'
import { Operator } from '../operator/operator.ts'
import { Optimizer, Preconditioner } from '../optimizer/optimizer.ts'
import { StateSpec } from '../sampler/state.ts'
import { isOperator, listObservables, Observables } from './observables.ts'

export { isOperator, listObservables, Observables }

export interface Spec {
  /** Where an editor finds the JSON Schema. It has no effect. */
  readonly $schema?: string
  readonly graph?: Graph
  readonly hilbert: Hilbert
  /** Names for numbers, which formulas may use. */
  readonly constants?: Constants
  readonly hamiltonian: Operator
  readonly model?: Model
  readonly state?: StateSpec
  readonly optimizer?: Optimizer
  readonly preconditioner?: Preconditioner
  readonly observables?: Observables
  readonly steps?: number
  readonly seed?: number
}

export const specDefaults = { steps: 300, seed: 0 } as const

const required = { hilbert: Hilbert, hamiltonian: Operator }
const optional = {
  $schema: c.text,
  graph: Graph,
  constants: Constants,
  model: Model,
  state: StateSpec,
  optimizer: Optimizer,
  preconditioner: Preconditioner,
  observables: Observables,
  steps: c.natural,
  seed: c.natural,
}

export const specKeys = Object.keys({ ...required, ...optional })

export const Spec: c.Codec<Spec> = c.struct(required, optional, {
  n_iter: 'steps',
  obs: 'observables',
  variational_state: 'state',
  optimiser: 'optimizer',
})

/** The JSON Schema of a spec, from which editors complete and check one. */
export function specSchema(): c.Schema {
  const definitions: c.Definitions = new Map()
  const root = Spec.schema(definitions)
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'A ketgraph spec',
    ...root,
    definitions: Object.fromEntries(definitions),
  }
}
