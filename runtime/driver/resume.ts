/**
 * From a position to a checkpoint and back. What is minimised and the model must be the same on both sides, as written
 * or as compiled. How it is minimised may change, and the user is told what did.
 */
import { flatten, unflatten } from '../../compiler/frontend/layout.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Checkpoint } from '../files/checkpoint.ts'
import { fitWeights } from '../files/mpack.ts'
import { meaningOf } from './meaning.ts'
import { differences, outlineOf, type Difference, type Outline } from './outline.ts'
import type { Objective, Position } from './step.ts'

const mayChange = ['state', 'optimizer', 'preconditioner']

function outlineAt({ name, hamiltonian }: Objective, { state, optimizer, preconditioner }: Position): Outline {
  const { graph, hilbert, model, state: sampling } = state.problem.spec
  return outlineOf({ loss: name, graph, hilbert, hamiltonian, model, state: sampling, optimizer, preconditioner })
}

const meaningAt = ({ name, hamiltonian }: Objective, { state: { problem } }: Position): string =>
  `${name} ${meaningOf(problem, problem.operator(hamiltonian))}`

export function checkpointAt(objective: Objective, at: Position, log: string): Checkpoint {
  const { state, moments, direction, fallback, failures, successes } = at
  const vectors = { variables: state.vector, fallback, direction, first: moments.first, second: moments.second }
  const arrays = Object.entries(vectors).flatMap(([name, vector]) => {
    if (!vector) return []
    const untrained = vector.length > state.layout.trainedLength ? unflatten(state.layout, vector, 'state') : {}
    return [[name, { ...unflatten(state.layout, vector, 'trained'), ...untrained }] as const]
  })
  return {
    step: at.step,
    outline: outlineAt(objective, at),
    meaning: meaningAt(objective, at),
    arrays: Object.fromEntries(arrays),
    counters: { updates: moments.updates, failures, successes },
    chains: state.chains(),
    log,
  }
}

const listed = (found: readonly Difference[]): string =>
  found
    .slice(0, 6)
    .map(({ text }) => text)
    .join('; ') + (found.length > 6 ? `; and ${found.length - 6} more` : '')

export function positionFrom(
  checkpoint: Checkpoint,
  objective: Objective,
  now: Position,
): { readonly position: Position; readonly notes: readonly string[] } {
  const { step, arrays, counters, chains } = checkpoint
  const found = differences(checkpoint.outline, outlineAt(objective, now))
  const misfits = found.filter(({ part }) => !mayChange.includes(part))
  const changes = found.filter(({ part }) => mayChange.includes(part))
  if (misfits.length > 0 && checkpoint.meaning !== meaningAt(objective, now))
    fail(
      'file',
      `this checkpoint is of another calculation: ${listed(misfits)}`,
      'Give the spec that it was made with, or start a new run from its weights with --params and another --out',
    )
  const { layout, vector, problem } = now.state
  const whole = (name: string): Float64Array => fitWeights(layout, arrays[name] ?? {}, vector)
  const trained = (name: string): Float64Array | undefined =>
    arrays[name] && flatten(layout, arrays[name], vector).subarray(0, layout.trainedLength)
  const sameOptimizer = checkpoint.outline['optimizer.kind'] === JSON.stringify(now.optimizer.kind)
  const samePreconditioner = checkpoint.outline['preconditioner.kind'] === JSON.stringify(now.preconditioner.kind)
  const { updates = 0, failures = 0, successes = 0 } = counters
  const position: Position = {
    ...now,
    step,
    state: now.state.withVector(whole('variables')).withChains(chains),
    moments: sameOptimizer ? { updates, first: trained('first'), second: trained('second') } : { updates: 0 },
    direction: samePreconditioner ? trained('direction') : undefined,
    fallback: arrays.fallback && whole('fallback'),
    failures,
    successes,
  }
  const notes = [
    changes.length > 0 && `Since the checkpoint, ${listed(changes)}.`,
    !sameOptimizer && 'The new optimizer starts with no memory.',
    problem.seed !== chains.seed && `The random numbers go on from the checkpoint's seed, ${chains.seed}.`,
  ]
  return { position, notes: notes.filter((note) => note !== false) }
}
