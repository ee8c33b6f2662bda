/** Callbacks that stop a run, with NetKet's options. Each counts from its own first call. */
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
import type { LogEntry } from '../files/log.ts'
import type { Callback, Driver } from './driver.ts'
import type { Loss } from './objective.ts'

const monitor = oneOf('mean', 'variance', 'errorOfMean')

function monitored(entry: LogEntry, { lossName }: Driver, key: TypeOf<typeof monitor>): number {
  const loss = entry[lossName] as Loss
  if (typeof loss !== 'number') return loss[key] ?? NaN
  if (key === 'mean' || Number.isNaN(loss)) return loss
  return fail('usage', `the loss is a plain number, which has no ${key}`, 'Monitor the mean')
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
  let best: number | undefined
  let waited = 0
  return (step, entry, driver) => {
    if (step < startFromStep) return true
    const value = monitored(entry, driver, monitor)
    const improved = beats(value, best)
    if (improved) best = value
    waited = improved && beats(value, baseline) ? 0 : waited + 1
    return waited <= patience || { stop: `the ${monitor} has not improved for ${waited} steps` }
  }
}

const Convergence = struct({ target: number }, { smoothingWindow: count, patience: natural, monitor })

/** Stops once the average over a window has been at or below `target` for more than `patience` steps. */
function convergence(options: TypeOf<typeof Convergence>): Callback {
  const { target, smoothingWindow = 10, patience = 10, monitor = 'mean' } = make(Convergence, options)
  const window: number[] = []
  let below = 0
  return (_, entry, driver) => {
    if (window.push(monitored(entry, driver, monitor)) > smoothingWindow) window.shift()
    below = window.reduce((a, b) => a + b) / window.length <= target ? below + 1 : 0
    return below <= patience || { stop: `the ${monitor} has reached ${target}` }
  }
}

/** Stops at the first step that ends this many seconds after the callback was made. */
function timeout(seconds: number): Callback {
  const end = performance.now() + 1000 * make(struct({ seconds: positive }, {}), { seconds }).seconds
  return () => performance.now() < end || { stop: `the time-out of ${seconds} s has passed` }
}

const InvalidLoss = struct({}, { patience: natural, monitor })

/** Stops after more than `patience` steps in a row whose loss is not finite. */
function invalidLoss(options: TypeOf<typeof InvalidLoss> = {}): Callback {
  const { patience = 0, monitor = 'mean' } = make(InvalidLoss, options)
  let invalid = 0
  return (_, entry, driver) => {
    invalid = Number.isFinite(monitored(entry, driver, monitor)) ? 0 : invalid + 1
    return invalid <= patience || { stop: `the ${monitor} is not finite` }
  }
}

export const callback = Object.freeze({ earlyStopping, convergence, timeout, invalidLoss })
