/** The numbers and the charts of a run. */
import { showMean } from '../statistics/show.ts'
import { Chart, convergenceView, energyView, type Course } from './chart.ts'
import { byId, say } from './dom.ts'
import type { Replies } from './messages.ts'

const charts = [new Chart(byId('energy-chart'), energyView), new Chart(byId('convergence-chart'), convergenceView)]

const typeset = (text = '–'): string => text.replaceAll('-', '−')

export function showResults(course: Course, final?: Replies['finished']): void {
  const { exact, energies } = course
  const energy = final?.energy ?? energies.at(-1)
  for (const chart of charts) chart.draw(course)
  say('energy', typeset(energy && showMean(energy)))
  say('exact', typeset(exact?.toFixed(6)))
  say('error', typeset(energy && exact ? Math.abs(energy.mean / exact - 1).toExponential(1) : undefined))
  say('variance', typeset(energy?.variance.toPrecision(2)))
  say('r-hat', typeset(energy?.rHat?.toFixed(3)))
  say(
    'observables',
    final?.observables.map(([name, value]) => `⟨${name}⟩ = ${typeset(showMean(value))}`).join('\n') ?? '',
  )
}
