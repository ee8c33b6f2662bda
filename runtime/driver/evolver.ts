/** The driver of an evolution: the run loop, with a time, and with the exact evolution beside it if that is wanted. */
import { atTime, refuseConstantTime } from '../../compiler/problem/time.ts'
import { make } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Named } from '../../dsl/base/named.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { Evolution, resolveEvolution } from '../../dsl/spec/evolution.ts'
import type { Observable, Observables } from '../../dsl/spec/observables.ts'
import type { ExactEvolution } from '../evolution/exact.ts'
import { lindblad, schrodinger, type Generator } from '../evolution/generator.ts'
import { fitting } from '../evolution/fitting.ts'
import { showTime, type Flow, type Method, type Moment } from '../evolution/method.ts'
import { atStart, distrust, evolution, flowOf, isDriven } from '../evolution/stepper.ts'
import { tdvp } from '../evolution/tdvp.ts'
import { realPart, type Log, type LogEntry } from '../files/log.ts'
import { driven, Loop } from '../loop/loop.ts'
import type { LoopOptions, LoopResult } from '../loop/options.ts'
import { runLoop } from '../loop/run.ts'
import { observesTime, scheduleRun } from '../loop/schedule.ts'
import { say } from '../cluster/ranks.ts'
import { unphysical } from '../state/physical.ts'
import type { DrivenState, VariationalState } from '../state/state.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { withHamiltonian } from './checks.ts'

export type EvolutionRunOptions = LoopOptions<EvolutionDriver>

export interface EvolutionDriver {
  readonly time: number
  /** Where the evolution ends. A later time lets one that has ended go on. */
  until: number
  /** The integral of the residual so far, and the time after which the results are not to be believed, or null. */
  readonly integratedResidual: number
  readonly trustedUntil: number | null
  readonly stepCount: number
  /** All that `run` has logged, before any checkpoint too. */
  readonly log: Log
  /** The formulas that this state is given are evaluated at `time`, if those of the evolution name it. */
  state: VariationalState

  /** Takes steps, by default one, and logs nothing. */
  advance(steps?: number): Promise<void>
  /** Takes steps, and yields the step count before every `step`-th moves on. */
  iter(steps: number, step?: number): AsyncGenerator<number, void>
  /** Goes on to `until`, and logs each time on the way and the last. */
  run(options?: EvolutionRunOptions): Promise<LoopResult>
  estimate(observable: Observable): Promise<Estimate>
  estimate(observables: Observables): Promise<Named<Estimate>>
  /** Writes PREFIX.checkpoint, PREFIX.log and PREFIX.mpack. */
  save(prefix: string, options?: { readonly overwrite?: boolean }): Promise<void>
  /** Goes on from PREFIX.checkpoint, and may then write under that prefix. Gives false if there is none. */
  resume(prefix: string): Promise<boolean>
}

export function generatorOf(
  { spec }: Problem,
  { imaginary = false }: Evolution,
  hamiltonian = spec.hamiltonian,
): Generator {
  if (spec.jumps === undefined) return schrodinger(hamiltonian, imaginary)
  if (imaginary)
    fail('spec', 'jumps act in real time only', 'Leave imaginary out. For the steady state, use run', [
      'evolution',
      'imaginary',
    ])
  return lindblad(hamiltonian, spec.jumps)
}

const methodOf = (flow: Flow, { method }: Evolution): Method => (method === 'fit' ? fitting(flow) : tdvp(flow))

/** The log keeps the exact values under this name. */
const EXACT = 'exact'

export class Evolver extends Loop<Moment> implements EvolutionDriver {
  constructor(state: DrivenState, settings: Evolution, hamiltonian?: Operator) {
    const { problem } = state
    refuseConstantTime(problem)
    const generator = generatorOf(problem, settings, hamiltonian)
    const timed = isDriven(problem, generator) || problem.time !== undefined
    const first = timed ? state.withProblem(atTime(problem, 0)) : state
    withHamiltonian(first.problem, hamiltonian)
    const flow = flowOf(first.problem, generator, settings.until)
    const method = methodOf(flow, settings)
    method.refuse?.(problem)
    const stepper = evolution(flow, method, { start: settings.start })
    const end = (): number => this.until
    const clock = {
      name: 'time',
      at: ({ time }: Moment) => time,
      get end() {
        return end()
      },
    }
    super({ ...stepper, clock }, { ...atStart, state: first, settings: resolveEvolution(settings) })
  }

