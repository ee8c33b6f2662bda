/** What a report draws of a log: the loss and its diagnostics first, then every other series. A log may hold anything. */
import { fail, type Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Series } from '../files/log.ts'
import { showMean } from '../statistics/show.ts'
import { linesOf, numberIn, type Lines, type Part, type Values } from './cells.ts'

export interface Chart {
  readonly title: string
  /** The last value, as text. */
  readonly last: string
  readonly steps: readonly number[]
  readonly lines: ReadonlyArray<{ readonly label: string; readonly values: Values }>
  /** The half-width of a band about the first line. */
  readonly error?: Values
  readonly logarithmic?: boolean
  readonly wide?: boolean
}

/** The most lines in a chart, and the most entries of one list, vector or matrix that are drawn. */
const MOST_LINES = 6
const MOST_ENTRIES = 12

/** Is told, in a few words, of each thing in the log that is not drawn. */
type LeaveOut = (what: string) => void

export const titleOf = (path: Path): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i > 0 ? ` › ${key}` : key)).join('')

/** The charts of one part of a series. The parts of an estimate are columns of the series, or lie inside its cells. */
function chartOf(title: string, series: Series, part: Part, leaveOut: LeaveOut = () => {}): Chart[] {
  const iters = series.iters.map((step) => numberIn(step) ?? NaN)
  const rows = iters.flatMap((step, row) => (Number.isNaN(step) ? [] : [row])).sort((a, b) => iters[a] - iters[b])
  const read = (part: Part): Lines =>
    part !== 'real' && part !== 'imag' && series[part]
      ? linesOf(series[part], 'real', rows, MOST_ENTRIES)
      : linesOf(series.Mean ?? series.value, part, rows, MOST_ENTRIES)
  const { lines, entries, unread } = read(part)
  if (entries === 0) leaveOut(`${title}, which holds no finite number`)
  else if (unread > 0) leaveOut(`${unread} of the values of ${title}, which are no numbers`)
  if (entries > lines.length) leaveOut(`the last ${entries - lines.length} of the ${entries} entries of ${title}`)
  if (entries === 0 || (part === 'imag' && !lines.some(({ values }) => values.some(Boolean)))) return []

  const steps = rows.map((row) => iters[row])
  const imaginary = part === 'real' ? chartOf(`${title}, imaginary part`, series, 'imag') : []
  if (entries > 1 || lines[0].label) {
    const charts = Array.from({ length: Math.ceil(lines.length / MOST_LINES) }, (_, n) => {
      const some = lines.slice(n * MOST_LINES, (n + 1) * MOST_LINES)
      return { title, last: some.map(({ label }) => label.replace(/^ › /, '')).join(', '), steps, lines: some }
    })
    return [...charts, ...imaginary]
  }
  const error = part === 'real' ? read('Sigma').lines[0]?.values : undefined
  const row = lines[0].values.findLastIndex((value) => value !== null)
  const [mean, errorOfMean] = [lines[0].values[row] ?? NaN, error?.[row]]
  const last = errorOfMean
    ? showMean({ mean, meanImag: 0, errorOfMean, variance: NaN, tauCorr: null, rHat: null })
    : String(Number(mean.toPrecision(part === 'real' && series.Sigma ? 10 : 4)))
  return [{ title, last, steps, lines, error }, ...imaginary]
}

function secondHalf({ title, steps, lines, error }: Chart): Chart {
  const from = steps.length >> 1
  return {
    title: `${title}, second half`,
    last: '',
    steps: steps.slice(from),
    lines: lines.map(({ label, values }) => ({ label, values: values.slice(from) })),
    error: error?.slice(from),
  }
}

/** The series to draw, with their titles. Only the first entries of a long list are drawn, and their titles say so. */
function namedSeries(
  log: readonly Leaf<Series>[],
  leaveOut: LeaveOut,
): Array<{ readonly name: string; readonly series: Series }> {
  const listOf = (path: Path): string =>
    JSON.stringify(path.slice(0, path.findIndex((key) => typeof key === 'number') >>> 0))
  const sizes = new Map<string, number>()
  const places = log.map(([path]) => sizes.set(listOf(path), (sizes.get(listOf(path)) ?? 0) + 1).get(listOf(path)) ?? 0)
  return log.flatMap(([path, series], n) => {
    const name = titleOf(path)
    const size = sizes.get(listOf(path)) ?? 0
    if (size <= MOST_ENTRIES) return { name, series }
    if (places[n] === size)
      leaveOut(`the last ${size - MOST_ENTRIES} of the ${size} entries of ${titleOf(JSON.parse(listOf(path)))}`)
    return places[n] <= MOST_ENTRIES ? { name: `${name}, one of ${size} entries`, series } : []
  })
}

export function chartsOf(log: readonly Leaf<Series>[], leaveOut: LeaveOut = () => {}): Chart[] {
  const named = namedSeries(log, leaveOut)
  const find = (name: string): (typeof named)[number] | undefined => named.find((entry) => entry.name === name)
  const draw = ({ name, series }: (typeof named)[number]): Chart[] => chartOf(name, series, 'real', leaveOut)
  const acceptance = find('acceptance')
  const loss = find('Energy') ?? named.find((entry) => entry !== acceptance)
  if (!loss) return fail('file', 'there is no series in this log', 'Give the .log of a run that took at least one step')
  const [main, ...imaginary] = draw(loss)
  const variance = chartOf('Variance', loss.series, 'Variance')
  return [
    ...(main ? [{ ...main, wide: true }, secondHalf(main)] : []),
    ...variance.map((chart) => ({ ...chart, logarithmic: chart.lines[0].values.every((v) => v === null || v > 0) })),
    ...chartOf('R̂', loss.series, 'R_hat'),
    ...(acceptance ? draw({ ...acceptance, name: 'Acceptance' }) : []),
    ...chartOf('Autocorrelation time', loss.series, 'TauCorr'),
    ...imaginary,
    ...named.filter((entry) => entry !== loss && entry !== acceptance).flatMap(draw),
  ]
}
