/** From the estimates of a plan's observables to its results: the same names and lists, and the derived quantities. */
import * as E from 'fp-ts/lib/Either.js'
import type { MeasurementPlan } from '../../compiler/problem/measurement.ts'
import { complex, toComplex, type Complex, type Scalar } from '../../dsl/base/complex.ts'
import { attempt, fail, type Result } from '../../dsl/base/error.ts'
import { leavesOf, mapLeaves, type Named, type Nested } from '../../dsl/base/named.ts'
import { meansOf } from '../../dsl/spec/derived.ts'
import { isObservable } from '../../dsl/spec/observables.ts'
import { isEstimate, type Estimate } from './estimate.ts'
import { jackknifeError } from './jackknife.ts'
import { labelOf } from './table.ts'

/** What samples, or a sum over the basis, give for each of a plan's estimators. */
export interface Findings {
  readonly estimates: readonly Estimate[]
  /** Whether a mean is known to be real, so that its imaginary part is only noise. */
  readonly real: readonly boolean[]
  /** Samples give each block's share of them, and each mean without that block. */
  readonly jackknife?: { readonly shares: Float64Array; without(block: number, estimator: number): Complex }
  readonly warnings?: readonly string[]
}

export interface Observed {
  readonly observables: Named<Estimate>
  readonly derived: Named<Estimate>
  readonly warnings: readonly string[]
}

/** The estimate of a number that is no mean of local values, and so has no variance. */
export const plainEstimate = ({ re, im }: Complex, errorOfMean: number | null): Estimate => ({
  mean: re,
  meanImag: im,
  errorOfMean,
  variance: NaN,
  tauCorr: null,
  rHat: null,
})

const isNumber = (value: unknown): boolean => !Array.isArray(value)
const entriesOf = (value: Nested<Scalar>): Scalar[] => ([value] as unknown[]).flat(Infinity) as Scalar[]

function valuesAt(
  { inputs, quantities }: MeasurementPlan,
  real: readonly boolean[],
  meanOf: (estimator: number) => Complex,
): Result<Nested<Scalar>>[] {
  const known = meansOf(inputs, (n) => {
    const z = meanOf(n)
    return real[n] || z.im === 0 ? z.re : z
  })
  const lost = new Set<string>()
  return quantities.map(({ name, uses, evaluate }) => {
    const missing = [...uses].find((used) => lost.has(used))
    const result = attempt(() =>
      missing ? fail('numerical', `${missing} has no value`, 'Change it') : evaluate(known),
    )
    if (E.isLeft(result)) lost.add(name)
    return result
  })
}

function derive(plan: MeasurementPlan, { estimates, real, jackknife }: Findings): Omit<Observed, 'observables'> {
  if (plan.quantities.length === 0) return { derived: {}, warnings: [] }
  const whole = valuesAt(plan, real, (n) => complex(estimates[n].mean, estimates[n].meanImag))
  const partial = Array.from(jackknife?.shares ?? [], (_, block) =>
    valuesAt(plan, real, (n) => jackknife?.without(block, n) as Complex).map((value) =>
      E.isRight(value) ? entriesOf(value.right) : [],
    ),
  )
  const unsure = new Set(plan.estimators.filter((_, n) => estimates[n].errorOfMean === null).map(([[name]]) => name))
  const warnings: string[] = []
  const entries = plan.quantities.map(({ name, uses, probe }, q) => {
    const result = whole[q]
    const label = labelOf(['derived', name])
    const inherited = [...uses].some((used) => unsure.has(used))
    const errorOf = (value: Complex, n: number): number | null => {
      if (!jackknife || inherited) return inherited ? null : 0
      return jackknifeError(
        value,
        partial.map((values) => toComplex(values[q][n] ?? NaN)),
        jackknife.shares,
      )
    }
    let next = 0
    const tree = mapLeaves({ value: E.isRight(result) ? result.right : probe }, isNumber, (value: Scalar) =>
      E.isRight(result)
        ? plainEstimate(toComplex(value), errorOf(toComplex(value), next++))
        : plainEstimate(complex(NaN), null),
    )
    if (E.isLeft(result)) warnings.push(`${label} has no value at the means that were found: ${result.left.problem}.`)
    else if (!inherited && leavesOf(tree, isEstimate).some(([, { errorOfMean }]) => errorOfMean === null))
      warnings.push(`${label} has no error bar, since it has no value without some of the samples. Take more samples.`)
    return [name, tree.value] as const
  })
  return { derived: Object.fromEntries(entries), warnings }
}

export function resultsOf(plan: MeasurementPlan, findings: Findings): Observed {
  let next = 0
  const all = mapLeaves(plan.inputs, isObservable, () => findings.estimates[next++])
  const { derived, warnings } = derive(plan, findings)
  return {
    observables: Object.fromEntries(Object.keys(plan.observables).map((name) => [name, all[name]])),
    derived,
    warnings: [...(findings.warnings ?? []), ...warnings],
  }
}
