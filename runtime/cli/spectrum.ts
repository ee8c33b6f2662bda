/** The exact spectrum as a person reads it: each number with only the digits that its residual supports. */
import { mapLeaves } from '../../dsl/base/named.ts'
import type { Spectrum } from '../api/inspect.ts'
import { deviationOf, isEstimate, type Estimate } from '../statistics/estimate.ts'
import { showWithin } from '../statistics/show.ts'
import { estimateRows } from '../statistics/table.ts'
import { table, type Row } from './show.ts'

function showGap(gap: number | null, residuals: number): string {
  if (gap === null) return ''
  return gap <= residuals
    ? `, gap below ${(2 * residuals).toExponential(0)}`
    : `, gap ${showWithin(gap, Math.max(residuals, 1e-4 * gap))}`
}

export function showSpectrum({
  dimension,
  energies,
  residuals,
  gaps,
  steadyState,
  observables,
  derived,
  stateError,
  unsettled,
}: Spectrum): string {
  const supported = (estimate: Estimate): Estimate => {
    const accuracy = 2 * stateError * Math.hypot(estimate.mean, estimate.meanImag, deviationOf(estimate) || 0)
    const [mean, meanImag] = [estimate.mean, estimate.meanImag].map((x) => Number(showWithin(x, accuracy)))
    return { ...estimate, mean, meanImag }
  }
  const levels = energies.map((energy, n): Row => {
    const gap = showGap(gaps[n], residuals[n] + (residuals[n + 1] ?? residuals[n]))
    return [`E${n}`, `${showWithin(energy, residuals[n])} [residual ${residuals[n].toExponential(0)}${gap}]`]
  })
  const doubtful = new Set(unsettled)
  const rows = [...(steadyState ? [{ Energy: steadyState.energy }] : []), { ...observables, ...derived }].flatMap(
    (named) => estimateRows(mapLeaves(named, isEstimate, supported)),
  )
  const kind = steadyState?.unique ? `unique, of purity ${showWithin(steadyState.purity, stateError)}` : 'not unique'
  return table([
    ['Dimension', dimension],
    ...levels,
    ['Steady state', steadyState && `${kind} [residual ${steadyState.residual.toExponential(0)}]`],
    ...rows.map(([label, text]): Row => [label, doubtful.has(label) ? 'not settled' : text]),
  ])
}
