/** Two views of a run: the energy with its error band as it nears the exact line, and the error and variance on a log scale. */
import uPlot from 'uplot'
import type { Estimate } from '../statistics/estimate.ts'

export interface RunCurves {
  readonly energies: readonly Estimate[]
  /** The planned end, so that the axis stands still and the exact line spans it from the start. */
  readonly steps: number
  readonly exact?: number
}

/** A curve's value at a step. There is no estimate at a step that is still to come. */
type Curve = (energy: Estimate | undefined, exact: number | undefined) => number | undefined

interface View {
  readonly curves: ReadonlyArray<readonly [Curve, uPlot.Series]>
  readonly scale?: uPlot.Scale
  readonly axis: uPlot.Axis
  readonly bands?: uPlot.Band[]
}

const colour = (name: string) => (): string => getComputedStyle(document.body).getPropertyValue(`--${name}`)
const superscript = (n: number): string => String(n).replace(/./g, (c) => '⁰¹²³⁴⁵⁶⁷⁸⁹'[Number(c)] ?? '⁻')
const positive = (value: number | undefined): number | undefined => (value && value > 0 ? value : undefined)

const shifted =
  (errors: number): Curve =>
  (energy) =>
    energy && energy.mean + errors * (energy.errorOfMean ?? 0)

export const energyView: View = {
  curves: [
    [shifted(1), { stroke: 'transparent' }],
    [shifted(-1), { stroke: 'transparent' }],
    [shifted(0), { stroke: colour('accent'), width: 1.75 }],
    [(_, exact) => exact, { stroke: colour('exact'), width: 1.5, dash: [7, 5] }],
  ],
  axis: { values: (_, ticks) => ticks.map((tick) => String(tick).replace('-', '−')) },
  bands: [{ series: [1, 2], fill: () => `${colour('accent')()}38` }],
}

export const convergenceView: View = {
  curves: [
    [(energy) => positive(energy?.variance), { stroke: colour('variance'), width: 1.25 }],
    [
      (energy, exact) => positive(energy && Math.abs(energy.mean - (exact ?? NaN))),
      { stroke: colour('accent'), width: 1.25 },
    ],
  ],
  scale: { distr: 3, range: (_, least, most) => uPlot.rangeLog(least ?? 1e-3, most ?? 10, 10, true) },
  axis: {
    splits: (_, __, least, most) =>
      Array.from({ length: Math.round(Math.log10(most / least)) + 1 }, (_, power) => least * 10 ** power),
    filter: (_, ticks) => ticks,
    values: (_, ticks) => ticks.map((tick) => `10${superscript(Math.round(Math.log10(tick)))}`),
  },
}

export class Chart {
  private readonly plot: uPlot
  private waiting: RunCurves | undefined

  constructor(
    container: HTMLElement,
    private readonly view: View,
  ) {
    const size = (): { width: number; height: number } => ({
      width: container.clientWidth,
      height: container.clientHeight,
    })
    const font = '12px system-ui, sans-serif'
    const axis = { font, stroke: colour('muted'), grid: { stroke: colour('rule'), width: 1 }, ticks: { show: false } }
    const options: uPlot.Options = {
      ...size(),
      legend: { show: false },
      cursor: { show: false },
      scales: { x: { time: false }, y: view.scale ?? {} },
      axes: [
        { ...axis, label: 'step', labelFont: font, size: 24, labelSize: 16 },
        { ...axis, ...view.axis, size: 52 },
      ],
      series: [{}, ...view.curves.map(([, style]) => ({ ...style, points: { show: false }, spanGaps: true }))],
      bands: view.bands,
    }
    this.plot = new uPlot(options, [], container)
    new ResizeObserver(() => this.plot.setSize(size())).observe(container)
    matchMedia('(prefers-color-scheme: dark)').onchange = () => this.plot.redraw()
  }

  /** Draws at most once a frame, however fast the steps come. */
  draw(run: RunCurves): void {
    if (!this.waiting)
      requestAnimationFrame(() => {
        this.plot.setData(this.columns(this.waiting ?? run))
        this.waiting = undefined
      })
    this.waiting = run
  }

  private columns({ energies, steps, exact }: RunCurves): uPlot.AlignedData {
    const xs = [...(energies.length > 0 ? energies.keys() : [0]), Math.max(1, steps)]
    const column = (curve: Curve): Array<number | null> =>
      xs.map((_, i) => curve(energies[i], exact) ?? NaN).map((y) => (Number.isFinite(y) ? y : null))
    return [xs, ...this.view.curves.map(([curve]) => column(curve))]
  }
}
