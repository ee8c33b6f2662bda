/** What a report says in words of a result. The result comes from a file, so each key may be absent or hold anything. */
import { isRecord } from '../../dsl/base/codec.ts'
import { leavesOf, type Named } from '../../dsl/base/named.ts'
import { isEstimate, type Estimate } from '../statistics/estimate.ts'
import { showEstimate, showMean } from '../statistics/show.ts'
import { numberIn } from './cells.ts'
import { titleOf } from './charts.ts'

export type Fact = readonly [label: string, text: string]
export type Result = Readonly<Record<string, unknown>>

/** A list of up to this many estimates is written out, as well as drawn. */
const MOST_LISTED = 4

/** An estimate whose other numbers are missing, or were saved as null, has NaN or null for them. */
export function estimateIn(value: unknown): Estimate | undefined {
  if (!isEstimate(value)) return undefined
  const [errorOfMean, tauCorr, rHat] = [value.errorOfMean, value.tauCorr, value.rHat].map((x) => numberIn(x) ?? null)
  const [meanImag, variance] = [numberIn(value.meanImag) ?? 0, numberIn(value.variance) ?? NaN]
  return { mean: value.mean, meanImag, errorOfMean, variance, tauCorr, rHat }
}

export const textsIn = (value: unknown): string[] => [value].flat().filter((text) => typeof text === 'string')

function observableFacts(tree: unknown): Fact[] {
  const isLeaf = (value: unknown): boolean =>
    isEstimate(value) || (Array.isArray(value) && value.flat(8).length > MOST_LISTED)
  return leavesOf(isRecord(tree) ? (tree as Named<unknown>) : {}, isLeaf).flatMap(([path, value]): Fact[] => {
    const estimate = estimateIn(value)
    return estimate ? [[titleOf(path), showMean(estimate)]] : []
  })
}

export function factsOf(result: Result): Fact[] {
  const [energy, loss] = [estimateIn(result.energy), estimateIn(result.loss)]
  const number = (key: string): number | undefined => numberIn(result[key]) ?? undefined
  const [exact, perSite, trustedUntil] = ['exactEnergy', 'energyPerSite', 'trustedUntil'].map(number)
  const difference =
    energy && exact ? `, a relative difference of ${Math.abs(energy.mean / exact - 1).toExponential(1)}` : ''
  const scaled = (own: Estimate, mean: number): Estimate => ({
    ...own,
    mean,
    meanImag: 0,
    errorOfMean: own.errorOfMean && own.errorOfMean * (Math.abs(mean / own.mean) || 1),
  })
  const facts: Array<readonly [string, string | number | undefined]> = [
    ['Final loss', loss && showEstimate(loss)],
    ['Final energy', energy && showEstimate(energy)],
    ['Exact energy', exact === undefined ? exact : `${Number(exact.toPrecision(10))}${difference}`],
    ['Energy per site', energy && perSite !== undefined ? showMean(scaled(energy, perSite)) : undefined],
    ['V-score', number('vScore')?.toPrecision(3)],
    ['Verdict', textsIn(isRecord(result.verdict) && result.verdict.text)[0]],
    ['To be believed until', trustedUntil === undefined ? undefined : `t = ${Number(trustedUntil.toPrecision(6))}`],
    ['Stopped early', textsIn(result.stopped)[0]],
    ...observableFacts(result.observables),
    ...observableFacts(result.derived),
    ['Steps', number('steps')],
    ['Samples', number('nSamples')],
    ['Parameters', number('nParameters')],
    ['Device', textsIn([result.device, result.precision]).join(' ') || undefined],
  ]
  return facts.flatMap(([label, value]) => (value === undefined ? [] : [[label, String(value)] as const]))
}
