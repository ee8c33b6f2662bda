/**
 * Expectation values and their derivatives. The gradient is that of Re⟨O⟩ = ⟨(O + O†)/2⟩, so the covariance formula
 * serves for every operator once it is given the local values of the Hermitian part.
 */
import type { Planes } from '../../dsl/base/complex.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { halfway } from '../network/planes.ts'
import type { GeometricTensor } from '../sr/geometric-tensor.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Ensemble } from './ensemble.ts'
import type { GradientOptions } from './state.ts'

export async function gradientValues(
  ensemble: Ensemble,
  given: Operator,
  { useCovariance }: GradientOptions = {},
): Promise<{ readonly estimate: Estimate; readonly values: Planes }> {
  const { engine } = ensemble.buffer
  const operator = engine.problem.operator(given)
  const adjoint =
    operator.hermitian[0] || useCovariance ? undefined : engine.problem.operator({ kind: 'adjoint', of: given })
  // The Jacobian is needed next, and compiles here side by side with the rest.
  await engine.compiling(() => [ensemble.load(operator, ...(adjoint ? [adjoint] : [])), engine.jacobian()])
  const values = await ensemble.localValues(operator)
  return {
    estimate: ensemble.estimate(values),
    values: adjoint ? halfway(values, await ensemble.localValues(adjoint)) : values,
  }
}

/** Other states may use the device between two calls, so each call waits its turn and finds the samples again. */
export async function geometricTensor(ensemble: Ensemble, diagShift: number): Promise<GeometricTensor> {
  ensemble.buffer.requireOneChunk('the geometric tensor')
  await ensemble.drawn()
  const use = <A>(work: (tensor: GeometricTensor) => Promise<A>): Promise<A> =>
    ensemble.buffer.engine.exclusively(ensemble.vector, () =>
      ensemble.withBatch('geometric tensor', (jacobian, batch) => work(jacobian.geometricTensor(batch, diagShift))),
    )
  return {
    apply: (vector) => use((tensor) => tensor.apply(vector)),
    solve: (vector) => use((tensor) => tensor.solve(vector)),
    dense: () => use((tensor) => tensor.dense()),
  }
}
