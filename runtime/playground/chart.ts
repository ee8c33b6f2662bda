/** The energy by step, with its error band, and the exact energy as a line to approach. */
import uPlot from 'uplot'
import type { Estimate } from '../state/state.ts'

export class EnergyChart {
  private readonly plot: uPlot
  private points: Array<{ readonly step: number; readonly energy: Estimate }> = []
  private steps = 100
  private exact: number | undefined
  private drawing = false

  constructor(container: HTMLElement) {
    const colour = (name: string) => (): string => getComputedStyle(container).getPropertyValue(`--${name}`)
    const axis = { stroke: colour('muted'), grid: { stroke: colour('rule'), width: 1 }, ticks: { show: false } }
    const unmarked = { points: { show: false }, spanGaps: true }
    const edge = { ...unmarked, stroke: 'transparent' }
    this.plot = new uPlot(
      {
        width: container.clientWidth,
        height: container.clientHeight,
        legend: { show: false },
        cursor: { show: false },
        scales: { x: { time: false } },
        axes: [{ ...axis, label: 'step', size: 30, labelSize: 18 }, { ...axis, size: 60 }],
        series: [
          {},
          edge,
          edge,
          { ...unmarked, stroke: colour('exact'), width: 1.5, dash: [7, 5] },
          { ...unmarked, stroke: colour('accent'), width: 1.75 },
        ],
        bands: [{ series: [1, 2], fill: () => `${colour('accent')()}38` }],
      },
      this.columns(),
      container,
    )
    new ResizeObserver(() => this.plot.setSize({ width: container.clientWidth, height: container.clientHeight })).observe(
      container,
    )
  }

  clear(): void {
    this.points = []
    this.redraw()
  }

  add(step: number, steps: number, energy: Estimate): void {
    this.points.push({ step, energy })
    this.steps = steps
    this.redraw()
  }

  setExact(energy: number | undefined): void {
    this.exact = energy
    this.redraw()
  }

  /** The steps run to the planned end, so that the exact line spans the chart from the start. */
  private columns(): uPlot.AlignedData {
    const steps = [...(this.points.length > 0 ? this.points.map(({ step }) => step) : [0]), this.steps]
    const shifted = (errors: number): Array<number | null> =>
      steps.map((_, i) => {
        const energy = this.points[i]?.energy
        return energy && Number.isFinite(energy.mean) ? energy.mean + errors * (energy.errorOfMean ?? 0) : null
      })
    return [steps, shifted(1), shifted(-1), steps.map(() => this.exact ?? null), shifted(0)]
  }

  /** At most once a frame, however fast the steps come. */
  private redraw(): void {
    if (this.drawing) return
    this.drawing = true
    requestAnimationFrame(() => {
      this.drawing = false
      this.plot.setData(this.columns())
    })
  }
}
