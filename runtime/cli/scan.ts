/** `ketgraph scan`: from `--set` to the points, and from their results to a table for people and one for programs. */
import { openCollectives } from '#cluster'
import { showPoint, type Point } from '../../compiler/problem/family.ts'
import { make } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { Spec } from '../../dsl/spec/spec.ts'
import { pointPrefix } from '../api/scan-files.ts'
import { pointsOf } from '../api/scan-points.ts'
import * as api from '../api/scan.ts'
import { onFirstRank } from '../cluster/ranks.ts'
import { builtInEstimates, namedEstimates, type Table } from '../files/csv.ts'
import { nodeTerminal, statusAfter } from '../platform/node-terminal.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { showMean } from '../statistics/show.ts'
import { labelOf } from '../statistics/table.ts'
import { aligned, estimateColumns, rowsOf, type Column, type Series } from './columns.ts'
import { prepareCsv } from './csv-file.ts'
import { checkRunFiles, refuseInput } from './output-file.ts'
import { assignmentsOf, scanOf } from './set-flag.ts'
import type { Outcome } from './show.ts'
import { withSpecFile, type SetFlag } from './spec-file.ts'

interface ScanFlags extends api.ScanOptions, SetFlag {
  readonly saveEvery?: number
  readonly timeout?: number
  readonly quiet?: boolean
  readonly csv?: string
}

function seriesOf(points: readonly api.ScanPoint[]): Series[] {
  // A name is marked, since an observable may be called energy or loss too.
  const keyed = (results: Parameters<typeof namedEstimates>[0]): Map<string, readonly [string, Estimate]> => {
    const builtIn = builtInEstimates(results).length
    return new Map(namedEstimates(results).map((entry, n) => [`${n < builtIn}${entry[0]}`, entry]))
  }
  const sampled = points.map(keyed)
  const exact = points.map(
    ({ exact, energy }) => exact && keyed({ ...exact, energy: { ...energy, mean: exact.energy } }),
  )
  const names = new Map(sampled.flatMap((entries) => Array.from(entries, ([key, [name]]) => [key, name] as const)))
  return Array.from(names, ([key, name]) => ({
    name,
    estimates: sampled.map((entries) => entries.get(key)?.[1]),
    exact: exact.some(Boolean) ? exact.map((entries) => entries?.get(key)?.[1].mean) : undefined,
  }))
}

const constantColumns = (grid: readonly Point[]): Column[] =>
  Object.keys(grid[0]).map((name) => [name, grid.map((point) => point[name])])

/** A row for each point. */
function pointTable(grid: readonly Point[], points: readonly api.ScanPoint[]): Table {
  const columns = seriesOf(points).flatMap(estimateColumns)
  const quality: Column[] = [
    ['vScore', points.map(({ vScore }) => vScore)],
    ['warnings', points.map(({ warnings }) => warnings.length)],
  ]
  return rowsOf([...constantColumns(grid), ...columns, ...quality], points.length)
}

const MOST_SHOWN = 8

function showScan(grid: readonly Point[], { points, stopped }: api.ScanResult, out?: string): string {
  const all = seriesOf(points)
  const shown = all.length <= MOST_SHOWN ? all : all.filter(({ name }) => !name.endsWith(']')).slice(0, MOST_SHOWN)
  const columns = shown.flatMap(({ name, estimates, exact }): Column[] => [
    [labelOf([name]), estimates.map((estimate) => estimate && showMean(estimate))],
    ...(exact ? [['exact', exact.map((x) => (typeof x === 'number' ? Number(x.toPrecision(7)) : x))] as const] : []),
  ])
  const lines = aligned(rowsOf([...constantColumns(grid), ...columns], points.length))
  const where = (holds: (point: api.ScanPoint) => boolean): string => {
    const places = points.flatMap((point, n) => (holds(point) ? [showPoint(grid[n])] : []))
    return places.length > 0 && places.length === points.length ? 'every point' : places.join('; ')
  }
  const warned = where(({ warnings }) => warnings.length > 0)
  const unsettled = where(({ verdict }) => verdict.trend !== 'settled')
  const notes = [
    shown.length < all.length &&
      `${all.length - shown.length} more values of each point are given by --json and --csv.`,
    warned && `There are warnings at ${warned}.`,
    unsettled && `The run has not settled at ${unsettled}. Take more steps, or read each verdict in --json.`,
    stopped &&
      `Stopped after ${points.length} of ${grid.length} points: ${stopped}.${out ? ' Go on with --resume.' : ''}`,
    out && `Point n, from 0, has the files ${out}.n.json, .log, .mpack and .checkpoint.`,
  ].filter(Boolean)
  return [...lines, ...(notes.length > 0 ? ['', ...notes] : [])].join('\n')
}

/** A timer cannot wait longer than this many milliseconds. */
const LONGEST_TIMER = 2 ** 31 - 1

export async function scan(path: string, flags: ScanFlags): Promise<Outcome> {
  const { set, saveEvery, timeout, quiet, csv, ...options } = flags
  const assignments = assignmentsOf(set)
  if (assignments.length === 0)
    fail('usage', 'no constant is scanned', 'Give its values, as in --set h=2:0:11 or --set h=0.5,1,2')
  const { over, constants } = scanOf(assignments)
  const grid = pointsOf(over)
  return withSpecFile(
    { path },
    (spec) => make(Spec, spec),
    async (spec) => {
      const { out, params } = options
      const writeCsv = await prepareCsv(csv, [path, params])
      if (out !== undefined)
        await onFirstRank(await openCollectives(), async () => {
          refuseInput(`${out}.scan`, 'Give another --out')
          for (const prefix of grid.map((_, n) => pointPrefix(out, n))) {
            refuseInput(`${prefix}.json`, 'Give another --out')
            checkRunFiles(prefix, params)
          }
        })
      // Signals are held until the process ends, so that the points that are finished are printed too.
      const [interrupt, stop] = [nodeTerminal.holdInterrupts().signal, new AbortController()]
      interrupt.addEventListener('abort', () => stop.abort(interrupt.reason))
      if (timeout) setTimeout(() => stop.abort('its time is up'), Math.min(1000 * timeout, LONGEST_TIMER)).unref()
      const finished: api.ScanPoint[] = []
      const result = await api.scan(spec, over, {
        ...options,
        constants,
        writeEvery: saveEvery,
        saveParamsEvery: saveEvery,
        showProgress: !quiet,
        signal: stop.signal,
        async onPoint(point, run) {
          finished.push(point)
          if (run && csv !== undefined) await writeCsv(pointTable(grid, finished))
        },
      })
      if (csv !== undefined) await writeCsv(pointTable(grid, result.points))
      const status = interrupt.aborted && result.stopped ? statusAfter(interrupt.reason) : 0
      return { json: result, text: showScan(grid, result, out), status }
    },
  )
}
