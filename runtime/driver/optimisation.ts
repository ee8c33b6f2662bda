/** The driver of any objective: its position, its log, and the files that are its own. */
import { platform } from '#platform'
import { flatten, type Parameters } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import { count, make, natural, struct } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { Optimizer, Preconditioner, resolveOptimizer, resolvePreconditioner } from '../../dsl/optimizer/optimizer.ts'
import type { Observables } from '../../dsl/spec/spec.ts'
import { fromFirstRank, onFirstRank, say } from '../cluster/ranks.ts'
import { decodeCheckpoint, encodeCheckpoint } from '../files/checkpoint.ts'
import { decodeLog, History, type Log } from '../files/log.ts'
import { encodeWeights } from '../files/mpack.ts'
import { inFile } from '../files/text.ts'
import type { Lock } from '../platform/file-system.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { GENTLER_STEPS, notFinite } from './diagnosis.ts'
import type { Driver, DriverRunOptions, DriverRunResult } from './driver.ts'
import { runLoop } from './loop.ts'
import { estimateAll } from './observe.ts'
import { allFiles, checkPrefix, lockOf, type Extension } from './output.ts'
import { checkpointAt, positionFrom } from './resume.ts'
import {
  atStart,
  follow,
  MOST_FAILURES,
  noMemory,
  srOptions,
  update,
  type Descent,
  type Loss,
  type Objective,
  type Position,
} from './step.ts'

const Steps = struct({ steps: natural, step: count }, {})

export const driven = (state: VariationalState): DrivenState =>
  (state as DrivenState | undefined)?.layout
    ? (state as DrivenState)
    : fail('usage', 'this is no variational state', 'Give what `await compile(spec).state()` gives')

/** An array that is left out has no gradient. If one number is not finite, none is. */
export function flatGradient(layout: Layout, gradient: Parameters): Float64Array {
  const planes = Object.values(gradient).flatMap((array) => [array?.re, array?.im])
  const finite = planes.every((plane) => plane?.every?.(Number.isFinite) !== false)
  return (finite ? flatten(layout, gradient) : new Float64Array(layout.length).fill(NaN)).subarray(
    0,
    layout.trainedLength,
  )
}

export class Optimisation implements Driver {
  position: Position
  history = new History()
  loss: Loss | undefined
  /** Those whose files this driver may replace. */
  private readonly prefixes = new Set<string>()
  /** Those that it holds now. Only the first rank has the lock. */
  private readonly locks = new Map<string, Lock | undefined>()

  constructor(
    private readonly objective: Objective,
    state: DrivenState,
    { optimizer, preconditioner }: { readonly optimizer?: Optimizer; readonly preconditioner?: Preconditioner },
  ) {
    const { spec } = state.problem
    this.position = {
      ...atStart,
      state,
      optimizer: resolveOptimizer(optimizer ?? spec.optimizer),
      preconditioner: resolvePreconditioner(preconditioner ?? spec.preconditioner),
    }
  }

  get lossName(): string {
    return this.objective.name
  }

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

  get optimizer(): Optimizer {
    return this.position.optimizer
  }

  set optimizer(given: Optimizer) {
    const optimizer = resolveOptimizer(make(Optimizer, given))
    const { moments } = optimizer.kind === this.optimizer.kind ? this.position : noMemory
    this.position = { ...this.position, optimizer, moments }
  }

  get preconditioner(): Preconditioner {
    return this.position.preconditioner
  }

  set preconditioner(given: Preconditioner) {
    const preconditioner = resolvePreconditioner(make(Preconditioner, given))
    const { direction } = preconditioner.kind === this.preconditioner.kind ? this.position : noMemory
    this.position = { ...this.position, preconditioner, direction }
  }

  /** The first half of a step. */
  async descend(): Promise<Descent> {
    const descent = await this.objective.descend(this.state, this.stepCount, srOptions(this.position))
    this.loss = descent.loss
    return descent
  }

  /** The second half. Gives whether the step was finite. */
  async update(descent: Descent): Promise<boolean> {
    this.position = await update(this.position, descent)
    return this.position.successes > 0
  }

  get hopeless(): boolean {
    return this.position.failures >= MOST_FAILURES
  }

