/** One calculation as plain data. A script and a spec file give the same value. */
import * as E from 'fp-ts/lib/Either.js'
import * as c from '../base/codec.ts'
import { attempt } from '../base/error.ts'
import { Constants } from '../formula/constants.ts'
import { Graph } from '../graph/graph.ts'
import { Hilbert } from '../hilbert/hilbert.ts'
import { Model } from '../models/model.ts'
import { withMolecule } from '../operator/molecule.ts'
import { Operator } from '../operator/operator.ts'
import { Optimizer, Preconditioner } from '../optimizer/optimizer.ts'
import { StateSpec } from '../sampler/state.ts'
import { Derived } from './derived.ts'
import { Evolution } from './evolution.ts'
import { Jumps } from './jumps.ts'
import { listObservables, MeasureEvery, Observables } from './observables.ts'
import { clashOf, Penalised, Target } from './stored.ts'

export { listObservables, Observables }

export interface Spec {
  /** Where an editor finds the JSON Schema. It has no effect. */
  readonly $schema?: string
  readonly graph?: Graph
  /** A molecule in the Hamiltonian completes `{kind: 'fermions'}`, and in a spec file the key may then be left out. */
  readonly hilbert: Hilbert
  /** Names for numbers, which formulas may use. */
  readonly constants?: Constants
  readonly hamiltonian: Operator
  /** The jump operators of an open system. The model then gives log ρ, of a row and a column. */
  readonly jumps?: Jumps
  readonly model?: Model
  /** A state to fit: `run` then minimises the infidelity with it. */
  readonly target?: Target
  /** Stored states whose overlap is penalised, so that `run` finds an excited state. */
  readonly orthogonalTo?: readonly Penalised[]
  readonly state?: StateSpec
  readonly optimizer?: Optimizer
  readonly preconditioner?: Preconditioner
  readonly observables?: Observables
  /** Names with formulas of the observables' means. */
  readonly derived?: Derived
  /** How often a run measures and logs them. */
  readonly measureEvery?: MeasureEvery
  /** With this key, formulas may name the time `t`. It is 0 outside `evolve`. */
  readonly evolution?: Evolution
  readonly steps?: number
  readonly seed?: number
}

export const specDefaults = { steps: 300, seed: 0 } as const

/** The most steps of a run. The optimiser `auto` ends by itself, so it has more by default. */
export const stepsOf = ({ steps, optimizer }: Spec): number =>
  steps ?? (optimizer?.kind === 'auto' ? 10_000 : specDefaults.steps)

const required = { hilbert: Hilbert, hamiltonian: Operator }
const optional = {
  $schema: c.text,
  graph: Graph,
  constants: Constants,
  jumps: Jumps,
  model: Model,
  target: Target,
  orthogonalTo: c.list(Penalised),
  state: StateSpec,
  optimizer: Optimizer,
  preconditioner: Preconditioner,
  observables: Observables,
  derived: Derived,
  measureEvery: MeasureEvery,
  evolution: Evolution,
  steps: c.natural,
  seed: c.natural,
}

export const specKeys = Object.keys({ ...required, ...optional })

const aliases = {
  n_iter: 'steps',
  obs: 'observables',
  variational_state: 'state',
  optimiser: 'optimizer',
  jump_ops: 'jumps',
  c_ops: 'jumps',
}

/** The key of a spec that a name is a spelling or an alias of. */
export const specKeyOf = (name: string): string | undefined =>
  specKeys.find((key) => c.spelling(key) === c.spelling(name)) ?? new Map(Object.entries(aliases)).get(name)

const whole = c.struct(required, optional, aliases)
const partial = c.struct({ hamiltonian: Operator }, { hilbert: Hilbert, ...optional }, aliases)

/** Decoding fills in the space that a molecule gives. */
export const Spec = new c.Codec<Spec>(
  whole.name,
  (value, context) => {
    const given = partial.validate(value, context)
    if (E.isLeft(given)) return given
    const clash = clashOf(given.right)
    if (clash) return c.refuse(value, context, ...clash)
    const { hilbert, hamiltonian } = given.right
    const filled = attempt(() => withMolecule(hilbert, hamiltonian))
    if (E.isLeft(filled)) return c.refuse(value, context, filled.left.problem, filled.left.remedy)
    if (hilbert && filled.right === hilbert) return given as E.Right<Spec>
    return whole.validate({ ...given.right, hilbert: filled.right }, context)
  },
  partial.schema,
)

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
