/** Node's standard error, and its signals. */
import { constants } from 'node:os'
import { setImmediate } from 'node:timers/promises'
import type { Terminal } from './terminal.ts'

const signals = ['SIGINT', 'SIGTERM'] as const

/** The exit status that shells report for a process that a signal ended. */
export const statusAfter = (signal: string): number => 128 + constants.signals[signal as NodeJS.Signals]

export const nodeTerminal: Terminal = {
  columns: () => (process.stderr.isTTY && process.env.TERM !== 'dumb' ? process.stderr.columns || 80 : undefined),
  redraw: (line) => void process.stderr.write(`\r${line}\x1b[K`),
  holdInterrupts() {
    const held = new AbortController()
    const listener = (signal: NodeJS.Signals): void => held.abort(signal)
    for (const signal of signals) process.on(signal, listener)
    const drop = (): void => signals.forEach((signal) => process.off(signal, listener))
    return {
      signal: held.signal,
      drop,
      release() {
        drop()
        const { aborted, reason } = held.signal
        if (aborted && process.listenerCount(reason) === 0) process.exit(statusAfter(reason))
      },
    }
  },
  // Node looks for signals between two turns of its loop.
  pause: () => setImmediate().then(() => setImmediate()),
}
