/** From a position to a checkpoint and back. The calculation must be the same on both sides, and its settings may differ. */
import { unflatten, type Parameters } from '../../compiler/frontend/layout.ts'
import { union } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { Tensor } from '../../dsl/tensor/tensor.ts'
import { mapValues, type Checkpoint } from '../files/checkpoint.ts'
import { decodeLog, History } from '../files/log.ts'
import { fitWeights } from '../files/mpack.ts'
import { fromNodeTable, toNodeTable } from '../files/node-table.ts'
import { differences, outlineOf, partOf, recoverPart, type Difference, type Parts } from '../files/outline.ts'
import type { DrivenState } from '../state/state.ts'
import { sameCalculation } from './same-calculation.ts'
import type { Description, Position, Stepper } from './stepper.ts'

/** The part of a stepper that checkpoints need. */
export type Stored<P extends Position> = Pick<Stepper<P>, 'describe' | 'save' | 'restore' | 'contradicts'>

function partsOf({ operators, fixed, settings }: Description, { problem }: DrivenState): Parts {
  const { graph, hilbert, constants, jumps, model, state } = problem.spec
  const parts = { ...fixed, graph, hilbert, constants, ...operators, jumps, model, state, ...settings }
  return Object.fromEntries(Object.entries(parts).filter(([, part]) => part !== undefined))
}

export async function checkpointAt<P extends Position>(stepper: Stored<P>, at: P, log: string): Promise<Checkpoint> {
  const { step, state } = at
  const { vectors, fields } = stepper.save(at)
  const arrays = Object.entries({ variables: state.vector, ...vectors }).flatMap(([name, vector]) => {
    if (!vector) return []
    const untrained = vector.length > state.layout.trainedLength ? unflatten(state.layout, vector, 'state') : {}
    return [[name, { ...unflatten(state.layout, vector, 'trained'), ...untrained }] as const]
  })
  const spec = mapValues(partsOf(stepper.describe(at), state), toNodeTable)
  return {
    step,
    spec,
    arrays: Object.fromEntries(arrays),
    fields,
    device: state.device,
    chains: await state.startingChains(),
    log,
  }
}

const MOST_LISTED = 6
const listed = (found: readonly Difference[]): string =>
  found
    .slice(0, MOST_LISTED)
    .map(({ text }) => text)
    .join('; ') + (found.length > MOST_LISTED ? `; and ${found.length - MOST_LISTED} more` : '')

const Expression = union('an expression', Operator, Tensor)

/** How a checkpoint's spec differs from the present one, and the earlier value of any part. */
function compareSpecs(
  { spec, outline }: Checkpoint,
  now: Parts,
): { readonly found: Difference[]; earlier(part: string): ReturnType<typeof recoverPart> } {
  if (outline)
    return { found: differences(outline, outlineOf(now)), earlier: (part) => recoverPart(outline, part, now[part]) }
  const changed = Object.keys({ ...spec, ...now }).filter((part) => spec[part] !== toNodeTable(now[part]))
  const before = Object.fromEntries(changed.map((part) => [part, spec[part] && fromNodeTable(spec[part], Expression)]))
  const after = Object.fromEntries(changed.map((part) => [part, now[part]]))
  return { found: differences(outlineOf(before), outlineOf(after)), earlier: (part) => ({ value: before[part] }) }
}

export async function resumeFrom<P extends Position>(
  checkpoint: Checkpoint,
  stepper: Stored<P>,
  now: P,
): Promise<{ readonly position: P; readonly history: History; readonly notes: readonly string[] }> {
  const description = stepper.describe(now)
  const { found, earlier } = compareSpecs(checkpoint, partsOf(description, now.state))
  const isSetting = ({ path }: Difference): boolean => partOf(path) === 'state' || partOf(path) in description.settings
  const [changes, misfits] = [found.filter(isSetting), found.filter((difference) => !isSetting(difference))]
  const refuse = (): never =>
    fail(
      'file',
      `this checkpoint is of another calculation: ${listed(misfits)}`,
      'Give the spec that it was made with, or start a new run from its weights with --params and another --out',
    )
  const before: Record<string, unknown> = {}
  const lost: string[] = []
  for (const part of new Set(misfits.map(({ path }) => partOf(path)))) {
    const recovered = earlier(part)
    if (recovered === 'lost') lost.push(part)
    else before[part] = recovered.value
  }
  if (!sameCalculation(before, description, now.state)) refuse()

  const { step, arrays, fields, chains } = checkpoint
  const { layout, vector, problem } = now.state
  const whole = (set: Parameters = {}): Float64Array => fitWeights(layout, set, vector)
  const vectors = mapValues(arrays, (set) =>
    whole(set).subarray(0, Object.keys(set).length < layout.slots.length ? layout.trainedLength : layout.length),
  )
  const state = now.state.withVector(whole(arrays.variables)).withChains(chains)
  const changed = changes.map(({ path }) => path)
  const { position, note } = stepper.restore({ ...now, step, state }, { vectors, fields }, changed)
  const history = new History(decodeLog(checkpoint.log))
  if (lost.length > 0 && (await stepper.contradicts?.(position, history))) refuse()
  const notes = [
    changes.length > 0 && `Since the checkpoint, ${listed(changes)}.`,
    note,
    checkpoint.device !== undefined &&
      checkpoint.device !== state.device &&
      `The device was ${checkpoint.device} and is now ${state.device}.`,
    state.search?.chains !== now.state.search?.chains &&
      `The run keeps its ${state.search?.chains} chains and ${state.nSamples} samples, unless the sampler names nChains.`,
    problem.seed !== chains.seed && `The random numbers go on from the checkpoint's seed, ${chains.seed}.`,
    lost.length > 0 &&
      `\nwarning: The spec has changed under ${lost.join(' and ')}, and this checkpoint, of format 1, keeps too little ` +
        'to show that the calculation is the same. If more than the spelling has changed, start a new run.',
  ]
  return { position, history, notes: notes.filter((text) => typeof text === 'string') }
}
