/** Callbacks that stop a run, with NetKet's options. Each counts from its own first call, or in a resumed run from the log. */
import {
  count,
  make,
  natural,
  nonNegative,
  number,
  oneOf,
  positive,
  struct,
  type TypeOf,
} from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import { realPart, type History, type LogEntry } from '../files/log.ts'
import type { StepCallback } from '../loop/options.ts'
import type { Callback, Driver } from './driver.ts'
import type { Loss } from './objective.ts'

const monitor = oneOf('mean', 'variance', 'errorOfMean')

function monitored(entry: LogEntry, { lossName }: Driver, key: TypeOf<typeof monitor>): number {
  const loss = entry[lossName] as Loss
  if (typeof loss !== 'number') return loss[key] ?? NaN
  if (key === 'mean' || Number.isNaN(loss)) return loss
  return fail('usage', `the loss is a plain number, which has no ${key}`, 'Monitor the mean')
}

/** A callback that keeps counts takes them up again when a run is resumed. */
export interface Recalling {
  /** Counts the logged steps of a series, and gives the reason if the last of them ended the run. */
  recall?(log: History, name: string): string | undefined
}

/** Takes the monitored value of each step in turn, and gives a reason to stop. */
type Counter = (step: number, value: number) => string | undefined

const columns = { mean: 'Mean', variance: 'Variance', errorOfMean: 'Sigma' } as const

/** A callback whose counts follow from the monitored values alone, and so can be found again from the log. */
function counting(key: TypeOf<typeof monitor>, start: () => Counter): Callback & Recalling {
  let counter = start()
  const callback: Callback = (step, entry, driver) => {
    const value = monitored(entry, driver, key)
    // The log keeps no difference between one value that is not finite and another.
    const stop = counter(step, Number.isFinite(value) ? value : NaN)
    return stop === undefined || { stop }
  }
  function recall(log: History, name: string): string | undefined {
    const series = log.get(name)
    const values = realPart(series?.[columns[key]] ?? series?.value)
    counter = start()
    const stops = (series?.iters ?? []).map((step, i) => counter(step, (values[i] as number | null) ?? NaN))
    if (stops.slice(0, -1).every((stop) => stop === undefined)) return stops.at(-1)
    // The logged run went on where this callback would have stopped it, so the callback is new.
    counter = start()
    return undefined
  }
  return Object.assign(callback, { recall })
}

const EarlyStopping = struct(
  {},
  {
    minDelta: nonNegative,
    minReldelta: nonNegative,
    patience: natural,
    baseline: number,
    startFromStep: natural,
    monitor,
  },
)

/** Stops after more than `patience` steps that fail to improve on the best value, or on the baseline. */
function earlyStopping(options: TypeOf<typeof EarlyStopping> = {}): Callback {
  const { minDelta = 0, minReldelta = 0, patience = 0, ...given } = make(EarlyStopping, options)
  const { baseline, startFromStep = 0, monitor = 'mean' } = given
  const beats = (value: number, other?: number): boolean =>
    other === undefined ? Number.isFinite(value) : value < other - Math.max(minDelta, minReldelta * Math.abs(other))
  return counting(monitor, () => {
    let best: number | undefined
    let waited = 0
    return (step, value) => {
      if (step < startFromStep) return undefined
      const improved = beats(value, best)
      if (improved) best = value
      waited = improved && beats(value, baseline) ? 0 : waited + 1
      return waited > patience ? `the ${monitor} has not improved for ${waited} steps` : undefined
    }
  })
}

const Convergence = struct({ target: number }, { smoothingWindow: count, patience: natural, monitor })

/** Stops once the average over a window has been at or below `target` for more than `patience` steps. */
function convergence(options: TypeOf<typeof Convergence>): Callback {
  const { target, smoothingWindow = 10, patience = 10, monitor = 'mean' } = make(Convergence, options)
  return counting(monitor, () => {
    const window: number[] = []
    let below = 0
    return (_, value) => {
      if (window.push(value) > smoothingWindow) window.shift()
      below = window.reduce((a, b) => a + b) / window.length <= target ? below + 1 : 0
      return below > patience ? `the ${monitor} has reached ${target}` : undefined
    }
  })
}

/** Stops at the first step that ends this many seconds after the callback was made. */
function timeout(seconds: number): StepCallback<unknown> {
  const end = performance.now() + 1000 * make(struct({ seconds: positive }, {}), { seconds }).seconds
  return () => performance.now() < end || { stop: `the time-out of ${seconds} s has passed` }
}

const InvalidLoss = struct({}, { patience: natural, monitor })

/** Stops after more than `patience` steps in a row whose loss is not finite. */
function invalidLoss(options: TypeOf<typeof InvalidLoss> = {}): Callback {
  const { patience = 0, monitor = 'mean' } = make(InvalidLoss, options)
  return counting(monitor, () => {
    let invalid = 0
    return (_, value) => {
      invalid = Number.isFinite(value) ? 0 : invalid + 1
      return invalid > patience ? `the ${monitor} is not finite` : undefined
    }
  })
}

export const callback = Object.freeze({ earlyStopping, convergence, timeout, invalidLoss })