  get time(): number {
    return this.position.time
  }

  get integratedResidual(): number {
    return this.position.integral
  }

  get trustedUntil(): number | null {
    return this.position.trustedUntil ?? null
  }

  get until(): number {
    return this.position.settings.until
  }

  set until(until: number) {
    const settings = { ...this.position.settings, ...make(Evolution, { until }) }
    this.position = { ...this.position, settings }
    this.reopen()
  }

  override get state(): DrivenState {
    return this.position.state
  }

  override set state(given: VariationalState) {
    const [{ problem }, state] = [this.state, driven(given)]
    super.state = problem.time === undefined ? state : state.withProblem(atTime(state.problem, this.time))
  }

  override async resume(prefix: string): Promise<boolean> {
    const found = await super.resume(prefix)
    if (this.time > this.until)
      fail(
        'usage',
        `${prefix} has reached ${showTime(this.time)} already, which is past ${this.until}`,
        'Give a later time',
        ['evolution', 'until'],
      )
    this.reopen()
    return found
  }

  override async *steps(...given: Parameters<Loop<Moment>['steps']>): AsyncGenerator<LogEntry, void> {
    this.reopen()
    yield* super.steps(...given)
  }

  async run(options: EvolutionRunOptions = {}, exact?: ExactEvolution): Promise<LoopResult> {
    this.reopen()
    const { state } = this
    if (state.problem.time === undefined && observesTime(state.problem, options))
      this.position = { ...this.position, state: state.withProblem(atTime(state.problem, this.time)) }
    const { dueAt } = scheduleRun(this.state.problem, options, [...this.stepper.series, EXACT], this.until)
    const exactly = async (step: number, time: number): Promise<LogEntry> => {
      const { problem } = this.state
      const then = problem.time === undefined ? problem : atTime(problem, time)
      await exact?.advance(time)
      return exact ? { [EXACT]: await exact.measure(then, dueAt(time >= this.until ? 'end' : step, then)) } : {}
    }
    if (exact) await this.catchUp(exact, exactly)
    const beside = async (step: number, entry: LogEntry): Promise<void> =>
      void Object.assign(entry, await state.stopwatch.measure('exact', () => exactly(step, this.time)))
    const callback = [exact ? beside : [], options.callback ?? []].flat()
    const result = await runLoop<Moment, EvolutionDriver>(this, Number.MAX_SAFE_INTEGER, { ...options, callback })
    const { trustedUntil, logged } = this.position
    const doubts = trustedUntil === undefined ? [] : [distrust(trustedUntil).text]
    const faults = await this.state.withEnsemble(unphysical)
    for (const fault of faults) say(state.collectives, `warning: ${fault}`)
    return {
      ...result,
      stopped: logged ? null : result.stopped,
      warnings: [...new Set([...result.warnings, ...doubts, ...faults])],
    }
  }

  /** Takes the exact ket from time 0 through the times of the log, and logs it where that has not been done. */
  private async catchUp(
    exact: ExactEvolution,
    exactly: (step: number, time: number) => Promise<LogEntry>,
  ): Promise<void> {
    const { state, origin = state.vector } = this.position
    exact.start(await state.withVector(origin).toArray())
    const [times, done] = [this.history.get('time'), this.history.get(EXACT, 'Energy')?.iters.at(-1) ?? -1]
    for (const [row, step] of times?.iters.entries() ?? []) {
      const time = realPart(times?.value)[row] as number
      if (step > done) this.history.add(step, await exactly(step, time))
      else await exact.advance(time)
    }
  }

  /** Takes back a step that logged its time and stayed, if the evolution is to go on from there. */
  private reopen(): void {
    const { logged, time, step } = this.position
    if (!logged || time >= this.until) return
    this.position = { ...this.position, logged: false, step: step - 1 }
    this.history.forget(step - 1)
  }
}
