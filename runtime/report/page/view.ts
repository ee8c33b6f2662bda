/** A report as elements of a page: each run in words, then the figures, then the specs. */
import type { Report, RunInWords } from '../report.ts'
import { element } from './dom.ts'
import { Panel } from './panel.ts'

export function wordsOf({ name, facts, warnings }: RunInWords, isNamed: boolean): HTMLElement {
  const rows = facts.flatMap(([label, text]) => [element('dt', {}, element('bdi', {}, label)), element('dd', {}, text)])
  return element(
    'section',
    { className: 'facts' },
    ...(isNamed ? [element('h2', {}, name)] : []),
    element('dl', {}, ...rows),
    ...warnings.map((warning) => element('p', { className: 'warning' }, element('b', {}, 'Warning: '), warning)),
  )
}

export const HELP = 'A band or a bar is one error of the mean. Drag sideways over a chart to zoom in.'

/** `name` begins the names of the files that the figures are saved as. */
export function viewOf({ runs, figures, leftOut }: Report, name: string): HTMLElement[] {
  const note = (text: string): HTMLElement => element('p', { className: 'caption' }, text)
  const specs = runs.flatMap(({ name, spec }) => {
    const heading = element('h2', {}, runs.length > 1 ? `The spec of ${name}` : 'The spec')
    return spec === undefined ? [] : element('section', { className: 'spec' }, heading, element('pre', {}, spec))
  })
  return [
    element('div', { className: 'panels' }, ...runs.map((run) => wordsOf(run, runs.length > 1))),
    note(figures.length > 0 ? HELP : 'There is no finite number to draw.'),
    ...(leftOut.length > 0 ? [note(`Left out: ${leftOut.join('; ')}.`)] : []),
    element('div', { className: 'panels' }, ...figures.map((figure) => new Panel(figure, name).element)),
    ...specs,
  ]
}
