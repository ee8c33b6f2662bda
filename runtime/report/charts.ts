/** What a report draws of a log: the loss and its diagnostics first, then every other series. A log may hold anything. */
import { isRecord } from '../../dsl/base/codec.ts'
import { fail, type Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Series } from '../files/log.ts'
import { showMean } from '../statistics/show.ts'

type Values = (number | null)[]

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

/** A series of lists is drawn if the lists are no longer than this. */
const MOST_LINES = 6
/** The most series of one list that are drawn. */
const MOST_ENTRIES = 12

const numeric = (cell: unknown): number | null =>
  typeof cell === 'boolean' || Number.isFinite(cell) ? Number(cell) : null
const hasNumbers = (values: Values): boolean => values.some((value) => value !== null)

function chartOf(title: string, series: Series, column: unknown, errors?: unknown): Chart[] {
  const rows = series.iters.flatMap((step, row) => (Number.isFinite(step) ? [row] : []))
  rows.sort((a, b) => series.iters[a] - series.iters[b])
  const read = (cells: unknown, pick = (cell: unknown): unknown => cell): Values =>
    rows.map((row) => (Array.isArray(cells) ? numeric(pick(cells[row])) : null))
  const [real, imag] = isRecord(column) ? [column.real, column.imag] : [column]
  const width = Array.isArray(real) && Array.isArray(real[0]) ? real[0].length : 0
  const components = Array.from({ length: width <= MOST_LINES ? width : 0 }, (_, i) => ({
    label: `[${i}]`,
    values: read(real, (cell) => (Array.isArray(cell) ? cell[i] : null)),
  }))
  const lines = [{ label: imag ? 'real part' : 'value', values: read(real) }, ...components].filter(({ values }) =>
    hasNumbers(values),
  )
  if (lines.length === 0) return []
  const [steps, error, imaginary] = [rows.map((row) => series.iters[row]), read(errors), read(imag)]
  const row = lines[0].values.findLastIndex((value) => value !== null)
  const [mean, errorOfMean] = [lines[0].values[row] ?? NaN, error[row]]
  const last = errorOfMean
    ? showMean({ mean, meanImag: 0, errorOfMean, variance: NaN, tauCorr: null, rHat: null })
    : String(Number(mean.toPrecision(errors ? 10 : 4)))
  const chart = { title, last: width > 0 ? '' : last, steps, lines, error: hasNumbers(error) ? error : undefined }
  if (!imaginary.some(Boolean)) return [chart]
  return [chart, ...chartOf(`${title}, imaginary part`, series, imag)]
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
function namedSeries(log: readonly Leaf<Series>[]): Array<{ readonly name: string; readonly series: Series }> {
  const listOf = (path: Path): string =>
    JSON.stringify(path.slice(0, path.findIndex((key) => typeof key === 'number') >>> 0))
  const sizes = new Map<string, number>()
  const places = log.map(([path]) => sizes.set(listOf(path), (sizes.get(listOf(path)) ?? 0) + 1).get(listOf(path)) ?? 0)
  return log.flatMap(([path, series], n) => {
    const name = path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i > 0 ? ` › ${key}` : key)).join('')
    const size = sizes.get(listOf(path)) ?? 0
    if (size <= MOST_ENTRIES) return { name, series }
    return places[n] <= MOST_ENTRIES ? { name: `${name}, one of ${size} entries`, series } : []
  })
}

export function chartsOf(log: readonly Leaf<Series>[]): Chart[] {
  const named = namedSeries(log)
  const find = (name: string): (typeof named)[number] | undefined => named.find((entry) => entry.name === name)
  const draw = ({ name, series }: (typeof named)[number]): Chart[] =>
    chartOf(name, series, series.Mean ?? series.value, series.Sigma)
  const acceptance = find('acceptance')
  const loss = find('Energy') ?? named.find((entry) => entry !== acceptance)
  if (!loss) return fail('file', 'there is no series in this log', 'Give the .log of a run that took at least one step')
  const [main, ...imaginary] = draw(loss)
  const variance = chartOf('Variance', loss.series, loss.series.Variance)
  return [
    ...(main ? [{ ...main, wide: true }, secondHalf(main)] : []),
    ...variance.map((chart) => ({ ...chart, logarithmic: chart.lines[0].values.every((v) => v === null || v > 0) })),
    ...chartOf('R̂', loss.series, loss.series.R_hat),
    ...(acceptance ? draw({ ...acceptance, name: 'Acceptance' }) : []),
    ...chartOf('Autocorrelation time', loss.series, loss.series.TauCorr),
    ...imaginary,
    ...named.filter((entry) => entry !== loss && entry !== acceptance).flatMap(draw),
  ]
}
