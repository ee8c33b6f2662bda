/**
 * Observables from one set of samples. A variance is the mean of |O_loc − ⟨O⟩|², and an entropy is −log₂ of the swap's
 * mean. The jackknife needs the sum of every series over each block, which is taken as the local values pass.
 */
import type { Estimators } from '../../compiler/problem/measurement.ts'
import type { Problem } from '../../compiler/problem/problem.ts'
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import { complex, type Complex } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import { amplitudes, checkedLogAmplitudes } from '../engine/ket.ts'
import { exactFindings, needsKet } from '../exact/observables.ts'
import type { Findings } from '../statistics/derived.ts'
import { estimate, type Estimate } from '../statistics/estimate.ts'
import { blocksOf, BlockSums, sharesOf, type Blocks } from '../statistics/jackknife.ts'
import { labelOf } from '../statistics/table.ts'
import { forObservables } from './diagonal.ts'
import type { Ensemble } from './ensemble.ts'
import { checkEstimates } from './rounding.ts'
import { pairedChains, sampleSwaps } from './swap.ts'

/** An estimate, and its mean without one block if there are blocks. */
interface Found {
  readonly estimate: Estimate
  without(block: number): Complex
}

interface Mean extends Found {
  /** The local values at this rank's samples, as [samples, real and imaginary part], if they were asked for. */
  readonly values?: Float64Array
}

/** The swap's mean must be this many error bars above zero for its logarithm to be trusted. */
const RESOLVED = 4

const firstSample = (ensemble: Ensemble): number => ensemble.sampling().first * ensemble.sampling().length

async function meansOf(
  ensemble: Ensemble,
  groups: readonly OperatorGroup[],
  kept: ReadonlySet<number>,
  blocks?: Blocks,
): Promise<Mean[]> {
  const means: Mean[] = []
  for (const group of groups) {
    const width = 2 * group.members.length
    const sums = blocks && new BlockSums(blocks, width)
    const columns = new Map<number, Float64Array>()
    group.members.forEach((n, output) => kept.has(n) && columns.set(output, new Float64Array(2 * ensemble.count)))
    let seen = 0
    const estimates = await ensemble.estimates(group, (pairs) => {
      sums?.add(pairs, firstSample(ensemble) + seen)
      for (const [output, column] of columns)
        for (let at = 2 * output, to = 2 * seen; at < pairs.length; at += width) {
          column[to++] = pairs[at]
          column[to++] = pairs[at + 1]
        }
      seen += pairs.length / width
    })
    sums?.finish(ensemble.buffer.engine.collectives)
    estimates.forEach((estimate, output) => {
      const part = (block: number, plane: number): number => sums?.without(block, 2 * output + plane) ?? NaN
      const without = (block: number): Complex => complex(part(block, 0), part(block, 1))
      means[group.members[output]] = { estimate, without, values: columns.get(output) }
    })
  }
  return means
}

/** The means of one real series without each block. */
function partialMeans(
  ensemble: Ensemble,
  values: Float64Array,
  first: number,
  blocks?: Blocks,
): (block: number) => number {
  const sums = blocks && new BlockSums(blocks, 1)
  sums?.add(values, first)
  sums?.finish(ensemble.buffer.engine.collectives)
  return (block) => sums?.without(block, 0) ?? NaN
}

function varianceOf(ensemble: Ensemble, of: Mean, square?: Mean, blocks?: Blocks): Found {
  const [{ mean, meanImag }, values] = [of.estimate, of.values as Float64Array]
  const re = new Float64Array(ensemble.count).map((_, n) => {
    const [x, y] = [values[2 * n] - mean, values[2 * n + 1] - meanImag]
    return square?.values ? square.values[2 * n] - mean * (mean + 2 * x) - meanImag * (meanImag + 2 * y) : x * x + y * y
  })
  const without = partialMeans(ensemble, re, firstSample(ensemble), blocks)
  return { estimate: ensemble.estimate({ re }), without: (block) => complex(without(block)) }
}

/**
 * Two error bars reach as far as two of the swap's do on the side of larger entropy, which is the longer side. Past half of
 * the swap's mean that side has no bound, and the bar grows in proportion.
 */
