/** The run loop: a position that a stepper moves on, with its log and its files. */
import { openCollectives } from '#cluster'
import { platform } from '#platform'
import { count, make, natural, struct } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Observable, Observables } from '../../dsl/spec/observables.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { fromFirstRank, onFirstRank, say } from '../cluster/ranks.ts'
import { decodeCheckpoint, encodeCheckpoint } from '../files/checkpoint.ts'
import { History, type Log, type LogEntry } from '../files/log.ts'
import { encodeWeights } from '../files/mpack.ts'
import { inFile } from '../files/text.ts'
import { bracket } from '../platform/bracket.ts'
import type { Lock } from '../platform/file-system.ts'
import { agree, agreeOnParameters, agreeOnPaths } from '../state/agreement.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Definitions } from './definitions.ts'
import { estimateAll } from './observe.ts'
import { allFiles, checkPrefix, lockOf, type Extension } from './output.ts'
import { checkpointAt, resumeFrom } from './resume.ts'
import type { Outcome, Position, Stepper } from './stepper.ts'

const Steps = struct({ steps: natural, step: count }, {})

export const driven = (state: VariationalState): DrivenState =>
  (state as DrivenState | undefined)?.layout
    ? (state as DrivenState)
    : fail('usage', 'this is no variational state', 'Give what `await compile(spec).state()` gives')

/** The bytes of a checkpoint on every rank, if there is one. */
const checkpointBytes = (ranks: Collectives, path: string): Promise<Uint8Array | undefined> =>
  fromFirstRank(ranks, async () =>
    (await platform.files.exists(path)) ? platform.files.read(path, limits.checkpointBytes) : undefined,
  )

/** The device that took the last step of the run under a prefix, if that is on record. */
export async function deviceOfRun(prefix: string): Promise<string | undefined> {
  const path = `${prefix}.checkpoint`
  const bytes = await checkpointBytes(await openCollectives(), path)
  return bytes && inFile(path, () => decodeCheckpoint(bytes).device)
}

export class Loop<P extends Position> {
  history = new History()
  definitions: Definitions = {}
  /** What the latest step measured. */
  latest: Readonly<LogEntry> | undefined
  /** The prefixes whose files this loop wrote or resumed, and so may replace. */
  private readonly ownPrefixes = new Set<string>()
  /** The prefixes that are locked now. Only the first rank has the lock itself. */
  private readonly locks = new Map<string, Lock | undefined>()

  constructor(
    readonly stepper: Stepper<P>,
    public position: P,
  ) {}

  get stepCount(): number {
    return this.position.step
  }

  get log(): Log {
    return this.history.toJSON()
  }

  get state(): DrivenState {
    return this.position.state
  }

  set state(given: VariationalState) {
    const state = driven(given)
    if (JSON.stringify(state.layout.slots) !== JSON.stringify(this.state.layout.slots))
      fail('usage', "this state's parameters differ from the driver's in path, shape or type", 'Make a new driver')
    this.position = { ...this.position, state }
  }

  /** Takes up to `most` steps. Yields each entry before its update, and asks `goOn` after the update. */
  async *steps(most: number, goOn: (outcome: Outcome<P>) => Promise<boolean>): AsyncGenerator<LogEntry, void> {
    if (this.state.collectives.size > 1) {
      const { operators, fixed, settings } = this.stepper.describe(this.position)
      agree(this.state.collectives, 'steps', { ...operators, ...fixed, ...settings, steps: most, step: this.stepCount })
      agreeOnParameters(this.state.collectives, this.state.vector)
    }
    for (let done = 0; done < most && !this.stepper.ended?.(this.position); done++) {
      const step = await this.stepper.begin(this.position)
      this.latest = step.entry
      yield step.entry
      const outcome = await this.state.stopwatch.measure('update', () => step.finish(this.position))
      this.position = { ...outcome.position, step: this.stepCount + 1 }
      if (!(await goOn(outcome))) return
    }
  }

