/** Draws values as colours: a matrix, a list along an abscissa, a Brillouin zone, or a lattice. */
import * as Plot from '@observablehq/plot'
import { extentOf, showPlace, type ColourMap, type LatticeMap, type Segment, type Spot } from '../figure.ts'
import { colourOf, FONT, legendOf, showNumber, showValue, type Drawing, type Drawn } from './drawing.ts'

const MARGINS = { marginLeft: 48, marginRight: 14, marginTop: 8, marginBottom: 36 }
const NO_VALUE = '#868e96'

/** Values of both signs get two colours, with white at zero. */
function colourScale(spots: readonly Spot[], spans: readonly number[] = []): Plot.ScaleOptions {
  const [low, high] = extentOf([...spots.flatMap(({ value }) => value ?? []), ...spans])
  const largest = Math.max(-low, high)
  if (Math.min(-low, high) > 0.01 * largest) return { type: 'linear', scheme: 'BuRd', domain: [-largest, largest] }
  return {
    type: 'linear',
    scheme: 'Viridis',
    domain: low < high ? [low, high] : low === high ? [low - 1, low + 1] : [0, 1],
  }
}

const colourBar = (color: Plot.ScaleOptions, width: number): SVGElement =>
  Plot.legend({
    color,
    width: Math.min(width, 340),
    height: 40,
    marginTop: 6,
    marginLeft: MARGINS.marginLeft,
    marginRight: 20,
    ticks: 4,
    tickFormat: (value: number) => showNumber(value, 10),
    style: FONT,
  }) as SVGElement

/** For each of some places, the interval that reaches halfway to its neighbours. */
function cellsAround(places: readonly number[]): Map<number, readonly [number, number]> {
  const sorted = [...new Set(places)].sort((a, b) => a - b)
  return new Map(
    sorted.map((at, n) => {
      const [before, after] = [at - sorted[n - 1], sorted[n + 1] - at]
      return [at, [at - (before || after || 1) / 2, at + (after || before || 1) / 2]]
    }),
  )
}

export function drawMap({ kind, spots, spans, xLabel, yLabel }: ColourMap, room: number, tallest: number): Drawing {
  const [across, down] = [MARGINS.marginLeft + MARGINS.marginRight, MARGINS.marginTop + MARGINS.marginBottom]
  const side = Math.min(room - across, 1.3 * tallest - down)
  const [width, height] = kind === 'series' ? [room, tallest] : [side + across, side + down]
  const read = spots.map((spot) => ({
    ...spot,
    reading: `${showPlace(xLabel, spot.x)}, ${showPlace(yLabel, spot.y)}: ${showValue(spot.value, spot.error)}`,
  }))
  const [columns, rows] = [cellsAround(spots.map(({ x }) => x)), cellsAround(spots.map(({ y }) => y))]
  const axis = (label: string, cells: typeof rows): Plot.ScaleOptions => {
    const isIndex = kind !== 'zone' && [...cells.keys()].every(Number.isInteger)
    const tickFormat = (at: number): string => (isIndex && !Number.isInteger(at) ? '' : showNumber(at, 10))
    return {
      label,
      labelAnchor: 'center',
      labelArrow: 'none',
      domain: extentOf([...cells.values()].flat()),
      ticks: 5,
      tickFormat,
    }
  }
  const end = (key: 'x' | 'y', which: 0 | 1) => (spot: Spot) => (key === 'x' ? columns : rows).get(spot[key])?.[which]
  const sides = { x1: end('x', 0), x2: end('x', 1), y1: end('y', 0), y2: end('y', 1) }
  const color = colourScale(spots, spans)
  const plot = Plot.plot({
    width,
    height,
    ...MARGINS,
    style: FONT,
    color: { ...color, unknown: NO_VALUE },
    x: axis(xLabel, columns),
    y: { ...axis(yLabel, rows), reverse: kind === 'matrix' },
    marks: [
      kind === 'zone'
        ? Plot.voronoi(spots, { x: 'x', y: 'y', fill: 'value', stroke: 'value', strokeWidth: 0.5 })
        : Plot.rect(spots, { ...sides, fill: 'value', shapeRendering: 'crispEdges' }),
      Plot.frame({ strokeOpacity: 0.5 }),
      Plot.dot(read, Plot.pointer({ x: 'x', y: 'y', r: 4, stroke: 'black', fill: 'white' })),
    ],
  }) as Drawn
  return { plot, legend: colourBar(color, width) }
}

