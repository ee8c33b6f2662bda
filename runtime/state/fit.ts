/**
 * Fits a state to χ = Uφ, starting from φ's own parameters, by damped natural-gradient steps on a fixed set of samples of
 * χ. The metric is averaged with the weight (|ψ|² + |χ|²)/2, so that it sees the configurations which ψ has yet to fill.
 * Where ρ = χ/ψ is large, the gradient of the infidelity vanishes with ψ, so a step aims at log ρ there instead.
 *
 * A second set of samples decides which steps are taken, so that the fit ends before it learns the noise of the first.
 */
import { complex, entry, conjugate, modulus, minus, over, scaled, times, type Planes } from '../../dsl/base/complex.ts'
import { vanishes } from '../engine/cancellation.ts'
import { nudge } from '../sampling/zeros.ts'
import { sampleImage, valuesAt, type Applied, type ImageSamples } from './image.ts'
import { compare, fidelityOf, logWeightsOf, refuseIfZero, squareAt, total, type Comparison } from './overlap.ts'
import type { DrivenState } from './state.ts'

const MOST_ITERATIONS = 40
/** A fit ends at this infidelity, or at this share of its first one. */
const EXACT = { f64: 1e-15, f32: 1e-12, ofFirst: { fullSum: 1e-12, monteCarlo: 1e-6 } }
/** It also ends after so many steps in a row that each gain less than this share. */
const SLOW = { steps: 3, gain: 0.03 }
/** The shift of the metric starts at this share of the infidelity. It falls after a whole step, and otherwise rises. */
const SHIFT = { first: 0.1, least: { f64: 1e-10, f32: 1e-7 } }
/** The shares of a step that are tried in turn. */
const LENGTHS = [1, 1 / 2, 1 / 8]
/** Beyond this |ρ|, a step aims at log ρ. */
const FAR = 2
/** The weights below which a configuration is left out of the metric. */
const LEAST_WEIGHT = { f64: 1e-24, f32: 1e-14 }
/** The factors by which the parameters of a state with deep zeros may be scaled. */
const SHRINKINGS = Array.from({ length: 20 }, (_, n) => 2 ** (-(n + 1) / 3))
/** A fit that leaves more than this share of the infidelity is tried from another start. A nudge has the size `step`. */
const RETRY = { share: 0.1, step: 1e-2 }

interface Trial {
  readonly vector: Float64Array
  readonly infidelity: number
  /** What a step must lower: the infidelity, with a term for the amplitudes that are far too small. */
  readonly cost: number
}

async function comparisonAt(state: DrivenState, samples: ImageSamples): Promise<Comparison & { logPsi: Planes }> {
  const logPsi = await valuesAt(state, samples.configurations)
  return { ...compare(state.collectives, logPsi, samples.logValues, logWeightsOf(samples)), logPsi }
}

/** The weight of each sample, and the change of log ψ that is wanted there. */
function aims(
  state: DrivenState,
  { psi, chi, overlap, logPsi }: Comparison & { logPsi: Planes },
  { logValues }: ImageSamples,
): Required<Planes> & { weights: Float64Array } {
  const [re, im, weights] = [0, 1, 2].map(() => new Float64Array(psi.re.length))
  const offset = psi.logNorm - chi.logNorm - Math.log(modulus(overlap))
  for (let n = 0; n < weights.length; n++) {
    const weight = (squareAt(psi, n) + squareAt(chi, n)) / 2
    if (!(weight > LEAST_WEIGHT[state.precision]) || vanishes(logPsi.re[n])) continue
    const logModulus = logValues.re[n] - logPsi.re[n] + offset
    const angle = logValues.im[n] - (logPsi.im?.[n] ?? 0) - Math.atan2(overlap.im, overlap.re)
    const a = entry(psi, n)
    const aim =
      logModulus > Math.log(FAR)
        ? complex(logModulus, Math.atan2(Math.sin(angle), Math.cos(angle)))
        : scaled(times(conjugate(a), minus(over(entry(chi, n), overlap), a)), 1 / weight)
    ;[re[n], im[n], weights[n]] = [aim.re, aim.im, weight]
  }
  const sum = Float64Array.of(weights.reduce((a, b) => a + b, 0))
  state.collectives.sum(sum)
  return { re, im, weights: weights.map((weight) => weight / sum[0]) }
}

/** Where a sample has no weight, ∂ log ψ may not be finite, so the heaviest sample of all ranks stands in for it. */
function withPlaceholders(
  { collectives, problem }: DrivenState,
  given: Float64Array,
  weights: Float64Array,
): Float64Array {
  const { size } = problem.space
  const heaviest = weights.reduce((best, weight, n) => (weight > weights[best] ? n : best), 0)
  const own = new Float64Array(size + 1)
  own.set([weights[heaviest] ?? 0, ...given.subarray(heaviest * size, (heaviest + 1) * size)])
  const all = collectives.gather(own)
  let best = 0
  for (let at = 0; at < all.length; at += size + 1) if (all[at] > all[best]) best = at
  const configurations = given.slice()
  weights.forEach((weight, n) => weight > 0 || configurations.set(all.subarray(best + 1, best + 1 + size), n * size))
  return configurations
}

