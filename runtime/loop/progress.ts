/** How far a run is: a bar on a terminal, and otherwise a few plain lines, which suit the output of a batch job. */
import type { Terminal } from '../platform/terminal.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { showEstimate } from '../statistics/show.ts'

export interface Progress {
  /** `done` is the count so far: of steps, or on the stepper's clock. */
  show(done: number, value: Estimate | number): void
  /** Frees the line for other text. */
  clear(): void
}

export const noProgress: Progress = { show: () => {}, clear: () => {} }

export function showDuration(seconds: number): string {
  if (seconds < 0.9995) return `${(1000 * seconds).toPrecision(3)} ms`
  if (seconds < 99.95) return `${seconds.toPrecision(3)} s`
  return seconds < 6000 ? `${(seconds / 60).toFixed(1)} min` : `${(seconds / 3600).toFixed(1)} h`
}

const showValue = (value: Estimate | number): string =>
  typeof value === 'number' ? value.toPrecision(8) : showEstimate(value)

/** The milliseconds between two frames of the bar, and between two plain lines. */
const [BETWEEN_FRAMES, BETWEEN_LINES] = [100, 60_000]
const LINES = 10
const BAR = 20

export function progress(
  name: string,
  [from, to]: readonly [number, number],
  terminal: Pick<Terminal, 'columns' | 'redraw'>,
  note: (line: string) => void,
  unit = 'step',
): Progress {
  let first: { readonly done: number; readonly time: number } | undefined
  let shown = { part: -1, time: -Infinity }
  return {
    show(done, value) {
      const [time, columns] = [performance.now(), terminal.columns()]
      const part = Math.floor((LINES * (done - from)) / (to - from))
      first ??= { done, time }
      if (part === shown.part && time - shown.time < (columns ? BETWEEN_FRAMES : BETWEEN_LINES)) return
      shown = { part, time }
      const count = `${String(Number.isInteger(done) ? done : +done.toPrecision(4)).padStart(String(to).length)}/${to}`
      const left = ((time - first.time) / 1000 / (done - first.done)) * (to - done)
      const tail = `${name} ${showValue(value)}${left >= 1 ? `  ${showDuration(left)} left` : ''}`
      if (!columns) return note(`${unit} ${count}  ${tail}`)
      const bar = '█'.repeat(Math.round((BAR * done) / to)).padEnd(BAR, '░')
      terminal.redraw(`${bar} ${count}  ${tail}`.slice(0, columns - 1))
    },
    clear() {
      if (terminal.columns()) terminal.redraw('')
    },
  }
}

/** Seconds by phase, as a table, the longest first. */
export function showTimings(timings: Readonly<Record<string, number>>): string {
  const total = Object.values(timings).reduce((a, b) => a + b, 0)
  const rows = [...Object.entries(timings).sort(([, a], [, b]) => b - a), ['total', total] as const]
  const width = Math.max(...rows.map(([phase]) => phase.length))
  const line = ([phase, seconds]: readonly [string, number]): string =>
    `${phase.padEnd(width)} ${showDuration(seconds).padStart(10)} ${((100 * seconds) / total).toFixed(1).padStart(6)}%`
  return rows.map(line).join('\n')
}
