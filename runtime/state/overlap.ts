/**
 * The fidelity F = |⟨ψ|χ⟩|²/(⟨ψ|ψ⟩⟨χ|χ⟩), from weighted configurations.
 *
 * All three products are summed over the same configurations, so the norms act as control variates: the estimate lies
 * in [0, 1], and its noise falls with 1 − F. Samples of |ψ|² and of χ's density m are pooled with the weight
 * 1/(|ψ|² + c m), where c is the ratio of their norms, found as in Bennett's acceptance ratio method. Every term is then
 * bounded, and either state may have zeros where the other has none.
 */
import { complex, modulus, type Complex, type Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Collectives } from '../cluster/collectives.ts'
import { vanishes } from '../engine/cancellation.ts'
import { joinPlanes } from '../network/planes.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { configurationsOf, imageAt, valuesAt, type Applied, type ImageSamples } from './image.ts'
import type { DrivenState } from './state.ts'

/** A state on weighted configurations, as a unit vector over all ranks. */
export interface UnitVector extends Required<Planes> {
  /** The logarithm of the norm by which it was divided. */
  readonly logNorm: number
}

export interface Comparison {
  readonly psi: UnitVector
  readonly chi: UnitVector
  /** ⟨ψ|χ⟩ of the unit vectors. */
  readonly overlap: Complex
  readonly fidelity: number
  /** What each configuration adds to the fidelity, to first order in its weight. These add up to zero. */
  readonly influence: Float64Array
}

export function total(ranks: Collectives, count: number, term: (n: number) => number): number {
  const sum = new Float64Array(1)
  for (let n = 0; n < count; n++) sum[0] += term(n)
  ranks.sum(sum)
  return sum[0]
}

export const squareAt = ({ re, im }: Required<Planes>, n: number): number => re[n] ** 2 + im[n] ** 2

const largest = (ranks: Collectives, values: Float64Array): number =>
  Math.max(...ranks.gather(Float64Array.of(values.reduce((a, b) => Math.max(a, b), -Infinity))))

function unitVector(ranks: Collectives, logs: Planes, logWeights: Float64Array): UnitVector {
  const logModuli = logs.re.map((x, n) => (vanishes(x) ? -Infinity : x + logWeights[n] / 2))
  const highest = largest(ranks, logModuli)
  const logNorm = highest + Math.log(total(ranks, logModuli.length, (n) => Math.exp(2 * (logModuli[n] - highest)))) / 2
  const plane = (part: (angle: number) => number): Float64Array =>
    logModuli.map((x, n) => Math.exp(x - logNorm) * part(logs.im?.[n] ?? 0))
  return { re: plane(Math.cos), im: plane(Math.sin), logNorm }
}

export function compare(ranks: Collectives, logPsi: Planes, logChi: Planes, logWeights: Float64Array): Comparison {
  const [a, b] = [logPsi, logChi].map((logs) => unitVector(ranks, logs, logWeights))
  const re = a.re.map((x, n) => x * b.re[n] + a.im[n] * b.im[n])
  const im = a.re.map((x, n) => x * b.im[n] - a.im[n] * b.re[n])
  const overlap = complex(...([re, im].map((plane) => total(ranks, plane.length, (n) => plane[n])) as [number, number]))
  const fidelity = Math.min(1, modulus(overlap) ** 2)
  const influence = re.map(
    (x, n) => 2 * (overlap.re * x + overlap.im * im[n]) - fidelity * (squareAt(a, n) + squareAt(b, n)),
  )
  return { psi: a, chi: b, overlap, fidelity, influence }
}

/** The logarithms of the weights with which samples of χ's density alone stand for a sum over the space. */
export const logWeightsOf = ({ weights, logDensity }: ImageSamples): Float64Array =>
  logDensity.map((x, n) => Math.log(weights[n]) - x)

const logistic = (x: number): number => 1 / (1 + Math.exp(-x))
const softplus = (x: number): number => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x)))

/** The log c at which ψ's share α = |ψ|²/(|ψ|² + c m) has the weighted sum 1, by Newton's method within a bracket. */
function logRatioOfNorms(ranks: Collectives, logRatios: Float64Array, weights: Float64Array): number {
  const finite = logRatios.map((x) => (vanishes(-Math.abs(x)) ? 0 : x))
  let [low, high] = [-largest(ranks, finite.map((x) => -x)) - 40, largest(ranks, finite) + 40] // prettier-ignore
  let at = (low + high) / 2
  for (let round = 0; round < 100; round++) {
    const shares = logRatios.map((x) => logistic(x - at))
    const excess = total(ranks, shares.length, (n) => weights[n] * shares[n]) - 1
    if (!(Math.abs(excess) > 1e-9)) break
    if (excess > 0) low = at
    else high = at
    const next = at + excess / total(ranks, shares.length, (n) => weights[n] * shares[n] * (1 - shares[n]))
    at = next > low && next < high ? next : (low + high) / 2
  }
  return at
}