  giveUp(): never {
    return fail(
      'numerical',
      `${MOST_FAILURES} recent steps were not finite, so the run ends at step ${this.stepCount} with the last good parameters`,
      this.position.fallback
        ? GENTLER_STEPS
        : `Check the starting parameters, for which ${this.lossName} or its gradient is not finite`,
    )
  }

  async *iter(steps: number, step = 1): AsyncGenerator<number, void> {
    make(Steps, { steps, step })
    for (let i = 0; i < steps; i++) {
      const descent = await this.descend()
      if (i % step === 0) yield this.stepCount
      if (await this.update(descent)) continue
      if (this.hopeless) this.giveUp()
      say(this.state.collectives, `warning: ${notFinite(this.lossName, this.stepCount - 1).text}`)
    }
  }

  async advance(steps = 1): Promise<void> {
    const iterator = this.iter(steps)
    while (!(await iterator.next()).done);
  }

  run(steps: number, options: DriverRunOptions = {}): Promise<DriverRunResult> {
    return runLoop(this, steps, options)
  }

  estimate(observable: Operator): Promise<Estimate>
  estimate(observables: Observables): Promise<Named<Estimate>>
  estimate(observables: Operator | Observables): Promise<Estimate | Named<Estimate>> {
    return estimateAll(this.state, observables)
  }

  updateParameters(gradient: Parameters): void {
    this.position =
      follow(this.position, this.state.vector, flatGradient(this.state.layout, gradient)) ??
      fail('numerical', 'this update is not finite, so the parameters were kept', 'Check the gradient')
  }

  reset(): void {
    this.position = { ...this.position, ...atStart, state: driven(this.state.reset()) }
    this.history = new History()
    this.loss = undefined
    this.prefixes.clear()
  }

  /** Takes prefixes for this driver's files, and keeps other runs from them during some work. */
  async holding<A>(prefixes: readonly string[], overwrite: boolean | undefined, work: () => Promise<A>): Promise<A> {
    const prefix = prefixes.find((prefix) => !this.locks.has(prefix))
    if (prefix === undefined) return work()
    const lock = await onFirstRank(this.state.collectives, async () => {
      await checkPrefix(prefix, allFiles, overwrite || this.prefixes.has(prefix))
      return platform.files.lock(lockOf(prefix))
    })
    this.locks.set(prefix, lock)
    try {
      return await this.holding(prefixes, overwrite, work)
    } finally {
      this.locks.delete(prefix)
      lock?.release()
    }
  }

  /** For use while the prefix is held. */
  async write(prefix: string, extensions: readonly Extension[]): Promise<void> {
    const { layout, vector, collectives } = this.state
    const log =
      collectives.rank === 0 && extensions.some((name) => name !== 'mpack') ? JSON.stringify(this.history) : ''
    const checkpoint = extensions.includes('checkpoint') && checkpointAt(this.objective, this.position, log)
    this.prefixes.add(prefix)
    await onFirstRank(collectives, async () => {
      this.locks.get(prefix)?.check()
      if (checkpoint) await platform.files.write(`${prefix}.checkpoint`, encodeCheckpoint(checkpoint))
      if (extensions.includes('log')) await platform.files.write(`${prefix}.log`, log)
      if (extensions.includes('mpack')) await platform.files.write(`${prefix}.mpack`, encodeWeights(layout, vector))
    })
  }

  async save(prefix: string, { overwrite = false } = {}): Promise<void> {
    await this.holding([prefix], overwrite, () => this.write(prefix, allFiles))
  }

  async resume(prefix: string): Promise<boolean> {
    const [path, { collectives }, { files }] = [`${prefix}.checkpoint`, this.state, platform]
    const bytes = await fromFirstRank(collectives, async () =>
      (await files.exists(path)) ? files.read(path, limits.checkpointBytes) : undefined,
    )
    if (!bytes) return false
    await inFile(path, () => {
      const checkpoint = decodeCheckpoint(bytes)
      const { position, notes } = positionFrom(checkpoint, this.objective, this.position)
      this.history = new History(decodeLog(checkpoint.log))
      this.position = position
      say(collectives, [`Resuming ${prefix} at step ${position.step}.`, ...notes].join(' '))
    })
    this.prefixes.add(prefix)
    return true
  }
}
