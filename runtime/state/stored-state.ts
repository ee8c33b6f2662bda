/** A fixed state that another is compared with. It is opened beside that other, whose device and kind of state it shares. */
import * as E from 'fp-ts/lib/Either.js'
import { platform } from '#platform'
import { initialise } from '../../compiler/frontend/initialise.ts'
import { compileProblem, modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import { fail, KetgraphError, orThrow, within, type Path } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { limits } from '../../dsl/base/limits.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { Model } from '../../dsl/models/model.ts'
import type { Stored } from '../../dsl/spec/stored.ts'
import { say } from '../cluster/ranks.ts'
import type { Device } from '../devices/common/device.ts'
import { loadWeights } from '../files/weights.ts'
import { agree } from './agreement.ts'
import { equilibrated } from './equilibrate.ts'
import { sampleImage, type Applied } from './image.ts'
import { refuseIfZero, type Reference } from './overlap.ts'
import type { DrivenState } from './state.ts'

export interface StoredState {
  readonly state: DrivenState
  /** What tells this state from others in a checkpoint. */
  readonly identity: { readonly model?: Model; readonly weights: string }
}

/** For each device: a state of each model that has been opened there, and the states that a spec's entries name. */
const models = new WeakMap<Device, WeakMap<object, DrivenState>>()
const entries = new WeakMap<Device, WeakMap<Stored, StoredState>>()

/** A sampler that does not suit the other model, as an autoregressive one may not, gives way to the default. */
function besideState(state: DrivenState, problem: Problem): DrivenState {
  const { state: given } = problem.spec
  if (E.isRight(chooseSampler(problem)) || given?.kind !== 'monteCarlo') return state.beside(problem)
  return state.beside({ ...problem, spec: { ...problem.spec, state: { ...given, sampler: undefined } } })
}

/** The problem with another model, which is compiled in the setting of the same spec. */
function withModel(problem: Problem, model: Model): Problem {
  const { graph, hilbert, constants, hamiltonian } = problem.written
  const other = orThrow(compileProblem({ graph, hilbert, constants, hamiltonian, model }))
  return { ...problem, model: other.model, spec: { ...problem.spec, model } }
}

function stored(base: DrivenState, vector: Float64Array): StoredState {
  const identity = { model: base.problem.spec.model, weights: fingerprint([...vector]) }
  agree(base.collectives, 'a stored state', identity)
  return { state: base.restarted(vector), identity }
}

/** The state that an entry of the spec names. Its file is read once for each device. */
export function readStored(state: DrivenState, entry: Stored, path: Path): StoredState {
  const read = (): StoredState => {
    const { model, params } = entry
    const base = model ? within(path, () => besideState(state, withModel(state.problem, model))) : state
    const bytes = within([...path, 'params'], () => platform.files.readBeside(params, undefined, limits.weightsBytes))
    try {
      const { vector, notes } = loadWeights(base.problem, bytes, initialise(modelOf(base.problem), 0))
      for (const note of notes) say(state.collectives, `${params}: ${note}`)
      return stored(base, vector)
    } catch (error) {
      if (!(error instanceof KetgraphError)) throw error
      const remedy = model ? error.remedy : `${error.remedy}. If the file is of another model, give that beside params`
      return fail(error.kind, `${params}: ${error.problem}`, remedy, [...path, 'params'])
    }
  }
  const known = cached(entries, state.hardware, () => new WeakMap())
  return cached(known, entry, read)
}

/** A script's state, which may be of another calculation, on another device, or closed. */
export function keepState(state: DrivenState, other: DrivenState): StoredState {
  const { problem } = state
  if (problem.open || other.problem.open)
    fail(
      'usage',
      'an overlap needs two wave functions, and a spec with jumps gives a density matrix',
      'Leave out jumps',
    )
  if (fingerprint(other.problem.space) !== fingerprint(problem.space))
    fail('space', 'the two states are on different spaces', 'Give both the same hilbert')
  const model = modelOf(other.problem)
  const open = (): DrivenState =>
    besideState(state, { ...problem, model, spec: { ...problem.spec, model: other.problem.spec.model } })
  const known = cached(models, state.hardware, () => new WeakMap())
  return stored(model === problem.model ? state : cached(known, model, open), other.vector)
}

/** New samples of a stored state, from chains in equilibrium. They follow from the seed and the stream alone. */
export async function drawReference(
  { state: fixed }: StoredState,
  by: Applied | undefined,
  seed: number,
  stream: string,
): Promise<Reference & { readonly warning?: string }> {
  const { state: phi, warning } = await equilibrated(
    (fixed.init(seeded(seed, 'stored state', stream).below(2 ** 48)) as DrivenState).restarted(fixed.vector),
    async (state) => state.average({ re: (await state.logValuesAtSamples()).re }),
    (estimate) => [[['the amplitudes of the stored state'], estimate]],
  )
  const samples = await sampleImage(phi, by)
  refuseIfZero(phi.collectives, samples)
  return { phi, by, samples, warning }
}
