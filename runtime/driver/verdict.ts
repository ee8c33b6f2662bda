/**
 * Whether to believe a run: if its energy or loss still falls, and the error that its V-score suggests. The trend compares the
 * medians of the last two quarters of the log, so that a few wild steps do not count.
 */
import { realPart, type Series } from '../files/log.ts'
import { deviationOf, type Estimate } from '../statistics/estimate.ts'

export interface Verdict {
  /** What the energy, or the loss, did at the end of the run. Too few steps leave that unknown. */
  readonly trend: 'falling' | 'settled' | 'rising' | 'unknown'
  /** The (E − E₀)/(E∞ − E₀) that the V-score suggests, as an order of magnitude. It is null without a V-score, and for a loss that is no energy. */
  readonly relativeError: number | null
  /** The same in sentences, for people. */
  readonly text: string
}

/** The relative error of a typical variational state, in units of its V-score. bench/v-score.js compares it with exact values. */
const ERROR_PER_V_SCORE = 0.17
/** A state whose V-score exceeds this is too far from any eigenstate for that relation. */
const LARGEST_V_SCORE = 1
/** The logged steps that it takes to see a trend, and to be sure of none. */
const FEWEST = { toSee: 8, toSettle: 20 }
/** A change counts if it exceeds these shares of the suggested error, and of the energy's distance from E∞. */
const NEGLIGIBLE = { ofError: 0.03, ofEnergy: 1e-6 }

function median(values: readonly number[]): number {
  const sorted = Float64Array.from(values).sort()
  return (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2
}

/** The standard deviation of values about a smooth curve, from their second differences at a lag. */
function scatter(values: readonly number[], lag: number): number {
  const bends = values.slice(2 * lag).map((value, i) => Math.abs(value - 2 * values[i + lag] + values[i]))
  return (1.483 * median(bends)) / Math.sqrt(6)
}

const show = (x: number): string => String(Number(x.toPrecision(2)))

function trendOf(log: Series | undefined, negligible: number, what = 'energy'): readonly [Verdict['trend'], string] {
  const means = realPart(log?.Mean)
  const steps = log?.iters.filter((_, i) => typeof means[i] === 'number') ?? []
  const energies = means.filter((mean) => typeof mean === 'number')
  const unknown = ['unknown', `Too few steps to tell whether the ${what} has settled.`] as const
  if (energies.length < FEWEST.toSee) return unknown
  const n = Math.max(FEWEST.toSee / 2, energies.length >> 2)
  const [earlier, latest] = [energies.slice(-2 * n, -n), energies.slice(-n)]
  const fall = median(earlier) - median(latest)
  // A median is 1.25 times as noisy as a mean. Steps are correlated, which the scatter at a longer lag takes in.
  const noise = 1.25 * Math.sqrt(2 / n) * scatter(energies.slice(-2 * n), Math.ceil(n / 8))
  const least = Math.max(3 * noise, negligible)
  const span = `${steps[steps.length - 1] - steps[steps.length - 1 - n]} steps`
  if (fall > least) return ['falling', `Still falling: the ${what} fell by ${show(fall)} in ${span}, so take more.`]
  const lowest = energies.reduce(
    (low, _, i) => (i % n === 0 && i + n <= energies.length ? Math.min(low, median(energies.slice(i, i + n))) : low),
    median(earlier),
  )
  const rise = median(latest) - lowest
  if (rise > 2 * least)
    return ['rising', `Not settled: the ${what} is ${show(rise)} above what it was, so take a smaller learningRate.`]
  if (energies.length < FEWEST.toSettle) return unknown
  return ['settled', `Settled: the ${what} fell by less than ${show(least)} in ${span}.`]
}

/** An optimiser that ends by itself has judged the trend already, and its log has stages that the test above would mistake. */
const endedItself = (what: string): ReturnType<typeof trendOf> => [
  'settled',
  `Settled: the optimizer went on until the ${what} had stopped falling.`,
]

const DOUBTFUL = 'Do not trust these estimates: their samples are at fault, as the warning says.'
/** A loss whose least value is zero has settled if it changes by less than these shares of its last and first values. */
const NEGLIGIBLE_LOSS = { ofLast: 0.03, ofFirst: 1e-9 }

/** The verdict on a loss that is no energy, to which the V-score does not apply. */
export function verdictOfLoss(
  log: Series | undefined,
  loss: Estimate,
  doubtful: boolean,
  meaning?: string,
  settled = false,
): Verdict {
  const first = Number(realPart(log?.Mean)[0]) || 0
  const negligible = Math.max(NEGLIGIBLE_LOSS.ofLast * Math.abs(loss.mean), NEGLIGIBLE_LOSS.ofFirst * Math.abs(first))
  const [trend, course] = settled ? endedItself('loss') : trendOf(log, negligible, 'loss')
  return { trend, relativeError: null, text: [doubtful && DOUBTFUL, course, meaning].filter(Boolean).join(' ') }
}

/** `depth` is |E − E∞|, and null with the V-score. `doubtful` says that the samples are not to be trusted. */
export function verdictOf(
  log: Series | undefined,
  energy: Estimate,
  vScore: number | null,
  depth: number | null,
  doubtful: boolean,
  meaning = 'A small variance shows an eigenstate, and not always the lowest.',
  settled = false,
): Verdict {
  const relativeError = vScore === null ? null : Math.min(1, ERROR_PER_V_SCORE * vScore)
  const scale = depth ?? Math.max(Math.abs(energy.mean), deviationOf(energy))
  const error = (relativeError ?? Math.min(1, (deviationOf(energy) / scale) ** 2)) * scale
  const [trend, course] = settled
    ? endedItself('energy')
    : trendOf(log, Math.max(NEGLIGIBLE.ofError * error, NEGLIGIBLE.ofEnergy * scale))
  const accuracy =
    vScore === null || relativeError === null
      ? 'There is no V-score to suggest an error: compare the variance with that of a larger model.'
      : vScore > LARGEST_V_SCORE
        ? 'The V-score is above 1: this state is far from any eigenstate, and its energy is only an upper bound.'
        : `The V-score suggests a relative error of about ${relativeError.toExponential(0)}, or ${show(error)} in the energy.`
  const sentences = [...(doubtful ? [DOUBTFUL] : []), course, accuracy, meaning]
  return { trend, relativeError, text: sentences.join(' ') }
}
