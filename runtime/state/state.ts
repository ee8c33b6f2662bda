/** One interface for the Monte Carlo and the full-sum state. A state is a value: a step gives a new one. */
import type { Parameters } from '../../compiler/frontend/layout.ts'
import type { Layout } from '../../compiler/frontend/types.ts'
import type { Precision } from '../../compiler/kernel/ir.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { Complex, NumericArray, Planes, Scalar } from '../../dsl/base/complex.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import type { Observable } from '../../dsl/spec/observables.ts'
import type { Initializer } from '../../dsl/tensor/initializer.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device, DeviceName } from '../devices/common/device.ts'
import type { Stopwatch } from '../platform/stopwatch.ts'
import type { Chains } from '../sampling/chains.ts'
import type { Mixing } from '../sampling/source.ts'
import type { GeometricTensor } from '../sr/geometric-tensor.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import type { Search } from '../statistics/equilibrium.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Ensemble } from './ensemble.ts'

/** The value of each site, or each coordinate. */
export type Configuration = readonly number[]

export interface VariationalState {
  readonly kind: 'monteCarlo' | 'fullSum'
  readonly device: DeviceName
  readonly precision: Precision
  /** A complex parameter counts once. */
  readonly nParameters: number
  /** The actual number of samples, over all ranks; for a full sum, the dimension. */
  readonly nSamples: number
  readonly parameters: Parameters
  /** The arrays that are not trained. */
  readonly modelState: Parameters

  /**
   * Replaces the arrays named, trained or not. After a small change the chains go on from the end of this state's
   * samples, and after a large one they are new.
   */
  withParameters(parameters: Parameters): VariationalState
  /** The state with the model's own starting parameters for a seed, and new chains. */
  init(seed?: number): VariationalState
  /** The state with every parameter drawn from one initialiser, by default normal(0.01). */
  initParameters(options?: { readonly initializer?: Initializer; readonly seed?: number }): VariationalState
  /** The same wave function, with fresh samples. Until then, all estimates of a state share one set. */
  reset(): VariationalState

  /** New chains that this operator shows to be out of equilibrium are run on, and later samples give the estimate. */
  expect(observable: Observable): Promise<Estimate>
  expectAndGrad(
    operator: Operator,
    options?: GradientOptions,
  ): Promise<{ readonly estimate: Estimate; readonly gradient: Parameters }>
  grad(operator: Operator, options?: GradientOptions): Promise<Parameters>
  /** For a value at each row of `sample()`: their mean, and 2 cov(∂ log ψ*, value), which is the gradient of a mean local value. */
  covariance(values: readonly Scalar[]): Promise<{ readonly estimate: Estimate; readonly gradient: Parameters }>
  logValue(configurations: readonly Configuration[]): Promise<readonly Complex[]>
  localValues(operator: Operator, configurations: readonly Configuration[]): Promise<readonly Complex[]>
  /** This rank's samples, chain by chain; for a full sum, the basis. */
  sample(): Promise<readonly Configuration[]>
  toArray(options?: { readonly normalize?: boolean }): Promise<NumericArray>
  /** The normalised ket as a `.npy` file with an axis for each site. It is zero outside the space's constraints. */
  toNpy(): Promise<Uint8Array>
  quantumGeometricTensor(options?: { readonly diagShift?: number }): Promise<GeometricTensor>
  /** Frees the device, for this state and every state that was derived from the same first one. */
  close(): void
}

export interface GradientOptions {
  /** The gradient is that of Re⟨O⟩. True forces the plain covariance formula, which gives it only if O is Hermitian. */
  readonly useCovariance?: boolean
}

/** A state as drivers see it: with flat vectors, in the order of `layout`. This is not public. */
export interface DrivenState extends VariationalState {
  readonly problem: Problem
  readonly hardware: Device
  readonly collectives: Collectives
  readonly layout: Layout
  /** The stopwatch is shared by all states on the device. */
  readonly stopwatch: Stopwatch
  /** All arrays in one vector, which is never changed in place. */
  readonly vector: Float64Array
  /** The state after a step, whose chains go on from where they are now. */
  withVector(vector: Float64Array): DrivenState
  /** The same wave function and kernels, for the problem at other values of its constants. */
  withProblem(problem: Problem): DrivenState
  /** The same wave function and chains with about so many samples, if those are more and fit on the device at once. */
  withSamples(count: number): DrivenState
  /** The state with these arrays and new chains. */
  restarted(vector: Float64Array): DrivenState
  /** For Markov chains: their shape, and how far they may be thinned. */
  readonly search: Search | undefined
  /** The estimate from this state's own samples, with no search for equilibrium. */
  estimate(operator: Operator): Promise<Estimate>
  /** The same wave function, whose chains go on with `stride` sweeps between two samples. */
  thinned(stride: number): DrivenState
  /** Runs a task on this state's samples and engine, with its parameters on the device. */
  withEnsemble<A>(task: (ensemble: Ensemble) => Promise<A>): Promise<A>
  /** Opens another model on this state's device. It samples |ψ|^power, and closes with this state. */
  beside(problem: Problem, options?: { readonly power?: number }): DrivenState
  /** log φ(x) at this rank's samples, where φ is any state on the same device, by default this one. */
  logValuesAtSamples(phi?: DrivenState): Promise<Planes>
  /** ⟨x|O|φ⟩/⟨x|φ⟩ at this rank's samples, with φ as above. */
  localValuesAtSamples(operator: Operator, phi?: DrivenState): Promise<Planes>
  /** The mean of a value at each of this rank's samples, over all ranks. */
  average(values: Planes): Promise<Estimate>
  /** The estimate of ⟨O⟩, and the local values whose covariance with ∂ log ψ is the gradient of Re⟨O⟩. */
  gradientValues(operator: Operator): Promise<{ readonly estimate: Estimate; readonly values: Planes }>
  /** For any complex values v at the samples: g = 2⟨O* (v − ⟨v⟩)⟩, or with options the solution of (S + λ) δ = g. */
  direction(values: Planes, sr?: NaturalGradientOptions): Promise<Float64Array>
  /** Solves (S + diagShift) δ = gradient for a gradient that comes from elsewhere. */
  precondition(gradient: Float64Array, sr: NaturalGradientOptions): Promise<Float64Array>
  /** `vector`, with the model state after its update from this state's samples. */
  updatedModelState(): Promise<Float64Array>
  /** How well the chains of all ranks moved in drawing this state's samples. Null without Metropolis chains. */
  mixing(): Promise<Mixing | null>
  /** Checks this state's estimates for cancellation, and gives all warnings about it that the model has drawn so far. */
  roundingWarnings(): Promise<string[]>
  /** Where the chains of a successor would start. Every rank must ask. */
  chains(): Chains
  /** The chains from which this state's own samples are drawn. Every rank must ask. */
  startingChains(): Promise<Chains>
  /** The state that goes on from saved chains. Another number of chains is accepted with a warning. */
  withChains(chains: Chains): DrivenState
}