/** The state χ = Uφ, with samples that φ has drawn. */
export interface Reference {
  readonly phi: DrivenState
  readonly by?: Applied
  readonly samples: ImageSamples
}

export interface Fidelity {
  readonly mean: number
  /** The local values of the projector on χ at ψ's samples. The gradient of F is 2⟨O* (v − ⟨v⟩)⟩. */
  readonly values: Required<Planes>
  /** For a sampled ψ: values at its samples that have the mean F, and whose scatter is their share of its noise. */
  readonly terms?: Float64Array
  /** The share of the error that comes from χ's samples. */
  readonly otherError: number
  /** The weight of χ at configurations that ψ's samples are not expected to reach. */
  readonly unreached: number
}

function projectorValues({ psi, chi, overlap }: Comparison, logPsi: Planes, logChi: Planes): Required<Planes> {
  const [size, angle] = [modulus(overlap), Math.atan2(overlap.im, overlap.re)]
  const plane = (part: (angle: number) => number): Float64Array =>
    logPsi.re.map(
      (x, n) =>
        size *
        Math.exp(logChi.re[n] - chi.logNorm - x + psi.logNorm) *
        part((logChi.im?.[n] ?? 0) - (logPsi.im?.[n] ?? 0) - angle),
    )
  return { re: plane(Math.cos), im: plane(Math.sin) }
}

export function refuseIfZero(ranks: Collectives, { logValues, weights }: ImageSamples): void {
  if (total(ranks, weights.length, (n) => (vanishes(logValues.re[n]) ? 0 : weights[n])) === 0)
    fail('operator', 'the state to compare with is zero', 'Check that the operator does not annihilate it')
}

const concatenated = (a: Float64Array, b: Float64Array): Float64Array => joinPlanes([{ re: a }, { re: b }]).re

export async function fidelityOf(state: DrivenState, { phi, by, samples }: Reference): Promise<Fidelity> {
  const ranks = state.collectives
  const atTheirs = await valuesAt(state, samples.configurations)
  if (state.kind === 'fullSum') {
    const comparison = compare(ranks, atTheirs, samples.logValues, samples.logDensity)
    // Where ψ has zeros, its derivatives are taken at nudged parameters, and these values must be too.
    const values = projectorValues(comparison, await state.logValuesAtSamples(), samples.logValues)
    return { mean: comparison.fidelity, values, otherError: 0, unreached: 0 }
  }
  const configurations = await configurationsOf(state)
  const [atOwn, image] = [await valuesAt(state, configurations), await imageAt(phi, by, configurations)]
  const count = atOwn.re.length
  const [logPsi, logChi] = [joinPlanes([atOwn, atTheirs]), joinPlanes([image.logValues, samples.logValues])]
  const logDensity = concatenated(image.logDensity, samples.logDensity)
  const weights = logDensity.map((_, n) => (n < count ? 1 / state.nSamples : samples.weights[n - count] / phi.nSamples))
  const logRatios = logDensity.map((x, n) => 2 * logPsi.re[n] - x)
  const logC = logRatioOfNorms(ranks, logRatios, weights)
  const logWeights = logDensity.map((x, n) => Math.log(weights[n]) - x - logC - softplus(logRatios[n] - logC))
  const comparison = compare(ranks, logPsi, logChi, logWeights)
  const { psi, chi, fidelity, influence } = comparison

  // The samples also set c, and so each has a second influence through that.
  const sum = (term: (n: number) => number): number => total(ranks, weights.length, term)
  const rest = logRatios.map((x) => logistic(logC - x))
  const slope = sum((n) => influence[n] * rest[n]) / (sum((n) => squareAt(psi, n) * rest[n]) || 1)
  const whole = influence.map((x, n) => x - slope * squareAt(psi, n))
  const centre = fidelity - total(ranks, count, (n) => whole[n])
  const theirs = await phi.average({ re: whole.subarray(count).map((x) => x * phi.nSamples) })
  return {
    mean: fidelity,
    values: projectorValues(comparison, atOwn, image.logValues),
    terms: whole.subarray(0, count).map((x) => centre + x * state.nSamples),
    otherError: theirs.errorOfMean ?? 0,
    unreached: sum((n) => (squareAt(chi, n) > state.nSamples * squareAt(psi, n) ? squareAt(chi, n) : 0)),
  }
}

/** An estimate with independent errors added to its own. */
export const widened = (estimate: Estimate, errors: readonly number[]): Estimate => ({
  ...estimate,
  errorOfMean: estimate.errorOfMean === null ? null : Math.hypot(estimate.errorOfMean, ...errors),
})

/** The estimate of F. In a full sum, its variance is that of the projector on χ. */
export async function estimateOf(state: DrivenState, { mean, values, terms, otherError }: Fidelity): Promise<Estimate> {
  const estimate = await state.average({ re: terms ?? new Float64Array(values.re.length) })
  return widened({ ...estimate, mean, ...(!terms && { variance: mean * (1 - mean) }) }, [otherError])
}
