/** Time by phase. A phase that runs inside another counts for itself alone, so the totals add up. */

export interface Stopwatch {
  measure<A>(phase: string, work: () => Promise<A>): Promise<A>
  /** The seconds spent in each phase so far. */
  totals(): Record<string, number>
}

export function stopwatch(): Stopwatch {
  const seconds = new Map<string, number>()
  const running: string[] = []
  let since = 0
  const charge = (): void => {
    const [now, phase] = [performance.now(), running.at(-1)]
    if (phase !== undefined) seconds.set(phase, (seconds.get(phase) ?? 0) + (now - since) / 1000)
    since = now
  }
  return {
    async measure(phase, work) {
      charge()
      running.push(phase)
      try {
        return await work()
      } finally {
        charge()
        running.splice(running.lastIndexOf(phase), 1)
      }
    },
    totals: () => Object.fromEntries(seconds),
  }
}
