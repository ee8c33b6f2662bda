/** `ketgraph report`: finds the files of each run, and writes one page with its script inside. */
import { readFile, stat } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { basename, dirname, join } from 'node:path'
import { platform } from '#platform'
import { isRecord, make } from '../../dsl/base/codec.ts'
import { KetgraphError } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { Spec } from '../../dsl/spec/spec.ts'
import { pointPrefix } from '../api/scan-files.ts'
import { decodeCheckpoint } from '../files/checkpoint.ts'
import { parseLog } from '../files/log.ts'
import { decodeSummary, endOf, summaryOf, type Summary } from '../files/summary.ts'
import { decodeText, inFile } from '../files/text.ts'
import { noteInput } from '../platform/inputs.ts'
import { sayOnce } from '../platform/say.ts'
import { titleOf } from '../report/charts.ts'
import { reportPage } from '../report/html.ts'
import { readLog } from '../report/read-log.ts'
import { reportOf, type Run } from '../report/report.ts'
import { prepareOutputFile } from './output-file.ts'
import type { Outcome } from './show.ts'
import { withSpecFile } from './spec-file.ts'

type Found = Omit<Run, 'name'> & { readonly prefix: string }

const isFile = async (path: string): Promise<boolean> => (await stat(path).catch(() => undefined))?.isFile() ?? false

async function read<A>(path: string, decode: (bytes: Uint8Array) => A): Promise<A> {
  noteInput(path)
  const bytes = await platform.files.read(path, limits.logBytes)
  return inFile(path, () => decode(bytes))
}

/** A log is worth drawing without its summary, so a summary that cannot be read is only named. */
async function summaryAt(prefix: string, unread: string[]): Promise<Summary> {
  const path = `${prefix}.summary`
  if (!(await isFile(path))) return {}
  return read(path, (bytes) => decodeSummary(decodeText(bytes))).catch((error) => {
    if (!(error instanceof KetgraphError)) throw error
    unread.push(`${basename(path)}, since ${error.problem}`)
    return {}
  })
}

/** The file may also hold what `--json` printed for a run, a measurement or a scan. */
async function readRun(path: string, unread: string[]): Promise<Found> {
  const prefix = path.replace(/\.log$/i, '')
  const parsed = await read(path, (bytes) => parseLog(decodeText(bytes)))
  const isResult = (value: unknown): boolean => isRecord(value) && isRecord(value.energy) && 'mean' in value.energy
  if (isRecord(parsed) && [parsed.points ?? parsed].flat().some(isResult))
    return { prefix: prefix.replace(/\.json$/i, ''), result: parsed }
  const { series: log, others } = await inFile(path, () => readLog(parsed))
  unread.push(...others.slice(0, 100).map((other) => `${titleOf(other)}, which is no series`))
  const summary = await summaryAt(prefix, unread)
  return { prefix, log, ...summary, result: summary.logEnd === endOf(log) ? summary.result : undefined }
}

async function readScan(prefix: string, unread: string[]): Promise<Found> {
  const { step: finished } = await read(`${prefix}.scan`, decodeCheckpoint)
  const points: unknown[] = []
  while (points.length < finished)
    points.push(await read(`${pointPrefix(prefix, points.length)}.json`, (bytes) => parseLog(decodeText(bytes))))
  return { prefix, ...(await summaryAt(pointPrefix(prefix, 0), unread)), result: { points } }
}

/** The run or the scan that a prefix, or any of its files, stands for. A file of another name is taken to be a log. */
async function find(given: string, unread: string[]): Promise<Found> {
  const stem = given.replace(/\.(log|mpack|checkpoint|summary|scan)$/i, '')
  const itself = stem === given || /\.(log|scan)$/i.test(given) ? [given] : []
  for (const path of [`${given}.log`, `${given}.LOG`, `${given}.scan`, ...itself, `${stem}.log`, `${stem}.LOG`])
    if (await isFile(path)) return path.endsWith('.scan') ? readScan(path.slice(0, -5), unread) : readRun(path, unread)
  return readRun(`${stem}.log`, unread)
}

async function summaryOfSpec(path: string): Promise<Summary> {
  noteInput(path)
  const decoded = (spec: Spec): Spec => make(Spec, spec)
  const { json } = await withSpecFile({ path }, decoded, async (spec) => ({ json: summaryOf(spec), text: '' }))
  const { spec, graph } = json as Summary
  return { spec, graph }
}

const built = (name: string): Promise<string> =>
  readFile(join(dirname(createRequire(import.meta.url).resolve('ketgraph/package.json')), 'dist/report', name), 'utf8')

interface ReportFlags {
  readonly out?: string
  readonly spec?: string
}

export async function report(_first: string, options: ReportFlags, all: readonly string[]): Promise<Outcome> {
  const [unread, found] = [[] as string[], [] as Found[]]
  for (const given of all) found.push(await find(given, unread))
  const { out = `${found[0].prefix}${found.length > 1 ? '-compared' : ''}.html` } = options
  const given = options.spec === undefined ? {} : await summaryOfSpec(options.spec)
  const areNamesDistinct = new Set(found.map(({ prefix }) => basename(prefix))).size === found.length
  const runs = found.map(({ prefix, ...run }) => ({
    ...run,
    ...(run.spec === undefined && given),
    name: areNamesDistinct ? basename(prefix) : prefix,
  }))
  const report = await inFile(all.join(', '), () => reportOf(runs, unread))
  await prepareOutputFile(out, '--out', '.html')
  await platform.files.write(out, reportPage(report, await built('page.js'), await built('page.css')))
  const { leftOut } = report
  if (leftOut.length > 0) sayOnce(`The report leaves out ${leftOut.join('; ').replace(/\p{Cc}/gu, '\ufffd')}.`)
  return { json: { report: out }, text: `Wrote ${out}` }
}