  async *iter(steps: number, step = 1): AsyncGenerator<number, void> {
    make(Steps, { steps, step })
    const entries = this.steps(steps, async ({ warning, error }) => {
      if (error) throw error
      if (warning) say(this.state.collectives, `warning: ${warning.text}`)
      return true
    })
    for (let done = 0; !(await entries.next()).done; done++) if (done % step === 0) yield this.stepCount
  }

  async advance(steps = 1): Promise<void> {
    const iterator = this.iter(steps)
    while (!(await iterator.next()).done);
  }

  estimate(observable: Observable): Promise<Estimate>
  estimate(observables: Observables): Promise<Named<Estimate>>
  async estimate(observables: Observable | Observables): Promise<Estimate | Named<Estimate>> {
    const { state } = this
    // The check waits its turn behind any estimates that a script has asked for and not yet awaited.
    if (state.collectives.size > 1)
      await state.withEnsemble(async () => agree(state.collectives, 'estimate', { observables }))
    return estimateAll(state, observables)
  }

  /** Starts a new calculation, with an empty log and no claim on the files of the last one. */
  restart(position: P): void {
    this.position = position
    this.history = new History()
    this.definitions = {}
    this.latest = undefined
    this.ownPrefixes.clear()
  }

  /** Keeps other runs from writing under some prefixes during some work. */
  async withLocks<A>(prefixes: readonly string[], overwrite: boolean | undefined, work: () => Promise<A>): Promise<A> {
    const prefix = prefixes.find((prefix) => !this.locks.has(prefix))
    if (prefix === undefined) return work()
    const acquire = async (): Promise<{ close(): void }> => {
      const lock = await onFirstRank(this.state.collectives, async () => {
        await checkPrefix(prefix, allFiles, overwrite || this.ownPrefixes.has(prefix))
        return platform.files.lock(lockOf(prefix))
      })
      this.locks.set(prefix, lock)
      return { close: () => void (this.locks.delete(prefix) && lock?.release()) }
    }
    return bracket(acquire, () => this.withLocks(prefixes, overwrite, work))
  }

  /** The prefix must be locked. */
  async write(prefix: string, extensions: readonly Extension[]): Promise<void> {
    const { layout, vector, collectives } = this.state
    const log =
      collectives.rank === 0 && extensions.some((name) => name !== 'mpack') ? JSON.stringify(this.history) : ''
    const checkpoint = extensions.includes('checkpoint') && (await checkpointAt(this.stepper, this.position, log))
    this.ownPrefixes.add(prefix)
    await onFirstRank(collectives, async () => {
      this.locks.get(prefix)?.check()
      if (checkpoint)
        await platform.files.write(
          `${prefix}.checkpoint`,
          encodeCheckpoint({ ...checkpoint, definitions: this.definitions }),
        )
      if (extensions.includes('log')) await platform.files.write(`${prefix}.log`, log)
      if (extensions.includes('mpack')) await platform.files.write(`${prefix}.mpack`, encodeWeights(layout, vector))
    })
  }

  async save(prefix: string, { overwrite = false } = {}): Promise<void> {
    agreeOnPaths(this.state.collectives, 'save', [prefix])
    await this.withLocks([prefix], overwrite, () => this.write(prefix, allFiles))
  }

  async resume(prefix: string): Promise<boolean> {
    const [path, { collectives }] = [`${prefix}.checkpoint`, this.state]
    agreeOnPaths(collectives, 'resume', [prefix])
    const bytes = await checkpointBytes(collectives, path)
    if (!bytes) return false
    const checkpoint = await inFile(path, () => decodeCheckpoint(bytes))
    const resumed = await inFile(path, () => resumeFrom(checkpoint, this.stepper, this.position))
    this.position = resumed.position
    this.history = resumed.history
    this.definitions = checkpoint.definitions ?? {}
    this.ownPrefixes.add(prefix)
    say(collectives, [`Resuming ${prefix} at step ${this.stepCount}.`, ...resumed.notes].join(' '))
    return true
  }
}
