/**
 * The figures of quantities along a time or a scanned constant. Each number is a curve beside its exact one, which the log
 * holds under `exact`. Each list is a map of index against abscissa.
 */
import type { Path } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Series } from '../files/log.ts'
import { chartsOfSeries, listOf, readSeries, titleOf, type Abscissa, type LeaveOut } from './charts.ts'
import { extentOf, type Chart, type ColourMap, type Figure, type Spot } from './figure.ts'

/** A map with more cells than this leaves out some of its abscissas. */
const MOST_CELLS = 20_000
/** A list of up to this many entries gets a chart for each. */
const SHORT_LIST = 4

/** An imaginary part that stays within its error bars is noise. */
const exceedsNoise = ({ curves: [{ y, error }] }: Chart): boolean =>
  y.some((value, n) => Math.abs(value ?? 0) > 5 * (error?.[n] ?? 0) + 1e-9)

function besideExact(
  title: string,
  series: Series,
  exact: Series | undefined,
  abscissa: Abscissa,
  leaveOut: LeaveOut,
): Chart[] {
  const exactCharts = exact ? chartsOfSeries(title, exact, abscissa) : []
  return chartsOfSeries(title, series, abscissa, 'real', leaveOut)
    .filter((chart) => chart.title === title || exceedsNoise(chart))
    .map((chart) => {
      const curve = exactCharts.find((other) => other.title === chart.title)?.curves[0]
      if (!curve) return chart
      return { ...chart, curves: [...chart.curves, { label: 'exact', x: curve.x, y: curve.y, style: 'exact' }] }
    })
}

function mapOf(title: string, entries: readonly Leaf<Series>[], abscissa: Abscissa): ColourMap {
  const stride = Math.ceil((entries.length * entries[0][1].iters.length) / MOST_CELLS)
  const spots = entries.flatMap(([path, series]): Spot[] => {
    const { x, read } = readSeries(series, abscissa)
    const [values, errors] = [read('real'), read('Sigma')].map(({ lines }) => lines[0]?.values)
    return x.flatMap((at, n) =>
      n % stride === 0 ? { x: at, y: path.at(-1) as number, value: values?.[n] ?? null, error: errors?.[n] } : [],
    )
  })
  const caption = `The real part${stride > 1 ? `, at one ${abscissa.label} in ${stride}` : ''}.`
  return { kind: 'series', title, caption, xLabel: abscissa.label, yLabel: 'index', spots }
}

export function figuresAlong(log: readonly Leaf<Series>[], abscissa: Abscissa, leaveOut: LeaveOut): Figure[] {
  const isExact = (path: Path): boolean => path[0] === 'exact' && path.length > 1
  const exact = new Map(
    log.flatMap(([path, series]) => (isExact(path) ? [[JSON.stringify(path.slice(1)), series]] : [])),
  )
  const lists = new Map<string, Leaf<Series>[]>()
  for (const leaf of log.filter(([path]) => !isExact(path))) {
    const key = listOf(leaf[0])
    if (!lists.get(key)?.push(leaf)) lists.set(key, [leaf])
  }
  return [...lists].flatMap(([key, entries]): Figure[] => {
    const list = JSON.parse(key) as Path
    const exactOf = (path: Path): Series | undefined => exact.get(JSON.stringify(path))
    if (entries.length <= SHORT_LIST)
      return entries.flatMap(([path, series]) => besideExact(titleOf(path), series, exactOf(path), abscissa, leaveOut))
    const row = [...list, ...entries[0][0].slice(list.length, -1)]
    const inRow = entries.filter(([path]) => titleOf(path) === titleOf([...row, Number(path.at(-1))]))
    if (inRow.length < entries.length)
      leaveOut(
        `${entries.length - inRow.length} of the ${entries.length} entries of ${titleOf(list)} against ${abscissa.label}`,
      )
    if (inRow.length === 0) return []
    const exactRow = inRow.flatMap(([path]): Leaf<Series>[] => {
      const series = exactOf(path)
      return series ? [[path, series]] : []
    })
    const maps = [mapOf(titleOf(row), inRow, abscissa)]
    if (exactRow.length > 0) maps.push(mapOf(`${titleOf(row)}, exact`, exactRow, abscissa))
    const spans = extentOf(maps.flatMap(({ spots }) => spots.flatMap(({ value }) => value ?? []))).filter(
      Number.isFinite,
    )
    return maps.map((map) => ({ ...map, spans }))
  })
}
