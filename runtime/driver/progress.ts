/** How far a run is: a bar on a terminal, and otherwise a few plain lines, which suit the output of a batch job. */
import type { Terminal } from '../platform/terminal.ts'
import { showEstimate } from '../statistics/show.ts'
import type { Loss } from './step.ts'

export interface Progress {
  /** `step` steps are done. */
  show(step: number, loss: Loss): void
  /** Frees the line for other text. */
  clear(): void
}

export const noProgress: Progress = { show: () => {}, clear: () => {} }

export function showDuration(seconds: number): string {
  if (seconds < 0.9995) return `${(1000 * seconds).toPrecision(3)} ms`
  if (seconds < 99.95) return `${seconds.toPrecision(3)} s`
  return seconds < 6000 ? `${(seconds / 60).toFixed(1)} min` : `${(seconds / 3600).toFixed(1)} h`
}

const showLoss = (loss: Loss): string => (typeof loss === 'number' ? loss.toPrecision(8) : showEstimate(loss))

/** In milliseconds. */
const [BETWEEN_FRAMES, BETWEEN_LINES] = [100, 60_000]
const LINES = 10
const BAR = 20

export function progress(
  name: string,
  [from, to]: readonly [number, number],
  terminal: Pick<Terminal, 'columns' | 'redraw'>,
  note: (line: string) => void,
): Progress {
  let first: { readonly step: number; readonly time: number } | undefined
  let shown = { part: -1, time: -Infinity }
  return {
    show(step, loss) {
      const [time, columns] = [performance.now(), terminal.columns()]
      const part = Math.floor((LINES * (step - from)) / (to - from))
      first ??= { step, time }
      if (part === shown.part && time - shown.time < (columns ? BETWEEN_FRAMES : BETWEEN_LINES)) return
      shown = { part, time }
      const count = `${String(step).padStart(String(to).length)}/${to}`
      const left = ((time - first.time) / 1000 / (step - first.step)) * (to - step)
      const tail = `${name} ${showLoss(loss)}${left >= 1 ? `  ${showDuration(left)} left` : ''}`
      if (!columns) return note(`step ${count}  ${tail}`)
      const bar = '█'.repeat(Math.round((BAR * step) / to)).padEnd(BAR, '░')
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
