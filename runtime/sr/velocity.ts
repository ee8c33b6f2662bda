/**
 * The time-dependent variational principle: the δ for which J δ comes nearest to centred values v, so that S δ = ⟨O* v⟩.
 *
 * With no shift, S is inverted in its eigenbasis, and each component is damped by two smooth cutoffs, after Schmitt and
 * Heyl (arXiv:1912.08828): one on its eigenvalue, and one on its ratio of signal to noise. S and the force come from the
 * same samples, so δ is a least-squares fit, whose noise comes from the part of v that it leaves unexplained. That part
 * sets the noise here, where the paper has the whole variance of v.
 *
 * S shares its nonzero eigenvalues with the centred J J†, which is diagonalised in its place if it is the smaller.
 */
import { fits } from '../../compiler/sr/memory.ts'
import { matrixRows, type DirectForm } from '../../compiler/sr/sizes.ts'
import type { Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Eigensolver } from '../devices/common/eigen.ts'
import type { Hermitian } from '../devices/common/host.ts'
import { addTo, dot, scale, squareRoots, sum } from '../devices/common/vectors.ts'
import { commonUnit } from '../statistics/units.ts'
import { spansOf } from './covariance.ts'
import type { Factors } from './factors.ts'
import { parameterForm } from './parameter-space.ts'
import type { Planar } from './planar.ts'
import { covariance, pullBack, pushForward } from './products.ts'
import { sampleForm } from './sample-space.ts'
import { solve } from './solve.ts'

export interface Regularisation {
  /** If there is a shift, it is the only regularisation. */
  readonly diagShift?: number
  /** Eigenvalues below this share of the largest are dropped. */
  readonly cutoff?: number
  /** Components whose ratio of signal to noise is below this are dropped. */
  readonly signalToNoise?: number
}

/** Lengths are those of the change of the normalised ket: ‖x‖² = x† S x. */
export interface Velocity {
  readonly direction: Float64Array
  /** The length of what δ leaves of v, and of the noise in δ. */
  readonly residual: number
  readonly noise: number
  /** How many samples the fit could match exactly, whatever their values. In a full sum it is 0. */
  readonly capacity: number
  /** The length of the vector that was asked for. */
  readonly length: number
}

export interface VelocityOptions extends Regularisation {
  /** A δ from other samples. Nothing is then solved, and only its residual is found. */
  readonly known?: Float64Array
  /** Gives, from δ, a new vector whose length is wanted. */
  readonly measure?: (direction: Float64Array) => Float64Array
}

interface Solvers {
  readonly eigensolver: (size: number) => Promise<Eigensolver>
  /** Is told the shift that was given, and the one that rounding allowed. */
  readonly noteShift: (given: number, used: number) => void
}

const EPSILON = { f64: 2 ** -52, f32: 2 ** -23 }
const DEFAULT_CUTOFF = { f64: 1e-9, f32: 1e-6 }
const DEFAULT_SIGNAL_TO_NOISE = 1
/** The noise and the components that are kept depend on each other, and settle within this many rounds. */
const ROUNDS = 6

/** A matrix with the spectrum of S, the right-hand side in its space, and the way from a solution there to δ. */
interface System {
  readonly matrix: Hermitian
  readonly vector: Float64Array
  /** Eigenvalues below this are rounding. */
  readonly rounding: number
  direction(solution: Float64Array): Promise<Float64Array>
}

async function overParameters(factors: Factors, onDevice: Planar, values: Float64Array): Promise<System> {
  const force = await covariance(factors, values)
  const { matrix, uncentredTrace } = await parameterForm(factors, onDevice)
  const [spans, vector] = [spansOf(factors.plan).flat(), new Float64Array((matrix.im ? 2 : 1) * matrix.size)]
  for (const { offset, row, length } of spans) vector.set(force.subarray(offset, offset + length), row)
  return {
    matrix,
    vector,
    rounding: (100 * EPSILON[factors.resources.precision]) ** 2 * uncentredTrace,
    async direction(solution) {
      const direction = new Float64Array(force.length)
      for (const { offset, row, length } of spans) direction.set(solution.subarray(row, row + length), offset)
      return direction
    },
  }
}

