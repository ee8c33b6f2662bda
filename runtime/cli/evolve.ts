/** `ketgraph evolve`: from the results at each time to a table for people and one for programs. */
import { showPath } from '../../dsl/base/error.ts'
import { leavesOf } from '../../dsl/base/named.ts'
import { compile } from '../api/calculation.ts'
import * as api from '../api/evolve.ts'
import { callback } from '../driver/callbacks.ts'
import type { Course, Curve, Curves } from '../evolution/course.ts'
import { showTime } from '../evolution/method.ts'
import type { Table } from '../files/csv.ts'
import { nodeTerminal, statusAfter } from '../platform/node-terminal.ts'
import { isEstimate, type Estimate } from '../statistics/estimate.ts'
import { showMean } from '../statistics/show.ts'
import { labelOf } from '../statistics/table.ts'
import { aligned, estimateColumns, rowsOf, type Column, type Series } from './columns.ts'
import { prepareCsv } from './csv-file.ts'
import type { Outcome } from './show.ts'
import { withSpecFile, type SetFlag } from './spec-file.ts'

interface EvolveFlags extends api.EvolveOptions, SetFlag {
  readonly out?: string
  readonly saveEvery?: number
  readonly timeout?: number
  readonly quiet?: boolean
  readonly csv?: string
}

const isCurve = (value: unknown): boolean => Array.isArray(value) && value.some(isEstimate)

/** A name is marked by its place, since an observable may be called energy too. */
const curvesOf = ({ energy, observables, derived }: Curves): Map<string, Curve> =>
  new Map(
    [{ energy }, observables, derived].flatMap((tree, n) =>
      leavesOf<Curve>(tree, isCurve).map(([path, curve]) => [`${n}${showPath(path)}`, curve] as const),
    ),
  )

function seriesOf(course: Course): Series[] {
  const exact = course.exact && curvesOf(course.exact)
  return Array.from(curvesOf(course), ([key, curve]) => ({
    name: key.slice(1),
    estimates: curve.map((estimate) => estimate ?? undefined),
    exact: exact?.get(key)?.map((estimate) => estimate?.mean),
  }))
}

/** A row for each time. */
function timeTable(course: Course): Table {
  const { times, residual, integratedResidual, infidelity } = course
  const errors: Column[] = Object.entries({ residual, integratedResidual, ...(infidelity && { infidelity }) })
  return rowsOf([['t', times], ...seriesOf(course).flatMap(estimateColumns), ...errors], times.length)
}

/** An imaginary part that is only noise would double the width of a column. */
const withoutNoise = (estimate: Estimate): Estimate =>
  Math.abs(estimate.meanImag) < 5 * (estimate.errorOfMean ?? 0) ? { ...estimate, meanImag: 0 } : estimate

const MOST_COLUMNS = 4
const MOST_ROWS = 21

function showEvolution(result: api.EvolveResult, out?: string): string {
  const { times, integratedResidual, trustedUntil, stopped } = result
  const all = seriesOf(result)
  const shown = all.length <= MOST_COLUMNS ? all : all.filter(({ name }) => !name.endsWith(']')).slice(0, MOST_COLUMNS)
  const rounded = (digits: number) => (x?: number) => x && Number(x.toPrecision(digits))
  const columns = shown.flatMap(({ name, estimates, exact }): Column[] => [
    [labelOf([name]), estimates.map((estimate) => estimate && showMean(withoutNoise(estimate)))],
    ...(exact ? [['exact', exact.map(rounded(7))] as const] : []),
  ])
  const [header, ...rows] = rowsOf(
    [['t', times.map(rounded(6))], ...columns, ['∫ residual', integratedResidual.map(rounded(2))]],
    times.length,
  )
  const stride = Math.ceil((times.length - 1) / (MOST_ROWS - 1)) || 1
  const differences = shown.flatMap(({ name, estimates, exact }) => {
    const largest = estimates.reduce(
      (most, own, n) => Math.max(most, Math.abs((own?.mean ?? NaN) - (exact?.[n] ?? NaN)) || 0),
      0,
    )
    return exact ? `${labelOf([name])} ${largest.toPrecision(2)}` : []
  })
  const notes = [
    differences.length > 0 && `The largest differences from the exact evolution: ${differences.join(', ')}.`,
    trustedUntil !== null && `Do not believe the results after ${showTime(trustedUntil)}.`,
    (stride > 1 || shown.length < all.length) &&
      `--json and --csv give all ${all.length} values at all ${times.length} times.`,
    stopped && `Stopped early: ${stopped}.${out ? ' Go on with --resume.' : ''}`,
    out && times.length > 0 && `The files are ${out}.log, ${out}.mpack and ${out}.checkpoint.`,
  ].filter(Boolean)
  const lines = aligned([header, ...rows.filter((_, n) => n % stride === 0 || n === rows.length - 1)])
  return [...lines, ...(notes.length > 0 ? ['', ...notes] : [])].join('\n')
}

export function evolve(
  path: string,
  { saveEvery, timeout, quiet, csv, set, ...options }: EvolveFlags,
): Promise<Outcome> {
  const callbacks = timeout ? [callback.timeout(timeout)] : []
  const every = { writeEvery: saveEvery, saveParamsEvery: saveEvery }
  return withSpecFile({ path, set }, compile, async (calculation) => {
    const writeCsv = await prepareCsv(csv, [path, options.params])
    // Signals are held until the process ends, so that the times that were reached are printed too.
    const { signal } = nodeTerminal.holdInterrupts()
    const result = await api.evolve(calculation, {
      ...options,
      ...every,
      signal,
      callback: callbacks,
      showProgress: !quiet,
    })
    const { log: _log, parameters: _parameters, weights: _weights, ...json } = result
    await writeCsv(timeTable(result))
    const status = signal.aborted && result.stopped ? statusAfter(signal.reason) : 0
    return { json, text: showEvolution(result, options.out), status }
  })
}
