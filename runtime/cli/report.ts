/** `ketgraph report`: reads a log, and writes its page with the plotting library inside. */
import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { basename } from 'node:path'
import { platform } from '#platform'
import { limits } from '../../dsl/base/limits.ts'
import { decodeLog } from '../files/log.ts'
import { decodeText, inFile } from '../files/text.ts'
import { noteInput } from '../platform/inputs.ts'
import { chartsOf } from '../report/charts.ts'
import { reportPage } from '../report/html.ts'
import { prepareOutputFile } from './output-file.ts'
import type { Outcome } from './show.ts'

const assets = (...names: string[]): Promise<string[]> =>
  Promise.all(names.map((name) => readFile(createRequire(import.meta.url).resolve(name), 'utf8')))

export async function report(given: string, options: { readonly out?: string }): Promise<Outcome> {
  const { files } = platform
  const prefix = (await files.exists(`${given}.log`)) ? given : given.replace(/\.(log|mpack|checkpoint)$/, '')
  const [log, { out = `${prefix}.html` }] = [`${prefix}.log`, options]
  noteInput(log)
  const bytes = await files.read(log, limits.logBytes)
  const charts = await inFile(log, () => chartsOf(decodeLog(decodeText(bytes))))
  const scripts = await assets('uplot/dist/uPlot.iife.min.js', '../report/page.js')
  const styles = await assets('uplot/dist/uPlot.min.css', '../report/page.css')
  await prepareOutputFile(out, '--out', '.html')
  await files.write(out, reportPage(basename(prefix), charts, { scripts, styles }))
  return { json: { report: out }, text: `Wrote ${out}` }
}
