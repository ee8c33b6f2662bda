/** The script of a report's page. */
import type { Report } from '../report.ts'
import { element } from './dom.ts'
import { viewOf } from './view.ts'

const report: Report = JSON.parse(document.getElementById('report')?.textContent ?? '')
const title = report.runs.map(({ name }) => name).join(', ')
document.title = title
document.querySelector('main')?.append(element('h1', {}, title), ...viewOf(report, title))
