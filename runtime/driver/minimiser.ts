/** The driver of a minimisation: the run loop, with the members that only an optimiser gives a meaning. */
import { flatten, type Parameters } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import { make } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { Optimizer, Preconditioner, resolveOptimizer, resolvePreconditioner } from '../../dsl/optimizer/optimizer.ts'
import { say } from '../cluster/ranks.ts'
import { driven, Loop } from '../loop/loop.ts'
import { runLoop } from '../loop/run.ts'
import type { DrivenState } from '../state/state.ts'
import type { Recalling } from './callbacks.ts'
import { minimisationWarnings, scaleOfEnergy, warningsOfObservables, withHamiltonian } from './checks.ts'
import type { Driver, DriverRunOptions, DriverRunResult } from './driver.ts'
import { applyUpdate, atStart, minimisation, noMemory, type Descent } from './minimisation.ts'
import type { Loss, Objective } from './objective.ts'

export interface DriverOptions {
  readonly optimizer?: Optimizer
  readonly preconditioner?: Preconditioner
}

/** An array that is left out has a gradient of zero. One number that is not finite makes the whole gradient NaN. */
export function flatGradient(layout: Layout, gradient: Parameters): Float64Array {
  const planes = Object.values(gradient).flatMap((array) => [array?.re, array?.im])
  const finite = planes.every((plane) => plane?.every?.(Number.isFinite) !== false)
  return (finite ? flatten(layout, gradient) : new Float64Array(layout.length).fill(NaN)).subarray(
    0,
    layout.trainedLength,
  )
}

export class Minimiser extends Loop<Descent> implements Driver {
  /** Whether the next run is the first since a checkpoint was read. */
  private resumed = false
  /** The state's problem, with the Hamiltonian that is minimised. */
  private readonly inUse: Problem
  private readonly isEnergy: boolean
  private readonly said = new Set<string>()

  constructor(objective: Objective, state: DrivenState, { optimizer, preconditioner }: DriverOptions = {}) {
    const { spec } = state.problem
    const inUse = withHamiltonian(state.problem, objective.hamiltonian)
    const isEnergy = objective.hamiltonian !== undefined
    super(minimisation(objective), {
      ...atStart,
      state,
      optimizer: resolveOptimizer(optimizer ?? spec.optimizer, isEnergy ? scaleOfEnergy(inUse) : 1),
      preconditioner: resolvePreconditioner(preconditioner ?? spec.preconditioner),
      asked: preconditioner ?? spec.preconditioner ?? { kind: 'sr' },
    })
    this.inUse = inUse
    this.isEnergy = isEnergy
  }

  get lossName(): string {
    return this.stepper.series[0]
  }

  get loss(): Loss | undefined {
    return this.latest?.[this.lossName] as Loss | undefined
  }

  get optimizer(): Optimizer {
    return this.position.optimizer
  }

  set optimizer(given: Optimizer) {
    const optimizer = resolveOptimizer(make(Optimizer, given), this.isEnergy ? scaleOfEnergy(this.inUse) : 1)
    const { moments } = optimizer.kind === this.optimizer.kind ? this.position : noMemory
    const wasAuto = this.optimizer.kind === 'auto'
    this.position = { ...this.position, ...(wasAuto && noMemory), optimizer, moments, halvings: 0 }
  }

  get preconditioner(): Preconditioner {
    return this.position.preconditioner
  }

  set preconditioner(given: Preconditioner) {
    const asked = make(Preconditioner, given)
    const preconditioner = resolvePreconditioner(asked)
    const { direction } = preconditioner.kind === this.preconditioner.kind ? this.position : noMemory
    this.position = { ...this.position, preconditioner, asked, direction }
  }

  override async resume(prefix: string): Promise<boolean> {
    return (this.resumed = await super.resume(prefix))
  }

  async run(steps: number, options: DriverRunOptions = {}): Promise<DriverRunResult> {
    const { inUse, said, state } = this
    const warnings = [
      ...(this.isEnergy ? minimisationWarnings(inUse, state.problem, this.position.optimizer) : []),
      ...warningsOfObservables(inUse, state.problem, options?.obs),
    ]
    for (const warning of warnings)
      if (said.size < said.add(warning).size) say(state.collectives, `warning: ${warning}`)
    const result = await this.takeSteps(steps, options)
    return { ...result, warnings: [...warnings, ...result.warnings] }
  }

  private async takeSteps(steps: number, options: DriverRunOptions): Promise<DriverRunResult> {
    const callbacks = this.resumed ? ([options.callback ?? []].flat() as Recalling[]) : []
    const [stopped] = callbacks.flatMap((callback) => callback?.recall?.(this.history, this.lossName) ?? [])
    this.resumed = false
    if (stopped === undefined) return runLoop<Descent, Driver>(this, steps, options)
    if (options.showProgress !== false) say(this.state.collectives, `Stopped at step ${this.stepCount}: ${stopped}.`)
    return { ...(await runLoop<Descent, Driver>(this, 0, options)), stopped }
  }

  updateParameters(gradient: Parameters): void {
    const next =
      applyUpdate(this.position, this.state.vector, flatGradient(this.state.layout, gradient)) ??
      fail('numerical', 'this update is not finite, so the parameters were kept', 'Check the gradient')
    this.position = { ...next, state: driven(this.state.withParameters(next.state.parameters)) }
  }

  reset(): void {
    this.restart({ ...this.position, ...atStart, state: driven(this.state.reset()) })
  }
}