/** Turns a plane of J J† into that of √w (J − ⟨J⟩)(J − ⟨J⟩)† √w, in place. `sign` is that of the transposed plane. */
function centre(plane: Hermitian['re'], size: number, weights: Float64Array, sign: number): void {
  const [count, roots] = [weights.length, squareRoots(weights)]
  const parts = size / count
  // The mean of each row over the samples of each part.
  const means = new Float64Array(parts * size)
  for (let i = 0; i < size; i++)
    for (let j = 0; j < (sign > 0 ? i + 1 : i); j++) {
      means[Math.floor(j / count) * size + i] += weights[j % count] * plane[i * size + j]
      if (j < i) means[Math.floor(i / count) * size + j] += sign * weights[i % count] * plane[i * size + j]
    }
  for (let i = 0; i < size; i++)
    for (let q = 0, p = Math.floor(i / count); q <= p; q++) {
      const own = means[q * size + i] - dot(means, weights, count, q * size + p * count)
      for (let j = q * count; j <= Math.min(i, (q + 1) * count - 1); j++)
        plane[i * size + j] =
          roots[i % count] * roots[j - q * count] * (plane[i * size + j] - own - sign * means[p * size + j])
    }
}

async function overSamples(factors: Factors, onDevice: Planar, values: Float64Array): Promise<System> {
  const { samples } = factors
  const { matrix, uncentredTrace } = await sampleForm(factors, onDevice, { values })
  const weights = samples.join(samples.weights, 1)
  const timesRoots = (v: Float64Array): Float64Array => v.map((x, i) => x * Math.sqrt(weights[i % weights.length]))
  centre(matrix.re, matrix.size, weights, 1)
  if (matrix.im) centre(matrix.im, matrix.size, weights, -1)
  return {
    matrix,
    vector: timesRoots(samples.join(values)),
    rounding: 4 * EPSILON[factors.resources.precision] * uncentredTrace,
    direction(solution) {
      const c = timesRoots(solution)
      for (let start = 0; start < c.length; start += weights.length) {
        const plane = c.subarray(start, start + weights.length)
        addTo(plane, -sum(plane), weights)
      }
      return pullBack(factors, samples.share(c))
    },
  }
}

/** A smooth step from 0 to 1, where a value passes the threshold. */
const passed = (value: number, threshold: number, power: number): number =>
  value > 0 ? 1 / (1 + (threshold / value) ** power) : 0

/** The number of values that are fitted, or Infinity in a full sum, which has no noise. */
const observationsOf = ({ plan, samples }: Factors): number =>
  samples.batch.weights ? Infinity : matrixRows(plan, 'samples', samples.total)

/** The share of the observations that a fit of so many components leaves free. */
const freedom = (fitted: number, observations: number): number => Math.max(1 - fitted / observations, 0.05)

/** How much of each component to keep. `explained` has the part of the variance that each would explain. */
function dampings(
  explained: Float64Array,
  bySpectrum: Float64Array,
  variance: number,
  observations: number,
  ratio: number,
): Float64Array {
  let [kept, unexplained] = [bySpectrum, variance]
  for (let round = 0; round < ROUNDS && ratio > 0 && observations < Infinity; round++) {
    const threshold = (ratio ** 2 * unexplained) / observations
    kept = bySpectrum.map((share, k) => share * passed(explained[k], threshold, 3))
    const rest = kept.reduce((left, share, k) => left - share * (2 - share) * explained[k], variance)
    unexplained = Math.min(variance, Math.max(0, rest) / freedom(sum(kept), observations) ** 2)
  }
  return kept
}

interface Fit {
  readonly direction: Float64Array
  /** The number of components that were fitted. */
  readonly fitted: number
}

function formFor({ plan, samples, resources }: Factors): DirectForm {
  const rows = (form: DirectForm): number => matrixRows(plan, form, samples.total)
  const form = rows('samples') < rows('parameters') ? 'samples' : 'parameters'
  // The reflections and the rotations take about as much memory again as the matrix.
  if (fits(plan, form, samples.total, { ...resources, memory: resources.memory / 2 })) return form
  return fail(
    'limit',
    `S has a rank of up to ${rows(form).toLocaleString('en-US')}, too much to diagonalise within the memory budget`,
    'Give a diagShift, such as 0.0001, which needs no eigenvalues; or raise the budget',
    ['evolution'],
  )
}

