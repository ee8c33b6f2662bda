/** The numbers and the charts of a run. */
import { showMean } from '../statistics/show.ts'
import { Chart, convergenceView, energyView, type RunCurves } from './chart.ts'
import { byId, setText } from './dom.ts'
import type { Replies } from './messages.ts'

const charts = [new Chart(byId('energy-chart'), energyView), new Chart(byId('convergence-chart'), convergenceView)]

const typeset = (text = '–'): string => text.replaceAll('-', '−')

export function showResults(run: RunCurves, final?: Replies['finished']): void {
  const { exact, energies } = run
  const energy = final?.energy ?? energies.at(-1)
  for (const chart of charts) chart.draw(run)
  setText('energy', typeset(energy && showMean(energy)))
  setText('exact', typeset(exact?.toFixed(6)))
  setText('error', typeset(energy && exact ? Math.abs(energy.mean / exact - 1).toExponential(1) : undefined))
  setText('variance', typeset(energy?.variance.toPrecision(2)))
  setText('r-hat', typeset(energy?.rHat?.toFixed(3)))
  setText('observables', final?.observables.map(([name, value]) => `⟨${name}⟩ = ${typeset(value)}`).join('\n') ?? '')
}
