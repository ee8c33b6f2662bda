/** A figure on a page: its title, the value under the pointer, zooming, and the buttons that save it. */
import { csvText } from '../../files/csv.ts'
import { tableOf, type Figure } from '../figure.ts'
import { drawChart, type Range } from './chart.ts'
import { download, element, svgElement } from './dom.ts'
import { pictureOf, type Drawing } from './drawing.ts'
import { drawLattice, drawMap } from './map.ts'

const HEIGHT = { ordinary: 260, wide: 340 }
/** A saved picture has this width in pixels, whatever the screen. */
const SAVED_WIDTH = 520
/** A drag of fewer pixels than this is a click or a tap. */
const SHORTEST_DRAG = 8

function draw(figure: Figure, width: number, height: number, zoom?: Range): Drawing {
  if (figure.kind === 'chart') return drawChart(figure, width, height, zoom)
  return figure.kind === 'lattice' ? drawLattice(figure, width, height) : drawMap(figure, width, height)
}

/** The picture in black on white, under its title. */
function svgText(figure: Figure, zoom?: Range): string {
  const picture = pictureOf(draw(figure, SAVED_WIDTH, HEIGHT.wide, zoom))
  const [width, height, above] = [Number(picture.getAttribute('width')), Number(picture.getAttribute('height')), 22]
  const font = { 'font-family': picture.getAttribute('font-family') ?? '', 'font-size': 14 }
  const title = svgElement('text', { x: 8, y: 16, ...font }, figure.title)
  picture.setAttribute('y', String(above))
  const size = { width, height: height + above }
  const page = svgElement(
    'svg',
    { ...size, color: 'black' },
    svgElement('rect', { ...size, fill: 'white' }),
    title,
    picture,
  )
  // XML has no way to write a control character.
  return new XMLSerializer().serializeToString(page).replace(/[^\P{Cc}\t\n]/gu, '\ufffd')
}

export class Panel {
  readonly element: HTMLElement
  private readonly title = element('bdi')
  private readonly reading = element('output')
  private readonly caption = element('p', { className: 'caption' })
  private readonly picture = element('div', { className: 'picture' })
  private readonly selection = element('div', { className: 'selection', hidden: true })
  private readonly reset = element('button', { hidden: true, onclick: () => this.zoomTo(undefined) }, 'Zoom out')
  private drawing: Drawing | undefined
  private zoom: Range | undefined
  private width = 0

  /** `name` begins the names of the saved files. */
  constructor(
    private figure: Figure,
    name: string,
  ) {
    const save = (label: string, type: string, text: () => string): HTMLElement => {
      const file = (): string =>
        `${name} ${this.figure.title}`
          .replace(/[^\p{L}\p{N}]+/gu, '-')
          .replace(/^-|-$/g, '')
          .slice(0, 100)
      return element(
        'button',
        { title: `Save as ${label}`, onclick: () => download(`${file()}.${label.toLowerCase()}`, type, text()) },
        label,
      )
    }
    const buttons = [
      this.reset,
      save('SVG', 'image/svg+xml', () => svgText(this.figure, this.zoom)),
      save('CSV', 'text/csv', () => csvText(tableOf(this.figure))),
    ]
    const heading = element('header', {}, element('h3', {}, this.title), element('span', {}, ...buttons))
    this.element = element('section', { className: 'figure' }, heading, this.reading, this.picture, this.caption)
    this.listenToDrags()
    this.show(figure)
    new ResizeObserver(() =>
      requestAnimationFrame(() => this.picture.clientWidth !== this.width && this.redraw()),
    ).observe(this.picture)
  }

  /** Draws another figure in this one's place, with the same zoom. */
  show(figure: Figure): void {
    this.figure = figure
    this.element.classList.toggle('wide', Boolean(figure.wide))
    this.picture.classList.toggle('zoomable', figure.kind === 'chart')
    this.title.textContent = figure.title
    this.caption.textContent = figure.caption ?? ''
    this.redraw()
  }

  private redraw(): void {
    const { figure, picture, reading } = this
    reading.textContent = figure.reading ?? ''
    this.width = picture.clientWidth
    if (this.width === 0) return
    const { plot } = (this.drawing = draw(figure, this.width, figure.wide ? HEIGHT.wide : HEIGHT.ordinary, this.zoom))
    plot.addEventListener('input', () => (reading.textContent = plot.value?.reading ?? figure.reading ?? ''))
    const parts = [this.drawing.legend, plot].filter((part) => part !== undefined)
    picture.replaceChildren(...parts, this.selection)
    picture.setAttribute('role', 'img')
    picture.setAttribute('aria-label', figure.title)
  }

  private zoomTo(range: Range | undefined): void {
    this.zoom = range
    this.reset.hidden = !range
    this.redraw()
  }

  /** A sideways drag, of a mouse or a finger, chooses the abscissas to show. */
  private listenToDrags(): void {
    const { picture, selection } = this
    let start: number | undefined
    const placeOf = ({ clientX }: PointerEvent): number => clientX - picture.getBoundingClientRect().left
    const end = (): void => void ((start = undefined), (selection.hidden = true))
    // The plot stops this event on its way up, so it is caught on its way down.
    picture.addEventListener(
      'pointerdown',
      (event) => (start = this.figure.kind === 'chart' && event.isPrimary ? placeOf(event) : undefined),
      true,
    )
    picture.addEventListener('pointermove', (event) => {
      if (start === undefined || Math.abs(placeOf(event) - start) < SHORTEST_DRAG) return
      picture.setPointerCapture(event.pointerId)
      selection.hidden = false
      selection.style.left = `${Math.min(start, placeOf(event))}px`
      selection.style.width = `${Math.abs(placeOf(event) - start)}px`
    })
    picture.addEventListener('pointerup', (event) => {
      const scale = this.drawing?.plot.scale('x')
      const [from, to] = [start ?? NaN, placeOf(event)]
        .map((pixel) => Number(scale?.invert?.(pixel)))
        .sort((a, b) => a - b)
      if (!selection.hidden && to - from > 1e-9 * Math.abs(to)) this.zoomTo([from, to])
      end()
    })
    picture.addEventListener('pointercancel', end)
    picture.addEventListener('dblclick', () => this.zoomTo(undefined))
  }
}
