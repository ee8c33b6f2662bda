/** The numbers and the charts of a run. */
import type { Estimate } from '../state/state.ts'
import { Chart, convergenceView, energyView } from './chart.ts'
import type { Course } from './chart.ts'
import { byId, say } from './dom.ts'
import type { Replies } from './messages.ts'

const charts = [new Chart(byId('energy-chart'), energyView), new Chart(byId('convergence-chart'), convergenceView)]

const typeset = (text = '–'): string => text.replaceAll('-', '−')

/** To two digits of the error. */
function withError({ mean, meanImag, errorOfMean }: Estimate): string {
  const digits = errorOfMean ? Math.min(8, Math.max(0, 1 - Math.floor(Math.log10(errorOfMean)))) : 6
  const complex = Math.abs(meanImag) > Math.max(3 * (errorOfMean ?? 0), 10 ** -digits)
  const imaginary = complex ? ` ${meanImag < 0 ? '-' : '+'} ${Math.abs(meanImag).toFixed(digits)}i` : ''
  return typeset(`${mean.toFixed(digits)}${imaginary}${errorOfMean ? ` ± ${errorOfMean.toFixed(digits)}` : ''}`)
}

export function showResults(course: Course, final?: Replies['finished']): void {
  const { exact, energies } = course
  const energy = final?.energy ?? energies.at(-1)
  for (const chart of charts) chart.draw(course)
  say('energy', typeset(energy && withError(energy)))
  say('exact', typeset(exact?.toFixed(6)))
  say('error', typeset(energy && exact ? Math.abs(energy.mean / exact - 1).toExponential(1) : undefined))
  say('variance', typeset(energy?.variance.toPrecision(2)))
  say('r-hat', typeset(energy?.rHat?.toFixed(3)))
  say('observables', final?.observables.map(([name, value]) => `⟨${name}⟩ = ${withError(value)}`).join('\n') ?? '')
}
