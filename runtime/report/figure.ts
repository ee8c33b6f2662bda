/** Figures as plain data: what is drawn, and the table of its numbers. */
import type { Table } from '../files/csv.ts'
import type { Values } from './cells.ts'

export interface Curve {
  readonly label: string
  readonly x: readonly number[]
  readonly y: Values
  /** The error of each mean. It is a band about a line, and a bar through a point. */
  readonly error?: Values
  readonly style?: 'points' | 'exact'
}

interface Titled {
  readonly title: string
  /** A short text beside the title, such as the last value. */
  readonly reading?: string
  readonly caption?: string
  readonly wide?: boolean
}

export interface Chart extends Titled {
  readonly kind: 'chart'
  readonly xLabel: string
  readonly curves: readonly Curve[]
  readonly logarithmic?: boolean
  /** The x after which the values are not to be believed. */
  readonly trustedUntil?: number
}

/** A value at a place in the plane. */
export interface Spot {
  readonly x: number
  readonly y: number
  readonly value: number | null
  readonly error?: number | null
}

/** Values as colours: on a grid of rectangles, or on the regions nearest to scattered points. */
export interface ColourMap extends Titled {
  readonly kind: 'matrix' | 'series' | 'zone'
  readonly xLabel: string
  readonly yLabel: string
  /** Further values that the colours must span, so that two maps can have one scale. */
  readonly spans?: readonly number[]
  readonly spots: readonly Spot[]
}

/** An edge from one place to another. One that wraps around a periodic boundary is two short pieces. */
export interface Segment {
  readonly from: readonly [number, number]
  readonly to: readonly [number, number]
  readonly color: number
  readonly wraps: boolean
}

/** A lattice, with a spot for each site. The edges show their colours if the sites have no values. */
export interface LatticeMap extends Titled {
  readonly kind: 'lattice'
  readonly spots: readonly Spot[]
  readonly segments: readonly Segment[]
}

export type Figure = Chart | ColourMap | LatticeMap

/** A place on an axis, as in "step 40" or "t = 0.5". */
export const showPlace = (label: string, at: number): string =>
  `${label}${['step', 'index', 'row', 'column'].includes(label) ? '' : ' ='} ${Number(at.toPrecision(8))}`

export const extentOf = (values: readonly number[]): [number, number] =>
  values.reduce<[number, number]>(([low, high], x) => [Math.min(low, x), Math.max(high, x)], [Infinity, -Infinity])

/** Curves may have different abscissas, so each row names its curve. */
export function tableOf(figure: Figure): Table {
  if (figure.kind === 'chart')
    return [
      ['curve', figure.xLabel, 'value', 'error'],
      ...figure.curves.flatMap(({ label, x, y, error }) =>
        x.map((at, n) => [label || figure.title, at, y[n], error?.[n]]),
      ),
    ]
  const rows = figure.spots.map(({ x, y, value, error }) => [x, y, value, error])
  return figure.kind === 'lattice'
    ? [['site', 'x', 'y', 'value', 'error'], ...rows.map((row, site) => [site, ...row])]
    : [[figure.xLabel, figure.yLabel, 'value', 'error'], ...rows]
}
