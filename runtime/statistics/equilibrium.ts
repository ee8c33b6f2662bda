/**
 * Whether Markov chains are in equilibrium, and the search for it. Chains that drift, or that stay in different regions,
 * have halves whose means differ. Of the variance of the samples, the share between halves of h samples is
 *
 *     B = R̂² − 1 + 1/h,
 *
 * which is 1/h for independent samples and 1 for frozen ones. Slow chains in equilibrium have a large B too, so the
 * chains go on with ever more sweeps between samples, until B is small. Then they have forgotten where they were.
 */
import { deviationOf, type Estimate, type Sampling } from './estimate.ts'

/** The chance that sound chains fail a test, however many estimates it has. */
const FALSE_ALARM = 1e-3
/** The share of the variance that may lie between halves, beyond that of independent samples. */
const SLOW_SHARE = 0.15
/** Each round has this many times the sweeps of the one before. */
const GROWTH = 4
const LONGEST_STRIDE = 1024
/** Chains that disagree, but show no drift, may never mix. They get this share of the work that can be afforded. */
const WITHOUT_DRIFT = 1 / 16
/** Chains that are still frozen at this stride are given up. */
const FROZEN_STRIDE = 64
/** A spread below this share of the mean is rounding. */
const ROUNDING = { f64: 1e-12, f32: 1e-5 }

export interface Round {
  readonly estimates: readonly Estimate[]
  /** Whether too many chains have not moved at all. */
  readonly frozen?: boolean
}

export interface Search extends Pick<Sampling, 'chains' | 'length'> {
  readonly precision: keyof typeof ROUNDING
  /** The longest stride that can be afforded. */
  readonly longestStride: number
}

export interface Equilibrium<R> {
  /** The first round if the last one confirms it, and otherwise the last. */
  readonly round: R
  readonly last: R
  /** The stride of the last round. */
  readonly stride: number
  /** The numbers of the estimates that never came to equilibrium. */
  readonly unsettled: readonly number[]
  /** Those of them that moved between the last two rounds. */
  readonly drifting: readonly number[]
}

/** The number of standard deviations that any of so many Gaussians exceeds with the chance FALSE_ALARM. */
function threshold(trials: number): number {
  const t = -2 * Math.log(FALSE_ALARM / trials)
  return Math.sqrt(t - Math.log(2 * Math.PI * t))
}

const numbersWhere = (estimates: readonly Estimate[], holds: (estimate: Estimate, n: number) => boolean): number[] =>
  estimates.flatMap((estimate, n) => (holds(estimate, n) ? [n] : []))

/** The estimates whose halves differ. For independent samples B · h is χ²/ν, whose tail is Wilson and Hilferty's. */
export function unmixed(estimates: readonly Estimate[], { chains, length, precision }: Search): number[] {
  const [h, spread] = [Math.floor(length / 2), 2 / (9 * (2 * chains - 1))]
  const noise = (1 - spread + threshold(estimates.length) * Math.sqrt(spread)) ** 3
  const largest = 1 + (noise - 1) / h + SLOW_SHARE * (1 - 1 / h)
  return numbersWhere(
    estimates,
    (estimate) =>
      (estimate.rHat ?? 1) ** 2 > largest && !(deviationOf(estimate) <= ROUNDING[precision] * Math.abs(estimate.mean)),
  )
}

/** The estimates that differ between two rounds by more than their error bars allow. */
function moved(before: Round, { estimates }: Round, { precision }: Search): number[] {
  const bars = threshold(2 * estimates.length)
  return numbersWhere(estimates, (now, n) => {
    const then = before.estimates[n]
    const error = Math.hypot(now.errorOfMean ?? Infinity, then.errorOfMean ?? Infinity)
    const change = Math.max(Math.abs(now.mean - then.mean), Math.abs(now.meanImag - then.meanImag))
    return change > bars * error + ROUNDING[precision] * Math.abs(now.mean)
  })
}

/**
 * `next` goes on from where a round ended, and keeps one sample in `stride`. An estimate counts only while it fails in
 * every round, since among thousands of rare events some fail once by chance. Chains too short for R̂ are judged by
 * whether two rounds agree.
 */
export async function seekEquilibrium<R extends Round>(
  first: R,
  next: (last: R, stride: number) => Promise<R>,
  search: Search,
): Promise<Equilibrium<R>> {
  const short = search.length < 4
  let unsettled = short ? first.estimates.map((_, n) => n) : unmixed(first.estimates, search)
  let [last, stride, drifting, confirmed] = [first, 1, [] as number[], true]
  const affordable = (): boolean =>
    stride === 1 || GROWTH * stride <= Math.min(LONGEST_STRIDE, search.longestStride * (confirmed ? WITHOUT_DRIFT : 1))
  while ((unsettled.length > 0 || last.frozen) && affordable() && !(last.frozen && stride >= FROZEN_STRIDE)) {
    const round = await next(last, (stride *= GROWTH))
    const changed = new Set(moved(last, round, search))
    const failing = short ? changed : new Set(unmixed(round.estimates, search))
    unsettled = last.frozen ? [...failing] : unsettled.filter((n) => failing.has(n))
    drifting = unsettled.filter((n) => changed.has(n))
    confirmed = moved(first, round, search).length === 0
    last = round
  }
  const keep = confirmed && unsettled.length === 0 && !first.frozen
  return { round: keep ? first : last, last, stride, unsettled, drifting }
}
