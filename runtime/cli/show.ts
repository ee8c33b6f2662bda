/** Results as a person reads them. */
import type { Complex } from '../../dsl/base/complex.ts'
import type { Explanation } from '../api/explain.ts'
import type { Evaluation } from '../api/inspect.ts'
import type { Measurement } from '../driver/summary.ts'
import type { Verdict } from '../driver/verdict.ts'
import { showEstimate, showMean } from '../statistics/show.ts'
import { estimateRows, labelOf } from '../statistics/table.ts'

/** The result of a command, as JSON for a program and as text for a person. */
export interface Outcome {
  readonly json: object
  readonly text: string
  readonly status?: number
}

/** A row without a value is left out. */
export type Row = readonly [label: string, value: string | number | false | null | undefined]

export function table(rows: readonly Row[]): string {
  const shown = rows.filter(([, value]) => value !== false && value !== null && value !== undefined)
  const width = shown.reduce((most, [label]) => Math.max(most, label.length), 0)
  return shown
    .map(([label, value]) => `${label.padEnd(width)}  ${value}`.replaceAll('\n', `\n${' '.repeat(width + 2)}`))
    .join('\n')
}

export const showNumber = (x: number): string => String(Number(x.toPrecision(12)))
const showComplex = ({ re, im }: Complex): string =>
  im === 0 ? showNumber(re) : `${showNumber(re)} ${im < 0 ? '-' : '+'} ${showNumber(Math.abs(im))}i`

export function measurementRows(
  result: Measurement & { readonly verdict?: Verdict },
  beside: readonly Row[] = [],
): Row[] {
  const { energy, energyPerSite, vScore, acceptance } = result
  const scale = Math.abs(energyPerSite / energy.mean) || 1
  const errorOfMean = energy.errorOfMean && energy.errorOfMean * scale
  return [
    ['Loss', result.loss && showEstimate(result.loss)],
    ['Energy', showEstimate(energy)],
    ...beside,
    ['After a Lanczos step', result.lanczos && showEstimate(result.lanczos.energy)],
    ['Energy per site', showMean({ ...energy, mean: energyPerSite, meanImag: 0, errorOfMean })],
    ['V-score', vScore?.toPrecision(3)],
    ...(result.overlaps ?? []).map((overlap, n): Row => [`Overlap with state ${n}`, showMean(overlap)]),
    ...estimateRows(result.observables),
    ...estimateRows(result.derived),
    [
      'Samples',
      `${result.nSamples}${acceptance === null ? '' : `, with ${(100 * acceptance).toFixed(1)}% of moves accepted`}`,
    ],
    ['Parameters', result.nParameters],
    ['Device', `${result.device} ${result.precision}`],
    ['Verdict', result.verdict?.text.replace(/\. (?=[A-Z])/g, '.\n')],
  ]
}

export const showEvaluation = ({ logPsi, localEnergy, localLindbladian, connections }: Evaluation): string =>
  logPsi
    .map((value, i) => {
      if (localLindbladian) return `${i}  log ρ ${showComplex(value)}  (Lρ)/ρ ${showComplex(localLindbladian[i])}`
      const row = connections ? `  connections ${connections[i].length}` : ''
      return `${i}  log ψ ${showComplex(value)}  local energy ${showComplex(localEnergy[i])}${row}`
    })
    .join('\n')

export function showExplanation(result: Explanation): string {
  const answer = (yes: boolean | null): Row[1] => yes !== null && (yes ? 'yes' : 'no')
  const { lindbladian } = result
  const facts = table([
    ['Connections', result.moves !== null && `${result.movesBeforeMerging} as written, ${result.moves} after merging`],
    ['Hermitian', answer(result.hermitian)],
    ['Jumps', lindbladian?.nJumps],
    ['Connections of L', lindbladian && `${lindbladian.moves}, and ${lindbladian.movesOfSquare ?? 'too many'} of L†L`],
    ['Parameters', result.nParameters],
    ['Incremental', answer(result.incremental)],
    ['Updates', result.updates.length > 0 && result.updates.join(', ')],
    ['Sampler', result.sampler],
  ])
  const observables = Object.entries({ ...lindbladian?.jumps, ...result.observables }).map(
    ([name, text]) => `${labelOf([name])} = ${text}`,
  )
  return result.emitted ?? [`H = ${result.operator}`, ...observables, facts, result.layers].filter(Boolean).join('\n\n')
}
