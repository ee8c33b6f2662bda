/**
 * A run: the loop's steps, with observables, callbacks, loggers, warnings, progress and files. Whatever stops a run,
 * the step under way is finished first, so that the same steps follow from what is saved. All ranks decide together.
 */
import { platform } from '#platform'
import { isRecord, make } from '../../dsl/base/codec.ts'
import type { KetgraphError } from '../../dsl/base/error.ts'
import { onAnyRank, onFirstRank, say } from '../cluster/ranks.ts'
import type { LogEntry } from '../files/log.ts'
import { agree, agreeOnPaths } from '../state/agreement.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { keepApart } from './definitions.ts'
import type { Logger } from './loggers.ts'
import type { Loop } from './loop.ts'
import { diagnoseSamples } from './mixing.ts'
import { observe } from './observe.ts'
import { LoopOptions, prefixesOf, type LoopResult, type StepCallback } from './options.ts'
import { allFiles, WriteTimer, type Extension } from './output.ts'
import { noProgress, progress, showTimings } from './progress.ts'
import { scheduleRun } from './schedule.ts'
import type { Outcome, Position, Warning } from './stepper.ts'

/** Signals and messages get their turn after this many milliseconds. */
const BETWEEN_PAUSES = 20
/** Chains must mix badly for this many steps in a row before a warning, since one step's R̂ is noisy. */
const STEPS_OF_BAD_SAMPLES = 20