function entropyOf(ensemble: Ensemble, swaps: Float64Array, blocks?: Blocks): Found & { readonly doubt?: string } {
  const { chains, length, first } = pairedChains(ensemble.sampling())
  const pairs = { chains: Math.floor(chains / 2), length, first: Math.ceil(first / 2) }
  const swap = estimate({ re: swaps }, pairs, ensemble.buffer.engine.collectives)
  const ofPairs = blocks && { ...blocks, of: (pair: number) => blocks.of(pair + length * Math.floor(pair / length)) }
  const without = partialMeans(ensemble, swaps, pairs.first * length, ofPairs)
  const entropy = (purity: number): number => (purity > 0 ? 0 - Math.log2(purity) : NaN)
  // The noise is the error bar before it is widened for few chains. What no pair has shown may add one part in their number.
  const count = pairs.chains * length
  const noise = Math.max(Math.sqrt((swap.variance * (1 + 2 * (swap.tauCorr ?? 0))) / count), 1 / count)
  const reach = (2 * (swap.errorOfMean ?? 1)) / swap.mean
  const error = swap.mean > 2 * noise ? (reach < 0.5 ? entropy(1 - reach) / 2 : reach) : null
  const least = Math.max(0, entropy(Math.max(0, swap.mean) + 2 * noise))
  return {
    estimate: { ...swap, mean: entropy(swap.mean), errorOfMean: error, variance: NaN },
    without: (block) => complex(entropy(without(block))),
    doubt:
      swap.mean > RESOLVED * noise
        ? undefined
        : `the swap's mean, ${swap.mean.toPrecision(2)} ± ${noise.toPrecision(2)}, is within its noise, so the samples ` +
          `show only that the entropy is above about ${least.toFixed(1)}`,
  }
}

function entropyWarnings(doubts: readonly Leaf<string>[]): string[] {
  if (doubts.length === 0) return []
  const [[path, doubt]] = doubts
  const others = doubts.length > 1 ? ` The same holds for ${doubts.length - 1} more.` : ''
  return [`${labelOf(path)}: ${doubt}.${others} Take fewer sites, or more samples.`]
}

/** The ensemble's task must be under way. Only a derived quantity needs the jackknife. */
export async function findAll(
  ofState: Ensemble,
  problem: Problem,
  plan: Estimators,
  withJackknife = false,
): Promise<Findings> {
  const ensemble = forObservables(ofState)
  const { engine, source } = ensemble.buffer
  const groups = plan.operators.length > 0 ? problem.observables(plan.operators).groups() : []
  const hermitian: boolean[] = []
  for (const group of groups) group.members.forEach((n, output) => (hermitian[n] = group.hermitian[output]))
  if (source.list) {
    const means = (await meansOf(ensemble, groups, new Set())).map(({ estimate }) => estimate)
    await checkEstimates(ensemble)
    engine.use(ensemble.vector)
    return exactFindings(
      plan,
      means,
      hermitian,
      needsKet(plan) ? amplitudes(await checkedLogAmplitudes(engine), true) : undefined,
    )
  }
  const estimators = plan.estimators.map(([, estimator]) => estimator)
  const regions = estimators.flatMap((own) => (own.kind === 'renyi2' ? own.region : []))
  if (regions.length > 0 && ensemble.total < 2)
    fail('spec', 'renyi2 takes pairs of samples, and there is one sample', 'Take more', ['state', 'nSamples'])
  const blocks = !withJackknife
    ? undefined
    : regions.length > 0
      ? blocksOf(pairedChains(ensemble.sampling()), 2)
      : blocksOf(ensemble.sampling())
  const kept = new Set(estimators.flatMap((own) => (own.kind === 'variance' ? [own.of, own.square ?? own.of] : [])))
  const means = await meansOf(ensemble, groups, kept, blocks)
  const swaps = regions.length > 0 ? await sampleSwaps(ensemble, regions) : []
  await checkEstimates(ensemble)
  const doubts: Leaf<string>[] = []
  const found = plan.estimators.map(([path, own]): Found => {
    if (own.kind === 'mean') return means[own.of]
    if (own.kind === 'variance') return varianceOf(ensemble, means[own.of], means[own.square ?? -1], blocks)
    const entropy = entropyOf(ensemble, swaps.shift() as Float64Array, blocks)
    if (entropy.doubt) doubts.push([path, entropy.doubt])
    return entropy
  })
  return {
    estimates: found.map(({ estimate }) => estimate),
    real: estimators.map((own) => own.kind !== 'mean' || hermitian[own.of]),
    jackknife: blocks && { shares: sharesOf(blocks, ensemble.total), without: (block, n) => found[n].without(block) },
    warnings: entropyWarnings(doubts),
  }
}
