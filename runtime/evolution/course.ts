/** The results of an evolution at all its times, read back from its log. */
import { mapLeaves, type Named } from '../../dsl/base/named.ts'
import { isSeries, realPart, type Column, type Log, type Series } from '../files/log.ts'
import type { Estimate } from '../statistics/estimate.ts'

/** An estimate for each time, or null where `measureEvery` has left the time out. */
export type Curve = ReadonlyArray<Estimate | null>

/** Names and lists are nested as in the spec, and the time is the last axis. */
export interface Curves {
  readonly energy: readonly Estimate[]
  readonly observables: Named<Curve>
  readonly derived: Named<Curve>
}

export interface Course extends Curves {
  readonly times: readonly number[]
  /** The rate at which the ket leaves the exact evolution, as an angle over the root of the number of sites. */
  readonly residual: readonly number[]
  readonly integratedResidual: readonly number[]
  /** With the method fit: the infidelity of the step that led to each time. */
  readonly infidelity?: readonly number[]
  readonly exact?: Curves
}

function curveOf(series: Series, steps: readonly number[]): Curve {
  const rows = new Map(series.iters.map((step, row) => [step, row]))
  const cell = (column: Column | undefined, row: number): number | null =>
    (realPart(column)[row] ?? null) as number | null
  return steps.map((step) => {
    const [row, { Mean }] = [rows.get(step), series]
    if (row === undefined) return null
    return {
      mean: cell(Mean, row) ?? NaN,
      meanImag: Mean && 'imag' in Mean ? (Mean.imag[row] ?? NaN) : 0,
      errorOfMean: cell(series.Sigma, row),
      variance: cell(series.Variance, row) ?? NaN,
      tauCorr: cell(series.TauCorr, row),
      rHat: cell(series.R_hat, row),
    }
  })
}

/** `names` are the top-level names of the observables and of the derived quantities. */
export function courseOf(log: Log, names: Readonly<Record<'observables' | 'derived', readonly string[]>>): Course {
  const steps = (log.time as Series | undefined)?.iters ?? []
  const numbers = (name: string): number[] =>
    realPart((log[name] as Series | undefined)?.value).map((x) => (x as number | null) ?? NaN)
  const curvesIn = (part: Log): Curves => {
    const named = (some: readonly string[]): Named<Curve> => {
      const present = Object.entries(part).filter(([name]) => some.includes(name))
      return mapLeaves(Object.fromEntries(present), isSeries, (series: Series) => curveOf(series, steps))
    }
    return {
      energy: (named(['Energy']).Energy ?? []) as Estimate[],
      observables: named(names.observables),
      derived: named(names.derived),
    }
  }
  return {
    times: numbers('time'),
    ...curvesIn(log),
    residual: numbers('residual'),
    integratedResidual: numbers('integratedResidual'),
    ...(log.Infidelity && !Object.values(names).flat().includes('Infidelity') && { infidelity: numbers('Infidelity') }),
    ...(log.exact && { exact: curvesIn(log.exact as Log) }),
  }
}
