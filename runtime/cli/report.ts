/** `ketgraph report`: reads a log, and writes its page with the plotting library inside. */
import { readFile, stat } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { basename } from 'node:path'
import { platform } from '#platform'
import { limits } from '../../dsl/base/limits.ts'
import { decodeText, inFile } from '../files/text.ts'
import { noteInput } from '../platform/inputs.ts'
import { sayOnce } from '../platform/say.ts'
import { chartsOf, titleOf } from '../report/charts.ts'
import { reportPage } from '../report/html.ts'
import { readLog } from '../report/read-log.ts'
import { prepareOutputFile } from './output-file.ts'
import type { Outcome } from './show.ts'

const assets = (...names: string[]): Promise<string[]> =>
  Promise.all(names.map((name) => readFile(createRequire(import.meta.url).resolve(name), 'utf8')))

/** The log that a prefix, or any file of a run, stands for. A file of another name is taken to be the log itself. */
async function findLog(given: string): Promise<{ prefix: string; log: string }> {
  const stem = given.replace(/\.(log|mpack|checkpoint)$/i, '')
  const itself = stem === given || /\.log$/i.test(given) ? [given] : []
  for (const log of [`${given}.log`, `${given}.LOG`, ...itself, `${stem}.log`, `${stem}.LOG`])
    if ((await stat(log).catch(() => undefined))?.isFile()) return { prefix: log.replace(/\.log$/i, ''), log }
  return { prefix: stem, log: `${stem}.log` }
}

const MOST_NAMED = 20

export async function report(given: string, options: { readonly out?: string }): Promise<Outcome> {
  const { files } = platform
  const { prefix, log } = await findLog(given)
  const { out = `${prefix}.html` } = options
  noteInput(log)
  const bytes = await files.read(log, limits.logBytes)
  const leftOut: string[] = []
  const charts = await inFile(log, () => {
    const { series, others } = readLog(decodeText(bytes))
    for (const path of others) leftOut.push(`${titleOf(path)}, which is no series`)
    return chartsOf(series, (what) => leftOut.push(what))
  })
  if (leftOut.length > MOST_NAMED) leftOut.push(`and ${leftOut.splice(MOST_NAMED).length} more`)
  const scripts = await assets('uplot/dist/uPlot.iife.min.js', '../report/page.js')
  const styles = await assets('uplot/dist/uPlot.min.css', '../report/page.css')
  await prepareOutputFile(out, '--out', '.html')
  await files.write(out, reportPage(basename(prefix), charts, leftOut, { scripts, styles }))
  if (leftOut.length > 0) sayOnce(`The report leaves out ${leftOut.join('; ').replace(/\p{Cc}/gu, '\ufffd')}.`)
  return { json: { report: out }, text: `Wrote ${out}` }
}