function median(values: readonly number[]): number | null {
  const sorted = Float64Array.from(values).sort()
  return sorted.length > 0 ? (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2 : null
}

const reasonOf = (signal?: AbortSignal): string | undefined =>
  signal?.aborted ? (typeof signal.reason === 'string' ? signal.reason : 'it was aborted') : undefined

/** Calls every callback, even after one has said stop, since the rest may add to the entry. Gives the reason to stop. */
async function runCallbacks<D>(
  callbacks: readonly StepCallback<D>[],
  ...given: Parameters<StepCallback<D>>
): Promise<string | undefined> {
  let reason: string | undefined
  for (const callback of callbacks) {
    const verdict = await callback(...given)
    if (verdict === false) reason ??= 'a callback asked for it'
    if (isRecord(verdict) && typeof verdict.stop === 'string') reason ??= verdict.stop
  }
  return reason
}

/** Takes up to `steps` more steps. */
export async function runLoop<P extends Position, D>(
  loop: Loop<P> & D,
  steps: number,
  given: LoopOptions<D>,
): Promise<LoopResult> {
  const options = make(LoopOptions, { ...given, steps })
  const { obs, stepSize, saveParamsEvery, writeEvery } = options
  agree(loop.state.collectives, 'a run', { steps, obs, stepSize, saveParamsEvery, writeEvery })
  agreeOnPaths(loop.state.collectives, 'out', prefixesOf(options))
  return loop.withLocks(prefixesOf(options), options.overwrite, () => runLocked(loop, steps, options))
}

async function runLocked<P extends Position>(
  loop: Loop<P>,
  steps: number,
  options: LoopOptions<unknown>,
): Promise<LoopResult> {
  const { stepSize = 1, showProgress = true, signal } = options
  const { stepper } = loop
  const { collectives: ranks, stopwatch, problem } = loop.state
  const { terminal } = platform
  const callbacks = [options.callback ?? []].flat()
  const outputs = [options.out ?? []].flat()
  const prefixes = prefixesOf(options)
  const loggers = ranks.rank === 0 ? outputs.filter((out) => typeof out !== 'string') : []
  // A faulty observable is refused here, before any file is written.
  const { plan, dueAt } = scheduleRun(problem, options, [...stepper.series, 'acceptance'], stepper.clock?.end)
  const tellLoggers = (tell: (logger: Logger) => void | Promise<void>): Promise<void> =>
    onFirstRank(ranks, async () => {
      for (const logger of loggers) await tell(logger)
    })
  await tellLoggers((logger) => logger.start?.())

  const [headline] = stepper.series
  const clock = stepper.clock ?? { name: 'step', end: loop.stepCount + steps, at: ({ step }: P) => step }
  const bar =
    showProgress && ranks.rank === 0
      ? progress(headline, [clock.at(loop.position), clock.end], terminal, platform.note, clock.name)
      : noProgress
  const [watch, timer, timesBefore] = [stepper.watch?.(), new WriteTimer(), stopwatch.totals()]
  const saves = outputs.some((out) => typeof out === 'string' || out.flush)
  const interrupts = saves ? terminal.holdInterrupts() : undefined
  const warnings = new Map<string, string>()
  const seconds: number[] = []
  let [began, paused, badSamples] = [performance.now(), -Infinity, 0]
  let stopAsked: string | undefined
  let stopped = stepper.ended?.(loop.position)
  let failure: KetgraphError | undefined

  function warn(warning?: Warning): void {
    if (!warning || warnings.has(warning.kind)) return
    warnings.set(warning.kind, warning.text)
    bar.clear()
    say(ranks, `warning: ${warning.text}`)
  }

  const write = (extensions: readonly Extension[]): Promise<void> =>
    stopwatch.measure('writing', async () => {
      for (const prefix of prefixes) await loop.write(prefix, extensions)
    })

  async function beforeUpdate(measured: Readonly<LogEntry>): Promise<void> {
    const { state, step } = loop.position
    const mixing = await state.mixing()
    const isLast = stepper.isLast?.(loop.position)
    if (step % stepSize === 0 || isLast) {
      const {
        observables,
        derived,
        warnings: doubts,
      } = await observe(state, dueAt(isLast ? 'end' : step, state.problem))
      if (doubts.length > 0) warn({ kind: 'observables', text: `At step ${step}, ${doubts[0]}` })
      const entry: LogEntry = { ...measured, ...observables, ...derived }
      if (mixing) entry.acceptance = mixing.acceptance
      stopAsked = await stopwatch.measure('callbacks', () => runCallbacks(callbacks, step, entry, loop))
      loop.history.add(step, entry)
      for (const logger of loggers) await logger.log(step, entry, state)
    }
    warn(watch?.(step, measured))
    const doubt = diagnoseSamples(measured[headline] as Estimate | number, mixing, state.nSamples)
    badSamples = doubt ? badSamples + 1 : 0
    if (badSamples >= STEPS_OF_BAD_SAMPLES) warn(doubt)
  }

  /** Gives whether another step follows. */
  async function afterUpdate({ warning, error }: Outcome<P>): Promise<boolean> {
    warn(warning)
    failure = error
    bar.show(clock.at(loop.position), loop.latest?.[headline] as Estimate | number)
    if (performance.now() - paused > BETWEEN_PAUSES) paused = await terminal.pause().then(() => performance.now())
    const reason = reasonOf(interrupts?.signal) ?? reasonOf(signal) ?? stopAsked ?? stepper.ended?.(loop.position)
    const long = ranks.size > 1 && timer.isLong(performance.now() - began)
    const [stop, due] = onAnyRank(ranks, reason !== undefined, timer.due || long)
    if (stop) stopped = reason ?? 'another rank asked for it'
    const goOn = !stop && !error && seconds.length + 1 < steps
    if (goOn && prefixes.length > 0) {
      const every = { mpack: options.saveParamsEvery ?? Infinity, log: options.writeEvery ?? Infinity }
      const asked = (['log', 'mpack'] as const).filter((name) => loop.stepCount % every[name] === 0)
      if (due) await timer.time(() => write(allFiles))
      else if (asked.length > 0) await write(['checkpoint', ...asked])
    }
    seconds.push((performance.now() - began) / 1000)
    began = performance.now()
    return goOn
  }

  const apart = keepApart(loop, plan, problem, loop.stepCount)
  loop.history = apart.history
  loop.definitions = apart.definitions
  if (apart.warning) warn({ kind: 'redefined', text: apart.warning })

  try {
    await stopwatch.measure('other', async () => {
      for await (const measured of loop.steps(steps, afterUpdate)) await beforeUpdate(measured)
      await write(allFiles)
      await tellLoggers((logger) => logger.flush?.(loop.state))
    })
    bar.clear()
    if (stopped && !stepper.isLast?.(loop.position) && (showProgress || interrupts?.signal.aborted))
      say(ranks, `Stopped at step ${loop.stepCount}: ${stopped}.`)
  } catch (error) {
    bar.clear()
    interrupts?.drop()
    throw error
  }
  interrupts?.release()
  if (failure) throw failure

  const spent = Object.entries(stopwatch.totals()).map(
    ([phase, total]) => [phase, total - (timesBefore[phase] ?? 0)] as const,
  )
  const timings = Object.fromEntries(spent.filter(([, time]) => time > 0))
  if (options.timeit) say(ranks, showTimings(timings))
  return {
    steps: loop.stepCount,
    stopped: stopped ?? null,
    secondsPerStep: median(seconds.length > 1 ? seconds.slice(1) : seconds),
    timings,
    warnings: [...warnings.values()],
  }
}