/** Twice the change of the parameters that best gives the wanted change of log ψ. */
async function directionAt(
  state: DrivenState,
  samples: ImageSamples,
  shift: { diagShift: number; mayRaiseShift: boolean },
): Promise<Float64Array> {
  const { weights, ...values } = aims(state, await comparisonAt(state, samples), samples)
  const rows = withPlaceholders(state, samples.configurations, weights)
  return state.withEnsemble(async ({ buffer: { engine }, count, total }) => {
    const [jacobian] = await engine.compiling(() => [engine.jacobian()])
    const configurations = engine.device.allocate(engine.elementType, Math.max(1, rows.length))
    try {
      engine.device.write(configurations, rows)
      const batch = { parameters: state.vector, configurations, count, total, weights }
      return await engine.stopwatch.measure('natural gradient', () => jacobian.naturalGradient(batch, values, shift))
    } finally {
      configurations.free()
    }
  })
}

interface Judged {
  readonly state: DrivenState
  /** From samples that the fit was not made on. They include the new state's own, which show any weight that it has gained. */
  readonly infidelity: number
}

export interface Fitted extends Judged {
  /** The infidelity of φ itself. */
  readonly before: number
}

/** A given `diagShift` takes the place of the adaptive one. */
export async function fitImage(phi: DrivenState, by: Applied, diagShift?: number): Promise<Fitted> {
  const { precision, collectives } = phi
  const training = await sampleImage(phi, by)
  refuseIfZero(collectives, training)
  const later = phi.reset() as DrivenState
  const checking = phi.kind === 'fullSum' ? training : await sampleImage(later, by)
  async function tried(vector: Float64Array): Promise<Trial> {
    const { fidelity, psi, chi, logPsi } = await comparisonAt(later.withVector(vector), checking)
    const lacking = total(collectives, chi.re.length, (n) => {
      const logRatio = checking.logValues.re[n] - chi.logNorm - logPsi.re[n] + psi.logNorm
      return logRatio > Math.log(FAR) && !vanishes(logPsi.re[n]) ? squareAt(chi, n) * (logRatio - Math.log(FAR)) : 0
    })
    return { vector, infidelity: 1 - fidelity, cost: 1 - fidelity + lacking }
  }
  const first = await tried(phi.vector)
  const enough = Math.max(EXACT[precision], EXACT.ofFirst[phi.kind] * first.infidelity)

  async function descend(from: Trial): Promise<Trial> {
    let [best, shift, slow] = [from, diagShift ?? SHIFT.first * first.infidelity, 0]
    for (let n = 0; n < MOST_ITERATIONS && best.infidelity > enough && slow < SLOW.steps; n++) {
      const { vector, cost } = best
      const direction = await directionAt(later.withVector(vector), training, {
        diagShift: shift,
        mayRaiseShift: diagShift === undefined,
      })
      let taken = 0
      for (const length of direction.every(Number.isFinite) ? LENGTHS : []) {
        const trial = await tried(vector.map((x, i) => x + (length / 2) * (direction[i] ?? 0)))
        if (!(trial.cost < cost)) continue
        ;[best, taken] = [trial, length]
        break
      }
      slow = best.cost > (1 - SLOW.gain) * cost ? slow + 1 : 0
      if (diagShift === undefined)
        shift = Math.max(SHIFT.least[precision], shift * (taken === 1 ? 1 / 4 : 1 / (taken || 1 / 32)))
      else if (taken === 0) break
    }
    return best
  }

  async function judged({ vector, infidelity }: Trial): Promise<Judged> {
    const state = later.withVector(vector)
    if (phi.kind === 'fullSum' || vector === phi.vector) return { state, infidelity }
    return { state, infidelity: 1 - (await fidelityOf(state, { phi: later, by, samples: checking })).mean }
  }

  async function shrunk(): Promise<Trial> {
    let best = first
    for (const factor of SHRINKINGS) {
      const trial = await tried(phi.vector.map((x, i) => (i < phi.layout.trainedLength ? factor * x : x)))
      if (trial.cost < best.cost) best = trial
    }
    return best
  }

  // Deep zeros come from large parameters, and scaling those down fills the zeros more gently than a long step does.
  // At an exact zero of ψ, or where some parameters are exactly zero, a derivative may vanish until they are nudged.
  const starts = [
    ...(first.cost > 2 * first.infidelity ? [shrunk] : []),
    async () => first,
    () => tried(nudge(phi.layout, phi.vector, RETRY.step)),
  ]
  let best: Judged | undefined
  for (const start of starts) {
    const fitted = await judged(await descend(await start()))
    if (!best || fitted.infidelity < best.infidelity) best = fitted
    if (best.infidelity <= Math.max(enough, RETRY.share * first.infidelity)) break
  }
  return { ...(best as Judged), before: first.infidelity }
}