function fitBySpectrum(
  factors: Factors,
  values: Float64Array,
  variance: number,
  options: Regularisation,
  eigensolver: Solvers['eigensolver'],
): Promise<Fit> {
  const { plan, samples, workspace, resources, source } = factors
  const { cutoff = DEFAULT_CUTOFF[resources.precision], signalToNoise = DEFAULT_SIGNAL_TO_NOISE } = options
  const form = formFor(factors)
  const [size, complex] = [matrixRows(plan, form, samples.total), plan.mode === 'holomorphic']
  return workspace.borrowMatrix([size, size, complex], async (onDevice) => {
    const decompose = await eigensolver(size)
    const system = await (form === 'samples' ? overSamples : overParameters)(factors, onDevice, values)
    const { matrix, vector, rounding } = system
    if (!Number.isFinite(rounding)) return { direction: new Float64Array(source.trainedLength).fill(NaN), fitted: 0 }
    const basis = decompose(matrix)
    basis.analyse(vector)
    const largest = basis.values.reduce((a, b) => Math.max(a, b))
    const least = Math.max(rounding, Math.max(cutoff, 4 * EPSILON[resources.precision]) * largest)
    const bySpectrum = basis.values.map((value) => (value > least / 100 ? passed(value, least, 6) : 0))
    const explained = basis.values.map((value, k) =>
      bySpectrum[k] > 0 ? (vector[k] ** 2 + (vector[size + k] ?? 0) ** 2) / (form === 'samples' ? 1 : value) : 0,
    )
    const kept = dampings(explained, bySpectrum, variance, observationsOf(factors), signalToNoise)
    const solution = vector.map((x, n) => (kept[n % size] > 0 ? (x * kept[n % size]) / basis.values[n % size] : 0))
    basis.synthesise(solution)
    // Ranks on different processors round differently, and must not drift apart.
    const fitted = Float64Array.of(sum(kept))
    for (const shared of [solution, fitted]) samples.collectives.broadcast(shared, 0)
    return { direction: await system.direction(solution), fitted: fitted[0] }
  })
}

export async function velocity(
  factors: Factors,
  local: Planes,
  { known, measure, ...options }: VelocityOptions,
  { eigensolver, noteShift }: Solvers,
): Promise<Velocity> {
  const { plan, samples, source } = factors
  const unit = commonUnit(samples.collectives, local)
  const values = samples.centre(scale(samples.vectorOf(local), 1 / unit))
  const squared = (v: Float64Array): number => samples.dot(v, samples.weigh(v.slice()))
  const change = async (x: Float64Array): Promise<Float64Array> => samples.centre(await pushForward(factors, x))
  const [variance, observations] = [squared(values), observationsOf(factors)]

  async function fit(): Promise<Fit> {
    const { diagShift } = options
    if (known) return { direction: scale(known.slice(), 1 / unit), fitted: 0 }
    if (plan.blocks.length === 0 || !(variance > 0 && variance < Infinity))
      return { direction: new Float64Array(source.trainedLength).fill(0 * variance), fitted: 0 }
    if (diagShift === undefined) return fitBySpectrum(factors, values, variance, options, eigensolver)
    const { direction, shift } = await solve(factors, { values }, { diagShift })
    noteShift(diagShift, shift)
    // The number of components that a shift leaves is not known, and this bound is taken for it.
    return { direction, fitted: Math.min(matrixRows(plan, 'parameters', 0), observations / 2) }
  }

  const { direction, fitted } = await fit()
  // A fit does better on its own samples than on others, which generalised cross-validation allows for.
  const left = squared(addTo(await change(direction), -1, values)) / freedom(fitted, observations) ** 2
  scale(direction, unit)
  const residual = unit * Math.sqrt(fitted > 0 && observations < Infinity ? Math.min(left, variance) : left)
  const length = measure ? unit * Math.sqrt(squared(await change(scale(measure(direction), 1 / unit)))) : 0
  const share = fitted / observations
  return { direction, residual, noise: residual * Math.sqrt(share), capacity: share * samples.total, length }
}
