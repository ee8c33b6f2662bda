/** Draws curves: lines with a band of one error, points with error bars, and exact values as a dashed line. */
import * as Plot from '@observablehq/plot'
import { extentOf, showPlace, type Chart, type Curve } from '../figure.ts'
import { CHARACTER, colourOf, FONT, legendOf, showNumber, showValue, type Drawing, type Drawn } from './drawing.ts'

export type Range = readonly [from: number, to: number]

interface Point {
  readonly x: number
  readonly y: number
  readonly error: number
  readonly reading: string
}

/** A line of fewer points than this shows each of them. */
const FEW = 20

/** The rows to draw. Where many share a pixel, those of the least and the greatest value stand for all. */
function rowsToDraw({ x, y, style }: Curve, [from, to]: Range, pixels: number): number[] {
  const margin = style === 'points' ? 0 : 1
  const [first, last] = [x.findIndex((at) => at >= from), x.findLastIndex((at) => at <= to)]
  if (first < 0) return []
  const [start, end] = [Math.max(0, first - margin), Math.min(x.length, last + margin + 1)]
  const size = Math.max(1, Math.floor((end - start) / pixels))
  const rows: number[] = []
  for (let group = start; group < end; group += size) {
    let [least, greatest] = [group, group]
    for (let row = group; row < Math.min(end, group + size); row++) {
      if ((y[row] ?? Infinity) < (y[least] ?? Infinity)) least = row
      if ((y[row] ?? -Infinity) > (y[greatest] ?? -Infinity)) greatest = row
    }
    rows.push(...new Set([Math.min(least, greatest), Math.max(least, greatest)]))
  }
  return rows
}

/** Widens a range a little. A range that is lost in rounding would have no ticks. */
function padded([low, high]: Range, share: number): Range {
  if (!(low <= high)) return [0, 1]
  const margin = low === high ? 0.1 * Math.abs(low) || 1 : Math.max(share * (high - low), 1e-9 * Math.abs(high))
  return [low - margin, high + margin]
}

function marksOf({ style }: Curve, points: readonly Point[], colour: string, floor: number): Plot.Markish[] {
  const xy = { x: 'x', y: 'y' }
  const ends = {
    x: 'x',
    y1: ({ y, error }: Point) => Math.max(floor, y - error),
    y2: ({ y, error }: Point) => y + error,
  }
  const dots = Plot.dot(points, { ...xy, fill: colour, r: 2.5 })
  if (style === 'exact')
    return [Plot.line(points, { ...xy, stroke: colour, strokeDasharray: '5 3', strokeWidth: 1.25 })]
  if (style === 'points') {
    const bars = Plot.ruleX(
      points.filter(({ error }) => error > 0),
      { ...ends, stroke: colour, marker: 'tick' },
    )
    return [Plot.line(points, { ...xy, stroke: colour, strokeOpacity: 0.3 }), bars, dots]
  }
  const band = Plot.areaY(points, { ...ends, fill: colour, fillOpacity: 0.22 })
  const isLone = (_: Point, n: number): boolean =>
    [points[n - 1], points[n + 1]].every((next) => !Number.isFinite(next?.y))
  const lone = points.length < FEW ? dots : Plot.dot(points.filter(isLone), { ...xy, fill: colour, r: 2 })
  return [band, Plot.line(points, { ...xy, stroke: colour }), lone]
}

/** The vertical scale fits the values within `zoom`, or all values. */
export function drawChart(chart: Chart, width: number, height: number, zoom?: Range): Drawing {
  const { curves, xLabel, logarithmic, trustedUntil } = chart
  const whole = extentOf(curves.flatMap(({ x }) => extentOf(x)).filter(Number.isFinite))
  const range = zoom ?? padded(whole, curves.some(({ style }) => style === 'points') ? 0.03 : 0)
  const points = curves.map((curve) =>
    rowsToDraw(curve, range, width).map((row): Point => {
      const [x, y, error] = [curve.x[row], curve.y[row], curve.error?.[row]]
      const reading = `${curve.label && `${curve.label}, `}${showPlace(xLabel, x)}: ${showValue(y, error)}`
      return { x, y: y ?? NaN, error: error ?? 0, reading }
    }),
  )
  const finite = points.flat().filter(({ y }) => Number.isFinite(y))
  const ends = finite.flatMap(({ y, error }) =>
    logarithmic ? [Math.log(y), Math.log(y + error)] : [y - error, y + error],
  )
  const domain = padded(extentOf(ends), 0.06).map((end) => (logarithmic ? Math.exp(end) : end))
  const scale = { type: logarithmic ? 'log' : 'linear', domain } as const
  const digits = Math.min(12, 2 + Math.ceil(Math.log10(Math.max(...domain.map(Math.abs)) / (domain[1] - domain[0]))))
  const longest = Math.max(4, ...domain.map((end) => showNumber(end, Math.max(1, digits)).length))

  // An exact curve has the colour of the curve before it, unless that is the only one.
  const own = curves.filter(({ style }) => style !== 'exact')
  const colours = curves.map(({ style }, n) =>
    style === 'exact' && own.length === 1
      ? 'currentColor'
      : colourOf(own.filter((curve) => curves.indexOf(curve) <= n).length - 1),
  )
  const doubted = trustedUntil !== undefined && trustedUntil < range[1] ? [Math.max(trustedUntil, range[0])] : []
  const areWhole = curves.every(({ x }) => x.every(Number.isInteger))
  const isWideLog = logarithmic && domain[1] > 10 * domain[0]
  const plot = Plot.plot({
    width,
    height,
    marginLeft: 16 + CHARACTER * longest,
    marginRight: 14,
    marginTop: 10,
    marginBottom: 36,
    style: FONT,
    clip: 'frame',
    x: {
      domain: range,
      label: xLabel,
      labelAnchor: 'center',
      labelArrow: 'none',
      ticks: width / 90,
      tickFormat: (x: number) => (areWhole && !Number.isInteger(x) ? '' : showNumber(x, 12)),
    },
    y: {
      ...scale,
      label: null,
      grid: true,
      ticks: height / 50,
      tickFormat: isWideLog ? '~g' : (y: number) => showNumber(y, 12),
    },
    marks: [
      Plot.rectX(doubted, { x1: (x: number) => x, x2: () => range[1], fill: '#e03131', fillOpacity: 0.1 }),
      Plot.text(doubted, {
        x: () => range[1],
        text: () => 'not to be believed',
        frameAnchor: 'top',
        textAnchor: 'end',
        dx: -4,
        dy: 4,
      }),
      Plot.frame({ strokeOpacity: 0.5, clip: false }),
      ...curves.flatMap((curve, n) => marksOf(curve, points[n], colours[n], logarithmic ? domain[0] / 2 : -Infinity)),
      Plot.dot(finite, Plot.pointerX({ x: 'x', y: 'y', r: 4 })),
    ],
  }) as Drawn
  const keys = curves.map(({ label, style }, n) => ({
    label: label || 'estimate',
    colour: colours[n],
    dashed: style === 'exact',
  }))
  return { plot, legend: legendOf(curves.some(({ label }) => label) ? keys : [], width) }
}
