/**
 * Expectation values and their derivatives. The gradient is that of Re⟨O⟩ = ⟨(O + O†)/2⟩, so the covariance formula
 * serves for every operator once it is given the local values of the Hermitian part.
 */
import { adjointOf, type CompiledOperator } from '../../compiler/operator/compile.ts'
import { halfway } from '../network/planes.ts'
import type { GeometricTensor } from '../sr/geometric-tensor.ts'
import type { NaturalGradientOptions } from '../sr/solve.ts'
import type { Estimate } from '../statistics/estimate.ts'
import type { Ensemble } from './ensemble.ts'
import type { GradientOptions } from './state.ts'

export async function expect(ensemble: Ensemble, operator: CompiledOperator): Promise<Estimate> {
  return ensemble.estimate(await ensemble.localValues(operator))
}

export async function descend(
  ensemble: Ensemble,
  operator: CompiledOperator,
  { useCovariance, sr }: GradientOptions & { readonly sr?: NaturalGradientOptions },
): Promise<{ readonly estimate: Estimate; readonly direction: Float64Array }> {
  const { stage } = ensemble
  const { engine } = stage
  if (sr) stage.checkWhole('the natural gradient')
  const other = operator.hermitian || useCovariance ? undefined : adjointOf(operator)
  await engine.compiling(() => [other ? ensemble.load(operator, other) : ensemble.load(operator), engine.jacobian()])
  const values = await ensemble.localValues(operator)
  const hermitian = other ? halfway(values, await ensemble.localValues(other)) : values
  const direction = await (sr
    ? ensemble.withBatch('natural gradient', (jacobian, batch) => jacobian.naturalGradient(batch, hermitian, sr))
    : ensemble.covariance(hermitian))
  return { estimate: ensemble.estimate(values), direction }
}

/** Other states may use the device between two calls, so each call waits its turn and finds the samples again. */
export async function geometricTensor(ensemble: Ensemble, diagShift: number): Promise<GeometricTensor> {
  ensemble.stage.checkWhole('the geometric tensor')
  await ensemble.drawn()
  const use = <A>(work: (tensor: GeometricTensor) => Promise<A>): Promise<A> =>
    ensemble.stage.engine.exclusively(ensemble.vector, () =>
      ensemble.withBatch('geometric tensor', (jacobian, batch) => work(jacobian.geometricTensor(batch, diagShift))),
    )
  return {
    apply: (vector) => use((tensor) => tensor.apply(vector)),
    solve: (vector) => use((tensor) => tensor.solve(vector)),
    dense: () => use((tensor) => tensor.dense()),
  }
}
