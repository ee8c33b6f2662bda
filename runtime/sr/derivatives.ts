/** All that is done with a Jacobian O = ∂ log ψ / ∂θ, on flat vectors. Results are the same on every rank. */
import { backends } from '#backends'
import type { Resources } from '../../compiler/sr/memory.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { isCpu } from '../devices/common/cpu.ts'
import type { Device } from '../devices/common/device.ts'
import { addTo, scale } from '../devices/common/vectors.ts'
import { denseTensor } from './covariance.ts'
import { Factors, type FactorSource } from './factors.ts'
import type { Hermitian } from './hermitian.ts'
import { applyTensor, covary, pullBack, pushForward } from './linear.ts'
import { Samples, type Batch } from './samples.ts'
import { solve, type NaturalGradientOptions } from './solve.ts'
import { Workspace } from './workspace.ts'

export interface Derivatives {
  /** 2 ⟨O* (local − ⟨local⟩)⟩. */
  gradient(batch: Batch, local: Planes): Promise<Float64Array>
  /** The gradient of Re Σ conj(cotangent) log ψ, over the samples of all ranks. */
  pullBack(batch: Batch, cotangent: Planes): Promise<Float64Array>
  /** (S + diagShift)⁻¹ `gradient(batch, local)`. */
  naturalGradient(batch: Batch, local: Planes, options: NaturalGradientOptions): Promise<Float64Array>
  precondition(batch: Batch, gradient: Float64Array, options: NaturalGradientOptions): Promise<Float64Array>
  /** (S + diagShift) vector. */
  applyTensor(batch: Batch, vector: Float64Array, diagShift: number): Promise<Float64Array>
  denseTensor(batch: Batch, diagShift: number): Promise<Hermitian>
  free(): void
}

/** Ranks must plan alike, so each takes the tightest limits of all. */
function resourcesOf(device: Device, { perItem }: FactorSource, collectives: Collectives): Resources {
  const least = (value: number): number => Math.min(...collectives.gather(Float64Array.of(value)))
  return {
    memory: least(device.limits.memory),
    arrayLength: least(device.limits.arrayLength),
    realBytes: least(device.target.precision === 'f64' ? 8 : 4),
    gpu: least(Number(isCpu(device))) === 0,
    ranks: collectives.size,
    perItem: -least(-perItem),
  }
}

/** A real Jacobian sees only the real plane. */
function targetsOf({ samples, workspace }: Factors, { re, im }: Planes): Float64Array {
  const values = workspace.vector('targets', samples.length).fill(0)
  values.set(re.subarray(0, samples.count))
  if (im && samples.planes > 1) values.set(im.subarray(0, samples.count), samples.count)
  return values
}

/** With momentum μ (SPRING), δ = μ δ′ + (S + λ)⁻¹ (g − μ S δ′): the step corrects the last direction δ′. */
async function naturalGradient(
  factors: Factors,
  local: Planes,
  options: NaturalGradientOptions,
): Promise<Float64Array> {
  const { samples, workspace } = factors
  const { momentum } = options
  const targets = scale(targetsOf(factors, local), 2)
  if (momentum)
    addTo(
      targets,
      -momentum.factor,
      await pushForward(factors, momentum.previous, workspace.vector('tangent', samples.length)),
    )
  const direction = await solve(factors, { targets: samples.centre(targets) }, options)
  return momentum ? addTo(direction, momentum.factor, momentum.previous) : direction
}

async function precondition(
  factors: Factors,
  given: Float64Array,
  options: NaturalGradientOptions,
): Promise<Float64Array> {
  const { momentum } = options
  if (!momentum) return solve(factors, { gradient: given }, options)
  const product = await applyTensor(factors, 0, momentum.previous, factors.workspace.vector('gradient', given.length))
  const gradient = addTo(product, 1, given, -momentum.factor)
  return addTo(await solve(factors, { gradient }, options), momentum.factor, momentum.previous)
}

export async function openDerivatives(
  device: Device,
  source: FactorSource,
  collectives: Collectives,
): Promise<Derivatives> {
  const { mode, blocks } = source.plan
  const complex = blocks.some(({ slot }) => slot.complex)
  const workspace = new Workspace(device, await backends.hostAlgebra(device), complex)
  const resources = resourcesOf(device, source, collectives)
  const result = (): Float64Array => new Float64Array(source.trainedLength)

  /** Calls share the workspace, so each waits for the one before. */
  let last: Promise<unknown> = Promise.resolve()
  const on = <A>(batch: Batch, work: (factors: Factors) => Promise<A>): Promise<A> => {
    const done = last.then(() => {
      const samples = new Samples(batch, mode === 'real' ? 1 : 2, collectives)
      return work(new Factors(source, samples, workspace, resources))
    })
    last = done.catch(() => {})
    return done
  }

  return {
    gradient: (batch, local) => on(batch, (factors) => covary(factors, scale(targetsOf(factors, local), 2), result())),
    pullBack: (batch, cotangent) => on(batch, (factors) => pullBack(factors, targetsOf(factors, cotangent), result())),
    naturalGradient: (batch, local, options) => on(batch, (factors) => naturalGradient(factors, local, options)),
    precondition: (batch, gradient, options) => on(batch, (factors) => precondition(factors, gradient, options)),
    applyTensor: (batch, vector, diagShift) =>
      on(batch, (factors) => applyTensor(factors, diagShift, vector, result())),
    denseTensor: (batch, diagShift) => on(batch, (factors) => denseTensor(factors, diagShift)),
    free: () => workspace.free(),
  }
}
