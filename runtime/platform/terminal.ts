/** What a run needs of a terminal: a line to redraw, and the signals by which a user stops it. */

export interface Interrupts {
  /** The first SIGINT or SIGTERM aborts this signal, with its name as the reason. */
  readonly signal: AbortSignal
  /** Lets a held signal end the process, unless the program listens for it too. */
  release(): void
  /** Forgets a held signal, so that an error can be reported. */
  drop(): void
}

export interface Terminal {
  /** The width of the terminal, or undefined if the output goes elsewhere. */
  columns(): number | undefined
  /** Replaces the unfinished last line. */
  redraw(line: string): void
  /** Keeps SIGINT and SIGTERM from ending the process. */
  holdInterrupts(): Interrupts
  /** Gives waiting signals and messages their turn. */
  pause(): Promise<void>
}

/** A browser has no terminal. Its pause waits for a message, which a hidden tab does not slow down as it does a timer. */
export const noTerminal: Terminal = {
  columns: () => undefined,
  redraw: () => {},
  holdInterrupts: () => ({ signal: new AbortController().signal, release: () => {}, drop: () => {} }),
  pause: () =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel()
      port1.onmessage = () => resolve(port1.close())
      port2.postMessage(null)
    }),
}
