/** The charts of a log: the loss and its diagnostics first, then every other series. A log may hold anything. */
import { fail, type Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Series } from '../files/log.ts'
import { showMean } from '../statistics/show.ts'
import { linesOf, numberIn, type Lines, type Part } from './cells.ts'
import { showPlace, type Chart, type Curve } from './figure.ts'

/** The most curves in a chart, and the most entries of one list, vector or matrix that get a curve. */
const MOST_CURVES = 6
const MOST_ENTRIES = 12

/** Is told, in a few words, of each thing in the log that is not drawn. */
export type LeaveOut = (what: string) => void

/** What a log's steps stand for: themselves, the times of an evolution, or the values of a scanned constant. */
export interface Abscissa {
  readonly label: string
  at(step: number): number | undefined
  readonly style?: 'points'
}

export const steps: Abscissa = { label: 'step', at: (step) => step }

export const titleOf = (path: Path): string =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i > 0 ? ` › ${key}` : key)).join('')

/** One part of a series, in the order of its abscissas. The parts of an estimate are columns, or lie inside the cells. */
export function readSeries(series: Series, abscissa: Abscissa): { x: number[]; read(part: Part): Lines } {
  const all = series.iters.map((step) => abscissa.at(numberIn(step) ?? NaN) ?? NaN)
  const rows = all.flatMap((x, row) => (Number.isNaN(x) ? [] : [row])).sort((a, b) => all[a] - all[b])
  const read = (part: Part): Lines =>
    part !== 'real' && part !== 'imag' && series[part]
      ? linesOf(series[part], 'real', rows, MOST_ENTRIES)
      : linesOf(series.Mean ?? series.value, part, rows, MOST_ENTRIES)
  return { x: rows.map((row) => all[row]), read }
}

/** An imaginary part below this share of the real part is rounding. */
const ROUNDING = 1e-12

const largestIn = (lines: Lines['lines']): number =>
  lines.flatMap(({ values }) => values).reduce<number>((most, value) => Math.max(most, Math.abs(value ?? 0)), 0)

function lastValue({ x, y, error }: Curve, xLabel: string, digits: number): string {
  const row = y.findLastIndex((value) => value !== null)
  const [mean, errorOfMean] = [y[row] ?? NaN, error?.[row]]
  const value = errorOfMean
    ? showMean({ mean, meanImag: 0, errorOfMean, variance: NaN, tauCorr: null, rHat: null })
    : String(Number(mean.toPrecision(digits)))
  return `${showPlace(xLabel, x[row])}: ${value}`
}

export function chartsOfSeries(
  title: string,
  series: Series,
  abscissa: Abscissa,
  part: Part = 'real',
  leaveOut: LeaveOut = () => {},
): Chart[] {
  const { x, read } = readSeries(series, abscissa)
  const { lines, entries, unread } = read(part)
  if (entries === 0) leaveOut(`${title}, which holds no finite number`)
  else if (unread > 0) leaveOut(`${unread} of the values of ${title}, which are no numbers`)
  if (entries > lines.length) leaveOut(`the last ${entries - lines.length} of the ${entries} entries of ${title}`)
  if (entries === 0 || (part === 'imag' && largestIn(lines) <= ROUNDING * largestIn(read('real').lines))) return []

  const { label: xLabel, style } = abscissa
  const curves = lines.map(({ label, values }) => ({ label: label.replace(/^ › /, ''), x, y: values, style }))
  const chart = { kind: 'chart', title, xLabel } as const
  const imaginary = part === 'real' ? chartsOfSeries(`${title}, imaginary part`, series, abscissa, 'imag') : []
  if (entries > 1 || lines[0].label) {
    const count = Math.ceil(curves.length / MOST_CURVES)
    const some = (n: number): Curve[] => curves.slice(n * MOST_CURVES, (n + 1) * MOST_CURVES)
    return [...Array.from({ length: count }, (_, n) => ({ ...chart, curves: some(n) })), ...imaginary]
  }
  const curve = { ...curves[0], error: part === 'real' || part === 'imag' ? read('Sigma').lines[0]?.values : undefined }
  const reading = lastValue(curve, xLabel, part === 'real' && series.Sigma ? 10 : 4)
  return [{ ...chart, reading, curves: [curve] }, ...imaginary]
}

/** The later half of the finite values, on a scale of their own. Too few of them give no chart. */
function secondHalf({ title, xLabel, curves }: Chart): Chart[] {
  const finite = curves[0].y.flatMap((value, row) => (value === null ? [] : [row]))
  const [from, to] = [finite[finite.length >> 1], finite[finite.length - 1] + 1]
  const cut = ({ label, x, y, error }: Curve): Curve => ({
    label,
    x: x.slice(from, to),
    y: y.slice(from, to),
    error: error?.slice(from, to),
  })
  return finite.length < 4 ? [] : [{ kind: 'chart', title: `${title}, second half`, xLabel, curves: curves.map(cut) }]
}

/** The path of the outermost list that a series lies in, as text. A series in no list is a list of its own. */
export const listOf = (path: Path): string =>
  JSON.stringify(path.slice(0, path.findIndex((key) => typeof key === 'number') >>> 0))

/** Only the first entries of a long list are drawn, and their titles say so. */
function namedSeries(
  log: readonly Leaf<Series>[],
  leaveOut: LeaveOut,
): Array<{ readonly name: string; readonly series: Series }> {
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

export const onLogScale = (chart: Chart): Chart => ({
  ...chart,
  logarithmic: chart.curves.every(({ y }) => y.every((value) => value === null || value > 0)),
})

/** The series that a run may minimise, in the order in which they are looked for. */
const LOSSES = ['Infidelity', 'LdagL', 'Energy']

/** The charts of an optimisation. */
export function chartsOf(log: readonly Leaf<Series>[], leaveOut: LeaveOut = () => {}): Chart[] {
  const named = namedSeries(log, leaveOut)
  const find = (name: string): (typeof named)[number] | undefined => named.find((entry) => entry.name === name)
  const draw = ({ name, series }: (typeof named)[number]): Chart[] =>
    chartsOfSeries(name, series, steps, 'real', leaveOut)
  const acceptance = find('acceptance')
  const loss = LOSSES.map(find).find(Boolean) ?? named.find((entry) => entry !== acceptance)
  if (!loss) return fail('file', 'there is no series in this log', 'Give the .log of a run that took at least one step')
  const [main, ...imaginary] = draw(loss)
  const diagnostic = (title: string, part: Part): Chart[] => chartsOfSeries(title, loss.series, steps, part)
  const fallsToZero = loss.name !== 'Energy' && LOSSES.includes(loss.name)
  return [
    ...(main ? [{ ...(fallsToZero ? onLogScale(main) : main), wide: true }, ...secondHalf(main)] : []),
    ...diagnostic('Variance', 'Variance').map(onLogScale),
    ...diagnostic('R̂', 'R_hat'),
    ...(acceptance ? draw({ ...acceptance, name: 'Acceptance' }) : []),
    ...diagnostic('Autocorrelation time', 'TauCorr'),
    ...imaginary,
    ...named.filter((entry) => entry !== loss && entry !== acceptance).flatMap(draw),
  ]
}
