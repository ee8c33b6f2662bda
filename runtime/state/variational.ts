/** A variational state: parameters, and the ensemble that they give. Both kinds differ only in the ensemble's source. */
import { initialise } from '../../compiler/frontend/initialise.ts'
import { countParameters, flatten, unflatten, type Parameters } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import { LOG_ZERO } from '../../compiler/graph/node.ts'
import { estimatorsOf } from '../../compiler/problem/measurement.ts'
import { modelOf, type Problem } from '../../compiler/problem/problem.ts'
import { chooseSampler } from '../../compiler/sampler/choose.ts'
import type { SamplingPlan } from '../../compiler/sampler/rules/plan.ts'
import * as c from '../../dsl/base/codec.ts'
import type { Complex, NumericArray, Planes, Scalar } from '../../dsl/base/complex.ts'
import { fail, orThrow } from '../../dsl/base/error.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'
import { toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import { Operator } from '../../dsl/operator/operator.ts'
import { expandObservables, isCompound, Observables, type Observable } from '../../dsl/spec/observables.ts'
import { Initializer } from '../../dsl/tensor/initializer.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { say } from '../cluster/ranks.ts'
import type { Device } from '../devices/common/device.ts'
import { evaluateSoundly, warningsOf } from '../engine/cancellation.ts'
import { Engine, type Evaluator } from '../engine/engine.ts'
import { amplitudes, checkedLogAmplitudes, productKet } from '../engine/ket.ts'
import type { Session } from '../engine/session.ts'
import { encodeNpy } from '../files/npy.ts'
import type { Parts } from '../files/outline.ts'
import { fromScalars, toComplexList } from '../network/planes.ts'
import type { Stopwatch } from '../platform/stopwatch.ts'
import { bufferFor, fromChains, toChains, type Chains } from '../sampling/chains.ts'
import type { Mixing } from '../sampling/source.ts'
import type { SampleBuffer } from '../sampling/buffer.ts'
import { enlarged, openBuffer } from '../sampling/sizes.ts'
import type { GeometricTensor } from '../sr/geometric-tensor.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import type { Findings } from '../statistics/derived.ts'
import type { Search } from '../statistics/equilibrium.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { agree, agreeOnParameters } from './agreement.ts'
import { checkOperator } from './checks.ts'
import { forObservables } from './diagonal.ts'
import { Ensemble, type Origin } from './ensemble.ts'
import { equilibrated } from './equilibrate.ts'
import { findAll } from './estimators.ts'
import { geometricTensor, gradientValues } from './expectation.ts'
import { chainsGoOn } from './lineage.ts'
import { checkEstimates, checkFirstStep, checkGradient } from './rounding.ts'
import type * as S from './state.ts'

const Seed = c.struct({}, { seed: c.natural })
const Initialisation = c.struct({}, { initializer: Initializer, seed: c.natural })
const Gradient = c.struct({}, { useCovariance: c.boolean })
const Normalisation = c.struct({}, { normalize: c.boolean })
const Shift = c.struct({}, { diagShift: c.nonNegative })

type Differentiated = { readonly estimate: Estimate; readonly gradient: Parameters }

export class State implements S.DrivenState {
  readonly device: S.VariationalState['device']
  readonly precision: S.VariationalState['precision']
  readonly nParameters: number
  readonly nSamples: number
  readonly #engine: Engine
  readonly #ensemble: Ensemble
  /** The next round of a search for equilibrium, which the searches of all operators share. */
  #thinned: State | undefined
  #warned = false

  constructor(
    readonly kind: S.VariationalState['kind'],
    buffer: SampleBuffer,
    vector: Float64Array,
    chainState: Origin,
    /** How often these chains have gone on through `withParameters`. */
    private readonly generation = 0,
    readonly problem: Problem = buffer.engine.problem,
  ) {
    this.#engine = buffer.engine
    this.#ensemble = new Ensemble(buffer, vector, chainState)
    this.device = buffer.engine.device.name
    this.precision = buffer.engine.device.target.precision
    this.nParameters = countParameters(this.layout)
    this.nSamples = this.#ensemble.total
  }

  /** The first state of a problem, with the model's starting parameters. */
  static start(session: Session, problem: Problem, plan: SamplingPlan | undefined, seed: number, power = 2): State {
    const engine = new Engine(problem, modelOf(problem), session, seed)
    const buffer = openBuffer(engine, plan, power)
    return new State(plan ? 'monteCarlo' : 'fullSum', buffer, initialise(engine.model, seed), { seed, draws: 0 })
  }

  get hardware(): Device {
    return this.#engine.device
  }
  get collectives(): Collectives {
    return this.#engine.collectives
  }
  get stopwatch(): Stopwatch {
    return this.#engine.stopwatch
  }
  get search(): Search | undefined {
    return this.#ensemble.buffer.source.search
  }
  get layout(): Layout {
    return this.#engine.model.layout
  }
  get vector(): Float64Array {
    return this.#ensemble.vector
  }
  get parameters(): Parameters {
    return unflatten(this.layout, this.vector, 'trained')
  }
  get modelState(): Parameters {
    return unflatten(this.layout, this.vector, 'state')
  }

  withVector(vector: Float64Array): State {
    return this.#with(vector, this.#ensemble.chainState())
  }

  withParameters(parameters: Parameters): State {
    if (!c.isRecord(parameters))
      fail('usage', 'these are no parameters', 'Give arrays by their paths, as in state.parameters')
    const vector = flatten(this.layout, parameters, this.vector)
    if (chainsGoOn(this.vector, vector, this.generation))
      return this.#with(vector, this.#ensemble.nextDraw(), this.generation + 1)
    return this.restarted(vector)
  }

  restarted(vector: Float64Array): State {
    const { seed, draws } = this.#ensemble.start
    // A first state passes its random numbers on, and so samples given parameters as `params` would.
    return this.#with(vector, { seed, draws: draws === 0 ? 0 : draws + 1 })
  }

  thinned(stride: number): State {
    const kept = this.#thinned
    if (kept && kept.#ensemble.start.stride === stride) return kept
    return (this.#thinned = this.#with(this.vector, { ...this.#ensemble.nextDraw(), stride }))
  }

  withProblem(problem: Problem): State {
    return new State(this.kind, this.#ensemble.buffer, this.vector, this.#ensemble.chainState(), 0, problem)
  }

  withSamples(count: number): State {
    const buffer = enlarged(this.#ensemble.buffer, count)
    if (buffer === this.#ensemble.buffer) return this
    return new State(this.kind, buffer, this.vector, this.#ensemble.chainState(), 0, this.problem)
  }

  withChains(chains: Chains): State {
    const buffer = bufferFor(this.#ensemble.buffer, chains)
    return new State(this.kind, buffer, this.vector, fromChains(buffer, chains), 0, this.problem)
  }

  init(seed?: number): State {
    return this.#initialised(c.make(Seed, { seed }))
  }

  initParameters(options: { readonly initializer?: Initializer; readonly seed?: number } = {}): State {
    return this.#initialised({ initializer: 'normal', ...c.make(Initialisation, options) })
  }

  reset(): State {
    return this.#with(this.vector, this.#ensemble.nextDraw(), this.generation)
  }

  chains(): Chains {
    return toChains(this.#ensemble.buffer, this.#ensemble.chainState())
  }

  startingChains(): Promise<Chains> {
    return this.withEnsemble(async (ensemble) => toChains(ensemble.buffer, await ensemble.origin()))
  }

  async expect(operator: Observable): Promise<Estimate> {
    if (isCompound(operator)) return this.#expectCompound(operator)
    checkOperator(this, operator)
    if (this.collectives.size > 1) await this.withEnsemble(async () => this.#agree('expect', { operator }))
    const { rows, after } = this.#ensemble.start
    if (rows || after) return this.estimate(operator)
    const measure = (state: S.DrivenState): Promise<Estimate> => state.estimate(operator)
    const { result, warning } = await equilibrated(this, measure, (estimate) => [[['the operator'], estimate]])
    if (warning && !this.#warned) say(this.collectives, `warning: ${warning}`)
    this.#warned ||= warning !== undefined
    return result
  }

  estimate(operator: Operator): Promise<Estimate> {
    return this.withEnsemble(async (own) => {
      const ensemble = forObservables(own)
      const [estimate] = await ensemble.estimates(this.problem.operator(operator))
      await checkEstimates(ensemble)
      return estimate
    })
  }

  async expectAndGrad(operator: Operator, options: S.GradientOptions = {}): Promise<Differentiated> {
    if (this.problem.open)
      fail('usage', 'the gradient of a mean needs a wave function, and this spec has jumps', 'Use driver.steadyState')
    return this.withEnsemble(async (ensemble) => {
      this.#agree('expectAndGrad', { operator, options })
      const { estimate, values } = await gradientValues(ensemble, this.#expanded(operator), c.make(Gradient, options))
      await checkEstimates(ensemble)
      await checkGradient(ensemble)
      return { estimate, gradient: unflatten(this.layout, await ensemble.covariance(values)) }
    })
  }

  async grad(operator: Operator, options?: S.GradientOptions): Promise<Parameters> {
    return (await this.expectAndGrad(operator, options)).gradient
  }

  covariance(given: readonly Scalar[]): Promise<Differentiated> {
    return this.withEnsemble(async (ensemble) => {
      this.#agree('covariance', {})
      const values = fromScalars(c.make(c.list(c.scalar), given))
      if (values.re.length !== ensemble.count)
        fail(
          'shape',
          `there are ${values.re.length} values for ${ensemble.count} samples`,
          'Give one for each row of sample()',
        )
      await checkGradient(ensemble)
      const gradient = unflatten(this.layout, await ensemble.covariance(values))
      return { estimate: ensemble.estimate(values), gradient }
    })
  }

  beside(problem: Problem, { power = 2 } = {}): State {
    return State.start(this.#engine.session, problem, orThrow(chooseSampler(problem, power)), problem.seed, power)
  }

  logValuesAtSamples(phi: State = this): Promise<Planes> {
    return this.#atSamples(phi, () => phi.#engine.values())
  }

  localValuesAtSamples(operator: Operator, phi: State = this): Promise<Planes> {
    return phi === this
      ? this.withEnsemble((ensemble) => ensemble.localValues(this.problem.operator(operator)))
      : this.#atSamples(phi, () => phi.#engine.localValues(phi.problem.operator(operator)))
  }

  average(values: Planes): Promise<Estimate> {
    return this.withEnsemble((ensemble) => ensemble.drawn().then(() => ensemble.estimate(values)))
  }

  gradientValues(operator: Operator): ReturnType<S.DrivenState['gradientValues']> {
    return this.withEnsemble((ensemble) => gradientValues(ensemble, this.#expanded(operator)))
  }

  direction(values: Planes, sr?: NaturalGradientOptions): Promise<Float64Array> {
    return this.withEnsemble(async (ensemble) => {
      await checkFirstStep(ensemble)
      return sr ? ensemble.naturalGradient(values, sr) : ensemble.covariance(values)
    })
  }

  precondition(gradient: Float64Array, sr: NaturalGradientOptions): Promise<Float64Array> {
    return this.withEnsemble((ensemble) =>
      ensemble.withBatch('natural gradient', (jacobian, batch) => jacobian.precondition(batch, gradient, sr)),
    )
  }

  quantumGeometricTensor(options: { readonly diagShift?: number } = {}): Promise<GeometricTensor> {
    return this.withEnsemble(async (ensemble) => {
      this.#agree('quantumGeometricTensor', { options })
      const tensor = await geometricTensor(ensemble, c.make(Shift, options).diagShift ?? 0)
      await checkGradient(ensemble)
      return tensor
    })
  }

  async updatedModelState(): Promise<Float64Array> {
    return this.#engine.model.updates.length === 0
      ? this.vector
      : this.withEnsemble((ensemble) => ensemble.updatedVector())
  }

  mixing(): Promise<Mixing | null> {
    return this.withEnsemble((ensemble) => ensemble.mixing())
  }

  roundingWarnings(): Promise<string[]> {
    return this.withEnsemble(async (ensemble) => {
      await checkEstimates(ensemble)
      return warningsOf(this.#engine)
    })
  }

  logValue(configurations: readonly S.Configuration[]): Promise<Complex[]> {
    return this.#at(configurations, (engine) => engine.values(), LOG_ZERO)
  }

  localValues(operator: Operator, configurations: readonly S.Configuration[]): Promise<Complex[]> {
    return this.#at(configurations, (engine) => engine.localValues(this.problem.operator(operator)), 0)
  }

  sample(): Promise<S.Configuration[]> {
    return this.withEnsemble(async (ensemble) =>
      (await ensemble.rows()).flatMap((rows) => toValues(this.problem.space, rows)),
    )
  }

  toArray(options: { readonly normalize?: boolean } = {}): Promise<NumericArray> {
    return this.withEnsemble(async () => {
      const { normalize = true } = c.make(Normalisation, options)
      return amplitudes(await checkedLogAmplitudes(this.#engine), normalize)
    })
  }

  toNpy(): Promise<Uint8Array> {
    return this.withEnsemble(async () => encodeNpy(await productKet(this.#engine)))
  }

  withEnsemble<A>(task: (ensemble: Ensemble) => Promise<A>): Promise<A> {
    return this.#engine.exclusively(this.vector, () => task(this.#ensemble))
  }

  close(): void {
    this.#engine.session.close()
  }

  /** An estimate joins the samples of all ranks, so all must ask for the same one, of the same state. */
  #agree(call: string, given: Parts): void {
    agree(this.collectives, call, given)
    agreeOnParameters(this.collectives, this.vector)
  }

  async #expectCompound(given: Observable): Promise<Estimate> {
    const { problem } = this
    const { value } = expandObservables(c.make(Observables, { value: given }), problem.formulas)
    if (!isCompound(value))
      fail('usage', 'this gives a list, and expect takes one observable', "Use a driver's estimate")
    if (this.collectives.size > 1) await this.withEnsemble(async () => this.#agree('expect', { operator: given }))
    const plan = estimatorsOf(problem, [[[value.kind], value]])
    const measure = (state: S.DrivenState): Promise<Findings> =>
      state.withEnsemble((ensemble) => findAll(ensemble, problem, plan))
    const { rows, after } = this.#ensemble.start
    const { result, warning } =
      rows || after
        ? { result: await measure(this), warning: undefined }
        : await equilibrated(this, measure, ({ estimates }) => [[[value.kind], estimates[0]]])
    for (const text of [warning ?? [], result.warnings ?? []].flat()) say(this.collectives, `warning: ${text}`)
    return result.estimates[0]
  }

  #with(vector: Float64Array, chainState: Origin, generation = 0): State {
    return new State(this.kind, this.#ensemble.buffer, vector, chainState, generation, this.problem)
  }

  /** The operator at this state's constants, which may differ from those of its engine. */
  #expanded(operator: Operator): Operator {
    return this.problem.formulas.expand(c.make(Operator, operator))
  }

  #initialised({ seed = this.#engine.seed, initializer }: c.TypeOf<typeof Initialisation>): State {
    return this.#with(initialise(this.#engine.model, seed, initializer), { seed, draws: 0 })
  }

  #atSamples(phi: State, load: () => Promise<Evaluator>): Promise<Planes> {
    return this.withEnsemble(async (ensemble) => {
      if (phi.#engine.session !== this.#engine.session)
        fail('usage', 'the two states are on different devices', 'Open the second state beside the first')
      if (fingerprint(phi.problem.space) !== fingerprint(this.problem.space))
        fail('space', 'the two states are on different spaces', 'Give both the same hilbert')
      const [evaluator] = await this.#engine.compiling(() => [load()])
      return ensemble.evaluate(phi.#ensemble, evaluator)
    })
  }

  #at(
    configurations: readonly S.Configuration[],
    load: (engine: Engine) => Promise<Evaluator>,
    atNode: number,
  ): Promise<Complex[]> {
    return this.withEnsemble(async () => {
      const rows = toDeviceForm(this.problem.space, configurations)
      return toComplexList(await evaluateSoundly(this.#engine, rows, load, atNode))
    })
  }
}
