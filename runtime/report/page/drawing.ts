/** What the drawings of all figures share: colours that suit a light page and a dark one, numbers as text, and legends. */
import type * as Plot from '@observablehq/plot'
import { svgElement } from './dom.ts'

const PALETTE = ['#3b82f6', '#e8590c', '#2f9e44', '#be4bdb', '#0c9bb3', '#c99700', '#e64980', '#868e96']
export const colourOf = (n: number): string => PALETTE[n % PALETTE.length]

export const FONT = { fontFamily: 'system-ui, Helvetica, Arial, sans-serif', fontSize: '12px' }
/** The width of an average character of that font, in pixels. */
export const CHARACTER = 7

export type Drawn = SVGSVGElement & Plot.Plot

export interface Drawing {
  /** The plot. Its `input` event tells of the datum under the pointer, whose `reading` is a text. */
  readonly plot: Drawn
  readonly legend?: SVGElement
}

export function showNumber(value: number, digits: number): string {
  const rounded = Number(value.toPrecision(digits))
  const isPlain = value === 0 || (Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6)
  return (isPlain ? String(rounded) : rounded.toExponential()).replace(/^-/, '−')
}

export const showValue = (value: number | null, error?: number | null): string =>
  value === null ? 'not finite' : `${showNumber(value, 8)}${error ? ` ± ${showNumber(error, 2)}` : ''}`

export interface Key {
  readonly label: string
  readonly colour: string
  readonly dashed?: boolean
}

/** A short line and a label for each key, in as many rows as they need. */
export function legendOf(keys: readonly Key[], width: number): SVGElement | undefined {
  if (keys.length === 0) return undefined
  const [indent, rowHeight] = [8, 18]
  let [x, y] = [indent, rowHeight / 2]
  const parts = keys.flatMap(({ label, colour, dashed }) => {
    const length = 38 + CHARACTER * label.length
    if (x > indent && x + length > width) [x, y] = [indent, y + rowHeight]
    const line = { x1: x, x2: x + 20, y1: y, y2: y, stroke: colour, 'stroke-width': 2 }
    const text = svgElement('text', { x: x + 25, y: y + 4, fill: 'currentColor' }, label)
    x += length
    return [svgElement('line', { ...line, 'stroke-dasharray': dashed ? '5 3' : 'none' }), text]
  })
  return svgElement('svg', { width, height: y + rowHeight / 2 }, ...parts)
}

/** The legend above the plot, as one picture. */
export function pictureOf({ plot, legend }: Drawing): SVGElement {
  const [above, height] = [legend, plot].map((part) => Number(part?.getAttribute('height') ?? 0))
  const width = Number(plot.getAttribute('width'))
  plot.setAttribute('y', String(above))
  const size = { width, height: above + height, viewBox: `0 0 ${width} ${above + height}` }
  const font = { 'font-family': FONT.fontFamily, 'font-size': FONT.fontSize }
  return svgElement('svg', { ...size, ...font }, ...(legend ? [legend] : []), plot)
}
