/** What a run asks of its surroundings: a line to redraw, and word of the user's wish to stop. */

export interface Interrupts {
  /** Aborted by the first signal, whose name is the reason. */
  readonly signal: AbortSignal
  /** Lets a held signal end the process, unless the program listens for it too. */
  release(): void
  /** Forgets a held signal, so that an error can be told. */
  drop(): void
}

export interface Terminal {
  /** Undefined unless a person is watching. */
  columns(): number | undefined
  /** Replaces the unfinished last line. */
  redraw(line: string): void
  /** Keeps SIGINT and SIGTERM from ending the process. */
  holdInterrupts(): Interrupts
  /** Gives waiting signals and messages their turn. */
  pause(): Promise<void>
}

/** That of a browser. A message, unlike a timer, is not slowed down in a hidden tab. */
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