/** A lattice of up to this many sites shows their numbers. */
const MOST_NUMBERED = 100

export function drawLattice({ spots, segments }: LatticeMap, room: number, tallest: number): Drawing {
  const places = [...spots.map(({ x, y }) => [x, y]), ...segments.map(({ to }) => to)]
  const [xs, ys] = [0, 1].map((axis) => extentOf(places.map((place) => place[axis])))
  const [spanX, spanY, margin] = [xs[1] - xs[0], ys[1] - ys[0], 18]
  const scale = Math.min((room - 2 * margin) / spanX, (1.3 * tallest - 2 * margin) / spanY, 140)
  const nearest = spots
    .slice(1)
    .reduce((least, { x, y }) => Math.min(least, Math.hypot(x - spots[0].x, y - spots[0].y) || least), 1)
  const radius = Math.max(1.5, Math.min(14, 0.3 * scale * nearest))
  const hasValues = spots.some(({ value }) => value !== null)
  const [color, colours] = [colourScale(spots), [...new Set(segments.map(({ color }) => color))].sort((a, b) => a - b)]
  const links = (some: readonly Segment[], stroke: string, strokeDasharray?: string): Plot.Markish =>
    Plot.link(some, {
      x1: ({ from }: Segment) => from[0],
      y1: ({ from }: Segment) => from[1],
      x2: ({ to }: Segment) => to[0],
      y2: ({ to }: Segment) => to[1],
      stroke,
      strokeWidth: hasValues ? 1 : 1.75,
      strokeOpacity: hasValues ? 0.35 : 1,
      strokeDasharray,
    })
  const read = spots.map((spot, site) => ({
    ...spot,
    reading: `site ${site}${hasValues ? `: ${showValue(spot.value, spot.error)}` : ''}`,
  }))
  const showsNumbers = !hasValues && spots.length <= MOST_NUMBERED && radius >= 7
  const plot = Plot.plot({
    width: Math.max(scale * spanX + 2 * margin, Math.min(room, 340)),
    height: scale * spanY + 2 * margin,
    margin,
    marginRight: Math.max(margin, Math.min(room, 340) - scale * spanX - margin),
    style: FONT,
    color: { ...color, unknown: NO_VALUE },
    x: { axis: null, domain: xs },
    y: { axis: null, domain: ys },
    marks: [
      ...colours.flatMap((colour, n) => {
        const [own, stroke] = [
          segments.filter(({ color }) => color === colour),
          hasValues ? 'currentColor' : colourOf(n),
        ]
        return [
          links(
            own.filter(({ wraps }) => !wraps),
            stroke,
          ),
          links(
            own.filter(({ wraps }) => wraps),
            stroke,
            '2 3',
          ),
        ]
      }),
      Plot.dot(spots, {
        x: 'x',
        y: 'y',
        r: radius,
        fill: hasValues ? 'value' : '#495057',
        stroke: 'currentColor',
        strokeWidth: 0.5,
      }),
      Plot.text(showsNumbers ? spots : [], {
        x: 'x',
        y: 'y',
        text: (_: Spot, site: number) => String(site),
        fill: 'white',
        fontSize: Math.min(11, 1.1 * radius),
      }),
      Plot.dot(read, Plot.pointer({ x: 'x', y: 'y', r: radius + 2 })),
    ],
  }) as Drawn
  const width = Number(plot.getAttribute('width'))
  const keys = colours.map((colour, n) => ({ label: `edges(${colour})`, colour: colourOf(n) }))
  return { plot, legend: hasValues ? colourBar(color, width) : legendOf(colours.length > 1 ? keys : [], width) }
}
