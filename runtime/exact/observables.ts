/** Observables with no sampling, from the exact estimates of their operators and from the ket. */
import type { Estimators } from '../../compiler/problem/measurement.ts'
import { complex, type Planes } from '../../dsl/base/complex.ts'
import { plainEstimate, type Findings } from '../statistics/derived.ts'
import type { Estimate } from '../statistics/estimate.ts'
import { purity } from './purity.ts'

export const needsKet = ({ estimators }: Estimators): boolean => estimators.some(([, { kind }]) => kind === 'renyi2')

/** `means` and `hermitian` are in the order of the operators. */
export function exactFindings(
  { estimators }: Estimators,
  means: readonly Estimate[],
  hermitian: readonly boolean[],
  ket?: Planes,
): Findings {
  const exactly = (value: number): Estimate => plainEstimate(complex(Math.max(0, value)), 0)
  const estimates = estimators.map(([, estimator]) => {
    if (estimator.kind === 'renyi2') return exactly(-Math.log2(purity(ket as Planes, estimator.region)))
    const own = means[estimator.of]
    if (estimator.kind === 'mean') return own
    const { square } = estimator
    return exactly(square === undefined ? own.variance : means[square].mean - own.mean ** 2 - own.meanImag ** 2)
  })
  return { estimates, real: estimators.map(([, own]) => own.kind !== 'mean' || hermitian[own.of]) }
}
