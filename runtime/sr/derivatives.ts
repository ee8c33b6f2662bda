/** The operations with a Jacobian O = ∂ log ψ / ∂θ, on flat vectors. Results are the same on every rank. */
import { backends } from '#backends'
import type { Resources } from '../../compiler/sr/memory.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { largestIn, multiplied, unitFor } from '../../dsl/base/unit.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Device } from '../devices/common/device.ts'
import type { Eigensolver } from '../devices/common/eigen.ts'
import { addTo, scale } from '../devices/common/vectors.ts'
import { sayOnce } from '../platform/say.ts'
import { commonUnit } from '../statistics/units.ts'
import { denseTensor, type DenseTensor } from './covariance.ts'
import { Factors, type FactorSource } from './factors.ts'
import { remainingForce, type Force } from './form.ts'
import { applyTensor, covariance, pullBack } from './products.ts'
import { Samples, type Batch } from './samples.ts'
import { solve, type NaturalGradientOptions } from './solve.ts'
import { velocity, type Velocity, type VelocityOptions } from './velocity.ts'
import { Workspace } from './workspace.ts'

/** A caller that chooses the shift itself may let SR raise it without a warning. */
type ShiftOptions = NaturalGradientOptions & { readonly mayRaiseShift?: boolean }

export interface Derivatives {
  /** 2 ⟨O* (local − ⟨local⟩)⟩, for any complex local values. A real parameter receives the real part. */
  gradient(batch: Batch, local: Planes): Promise<Float64Array>
  /** The gradient of Re Σ conj(cotangent) log ψ, over the samples of all ranks. */
  pullBack(batch: Batch, cotangent: Planes): Promise<Float64Array>
  /** (S + diagShift)⁻¹ `gradient(batch, local)`. */
  naturalGradient(batch: Batch, local: Planes, options: ShiftOptions): Promise<Float64Array>
  /** (S + diagShift)⁻¹ gradient, for any vector. */
  precondition(batch: Batch, gradient: Float64Array, options: NaturalGradientOptions): Promise<Float64Array>
  /** The regularised solution of S δ = ⟨O* (local − ⟨local⟩)⟩, with its residual. */
  velocity(batch: Batch, local: Planes, options: VelocityOptions): Promise<Velocity>
  /** (S + diagShift) vector. */
  applyTensor(batch: Batch, vector: Float64Array, diagShift: number): Promise<Float64Array>
  denseTensor(batch: Batch, diagShift: number): Promise<DenseTensor>
  free(): void
}

/** Ranks must plan alike, so each takes the tightest limits of all. */
function resourcesOf(device: Device, { perItem }: FactorSource, collectives: Collectives): Resources {
  const least = (value: number): number => Math.min(...collectives.gather(Float64Array.of(value)))
  const onAllRanks = (holds: boolean): boolean => least(Number(holds)) === 1
  return {
    memory: least(device.limits.memory),
    arrayLength: least(device.limits.arrayLength),
    precision: onAllRanks(device.target.precision === 'f64') ? 'f64' : 'f32',
    gpu: !onAllRanks(device.name !== 'webgpu'),
    vectorised: onAllRanks(device.name === 'native'),
    ranks: collectives.size,
    perItem: -least(-perItem),
  }
}

function raisedShiftWarning(given: number, used: number, { precision }: Resources): string {
  const remedy = `Use a larger diagShift${precision === 'f32' ? ', or the precision f64' : ''}`
  const cause = `S is too near to singular for the diagShift ${given} in ${precision}`
  return `warning: ${cause}, so SR took ${used.toPrecision(3)}, and will raise the shift again where it must. ${remedy}.`
}

export async function openDerivatives(
  device: Device,
  source: FactorSource,
  collectives: Collectives,
): Promise<Derivatives> {
  const { mode, blocks } = source.plan
  const complex = blocks.some(({ slot }) => slot.complex)
  const algebra = await backends.hostAlgebra(device)
  const workspace = new Workspace(device, algebra, complex)
  let decomposition: { readonly size: number; readonly solver: Promise<Eigensolver> } | undefined
  function eigensolver(size: number): Promise<Eigensolver> {
    if (decomposition?.size !== size)
      decomposition = { size, solver: algebra.eigensolver(size, mode === 'holomorphic') }
    return decomposition.solver
  }
  const resources = resourcesOf(device, source, collectives)

  /** Calls share the workspace, so each waits for the one before. */
  let last: Promise<unknown> = Promise.resolve()
  const withFactors = <A>(batch: Batch, work: (factors: Factors) => Promise<A>): Promise<A> => {
    const done = last.then(() =>
      new Factors(source, new Samples(batch, mode === 'real' ? 1 : 2, collectives), workspace, resources).during(work),
    )
    last = done.catch(() => {})
    return done
  }

  let warned = false
  function noteShift(given: number, used: number): void {
    if (used !== given && !warned) sayOnce(raisedShiftWarning(given, used, resources))
    warned ||= used !== given
  }

  /** With momentum μ (SPRING), δ = μ δ′ + (S + λ)⁻¹ (F − μ S δ′), which corrects the previous direction δ′. */
  async function directionFor(
    factors: Factors,
    force: Force,
    options: ShiftOptions,
    perUnit: number,
  ): Promise<Float64Array> {
    const { momentum, diagShift } = options
    const start = momentum && scale(momentum.previous.slice(), momentum.factor * perUnit)
    const { direction, shift } = await solve(
      factors,
      start ? await remainingForce(factors, force, start) : force,
      options,
    )
    if (!options.mayRaiseShift) noteShift(diagShift, shift)
    return start ? addTo(direction, 1, start) : direction
  }

  /** Each result is linear in its input, so the input is divided by a unit and the result multiplied by it. */
  const linear = (
    batch: Batch,
    unitOf: () => number,
    work: (factors: Factors, perUnit: number) => Promise<Float64Array>,
  ): Promise<Float64Array> =>
    withFactors(batch, async (factors) => {
      const unit = unitOf()
      return multiplied(await work(factors, 1 / unit), unit)
    })
  const ofValues = (values: Planes) => (): number => commonUnit(collectives, values)
  const times = ({ samples }: Factors, local: Planes, factor: number): Float64Array =>
    scale(samples.vectorOf(local), factor)
  return {
    gradient: (batch, local) =>
      linear(batch, ofValues(local), (factors, perUnit) => covariance(factors, times(factors, local, 2 * perUnit))),
    pullBack: (batch, cotangent) =>
      linear(batch, ofValues(cotangent), (factors, perUnit) => pullBack(factors, times(factors, cotangent, perUnit))),
    naturalGradient: (batch, local, options) =>
      linear(batch, ofValues(local), (factors, perUnit) =>
        directionFor(factors, { values: factors.samples.centre(times(factors, local, 2 * perUnit)) }, options, perUnit),
      ),
    precondition: (batch, vector, options) =>
      linear(
        batch,
        () => unitFor(largestIn(vector, options.momentum?.previous)),
        (factors, perUnit) =>
          directionFor(
            factors,
            { values: new Float64Array(factors.samples.length), vector: multiplied(vector, perUnit) },
            options,
            perUnit,
          ),
      ),
    velocity: (batch, local, options) =>
      withFactors(batch, (factors) => velocity(factors, local, options, { eigensolver, noteShift })),
    applyTensor: (batch, vector, diagShift) => withFactors(batch, (factors) => applyTensor(factors, diagShift, vector)),
    denseTensor: (batch, diagShift) => withFactors(batch, (factors) => denseTensor(factors, diagShift)),
    free: () => workspace.free(),
  }
}
