/**
 * A driver's `run`: steps, with their log, callbacks, diagnosis and files. Whatever stops it, the step under way is
 * finished first, so that what is saved is a position from which the same steps follow. All ranks decide together.
 */
import { platform } from '#platform'
import { isRecord, make } from '../../dsl/base/codec.ts'
import { fail, within } from '../../dsl/base/error.ts'
import { listObservables } from '../../dsl/spec/spec.ts'
import { onAnyRank, onFirstRank, say } from '../cluster/ranks.ts'
import type { LogEntry } from '../files/log.ts'
import type { Callback } from './callbacks.ts'
import { notFinite, watcher, type Finding } from './diagnosis.ts'
import type { DriverRunOptions, DriverRunResult } from './driver.ts'
import type { Logger } from './loggers.ts'
import { observe } from './observe.ts'
import type { Optimisation } from './optimisation.ts'
import { allFiles, Pace, type Extension } from './output.ts'
import { noProgress, progress, showTimings } from './progress.ts'
import { LoopOptions, prefixesOf } from './run-options.ts'

/** Milliseconds. */
const BETWEEN_PAUSES = 20

function median(values: readonly number[]): number | null {
  const sorted = Float64Array.from(values).sort()
  return sorted.length > 0 ? (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2 : null
}

const reasonOf = (signal?: AbortSignal): string | undefined =>
  signal?.aborted ? (typeof signal.reason === 'string' ? signal.reason : 'it was aborted') : undefined

/** Asks every callback, even after one has said stop, since the rest may add to the entry. */
async function ask(callbacks: readonly Callback[], ...given: Parameters<Callback>): Promise<string | undefined> {
  let reason: string | undefined
  for (const callback of callbacks) {
    const verdict = await callback(...given)
    if (verdict === false) reason ??= 'a callback asked for it'
    if (isRecord(verdict) && typeof verdict.stop === 'string') reason ??= verdict.stop
  }
  return reason
}

export async function runLoop(driver: Optimisation, steps: number, given: DriverRunOptions): Promise<DriverRunResult> {
  const options = make(LoopOptions, { ...given, steps })
  return driver.holding(prefixesOf(options), options.overwrite, () => loop(driver, steps, options))
}

async function loop(driver: Optimisation, steps: number, options: DriverRunOptions): Promise<DriverRunResult> {
  const { stepSize = 1, showProgress = true, signal } = options
  const { lossName, stepCount: start } = driver
  const { collectives: ranks, stopwatch, problem } = driver.state
  const { terminal } = platform
  const callbacks = [options.callback ?? []].flat()
  const outputs = [options.out ?? []].flat()
  const prefixes = prefixesOf(options)
  const loggers = ranks.rank === 0 ? outputs.filter((out) => typeof out !== 'string') : []
  const observables = listObservables(options.obs)
  for (const [path, operator] of observables) {
    if (path[0] === lossName || path[0] === 'acceptance')
      fail('spec', 'the log keeps this name for a series of its own', 'Rename the observable', ['observables', path[0]])
    within(['observables', ...path], () => problem.operator(operator))
  }
  const tellLoggers = (tell: (logger: Logger) => void | Promise<void>): Promise<void> =>
    onFirstRank(ranks, async () => {
      for (const logger of loggers) await tell(logger)
    })
  await tellLoggers((logger) => logger.start?.())

  const shown = showProgress && ranks.rank === 0
  const bar = shown ? progress(lossName, [start, start + steps], terminal, platform.note) : noProgress
  const [watch, pace, timesBefore] = [watcher(lossName, driver.state.nSamples), new Pace(), stopwatch.totals()]
  const warnings = new Map<Finding['kind'], string>()
  const seconds: number[] = []

  function warn({ kind, text }: Finding): void {
    if (warnings.has(kind)) return
    warnings.set(kind, text)
    bar.clear()
    say(ranks, `warning: ${text}`)
  }

  const write = (extensions: readonly Extension[]): Promise<void> =>
    stopwatch.measure('writing', async () => {
      for (const prefix of prefixes) await driver.write(prefix, extensions)
    })

  /** Gives the reason to stop, if a callback has one. */
  async function takeStep(): Promise<string | undefined> {
    const { state, stepCount: step } = driver
    const descent = await driver.descend()
    const mixing = await state.mixing()
    let reason: string | undefined
    if (step % stepSize === 0) {
      const entry: LogEntry = { [lossName]: descent.loss, ...(await observe(state, observables)) }
      if (mixing) entry.acceptance = mixing.acceptance
      reason = await stopwatch.measure('callbacks', () => ask(callbacks, step, entry, driver))
      driver.history.add(step, entry)
      for (const logger of loggers) await logger.log(step, entry, state)
    }
    if (!(await stopwatch.measure('update', () => driver.update(descent)))) warn(notFinite(lossName, step))
    watch(step, descent.loss, mixing).forEach(warn)
    bar.show(step + 1, descent.loss)
    return reason
  }

  const saves = outputs.some((out) => typeof out === 'string' || out.flush)
  const interrupts = saves ? terminal.holdInterrupts() : undefined
  const interruption = (): string | undefined => reasonOf(interrupts?.signal) ?? reasonOf(signal)
  let stopped: string | undefined
  try {
    await stopwatch.measure('other', async () => {
      let paused = -Infinity
      for (let done = 1; done <= steps; done++) {
        const began = performance.now()
        const reason = await takeStep()
        if (performance.now() - paused > BETWEEN_PAUSES) paused = await terminal.pause().then(() => performance.now())
        const wish = interruption() ?? reason
        const [stop, due] = onAnyRank(ranks, wish !== undefined, pace.due)
        const last = stop || done === steps || driver.hopeless
        if (stop) stopped = wish ?? 'another rank asked for it'
        if (!last && prefixes.length > 0) {
          const every = { mpack: options.saveParamsEvery ?? Infinity, log: options.writeEvery ?? Infinity }
          const asked = (['log', 'mpack'] as const).filter((name) => driver.stepCount % every[name] === 0)
          if (due) await pace.time(() => write(allFiles))
          else if (asked.length > 0) await write(['checkpoint', ...asked])
        }
        seconds.push((performance.now() - began) / 1000)
        if (last) break
      }
      await write(allFiles)
      await tellLoggers((logger) => logger.flush?.(driver.state))
    })
    bar.clear()
    if (stopped && (showProgress || interrupts?.signal.aborted))
      say(ranks, `Stopped at step ${driver.stepCount}: ${stopped}.`)
  } catch (error) {
    bar.clear()
    interrupts?.drop()
    throw error
  }
  interrupts?.release()
  if (steps > 0 && driver.hopeless) driver.giveUp()

  const spent = Object.entries(stopwatch.totals()).map(
    ([phase, total]) => [phase, total - (timesBefore[phase] ?? 0)] as const,
  )
  const timings = Object.fromEntries(spent.filter(([, time]) => time > 0))
  if (options.timeit) say(ranks, showTimings(timings))
  return {
    steps: driver.stepCount,
    stopped: stopped ?? null,
    secondsPerStep: median(seconds.length > 1 ? seconds.slice(1) : seconds),
    timings,
    warnings: [...warnings.values()],
  }
}
