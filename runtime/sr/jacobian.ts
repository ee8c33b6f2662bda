/** The derivatives of a compiled model on a device. */
import { flatten, unflatten, type Parameters } from '../../compiler/frontend/layout.ts'
import type { CompiledModel } from '../../compiler/routines/compile.ts'
import { jacobianRoutine } from '../../compiler/routines/evaluation.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { Collectives } from '../cluster/collectives.ts'
import type { Network } from '../network/network.ts'
import { openDerivatives, type Derivatives } from './derivatives.ts'
import type { FactorSource } from './factors.ts'
import type { GeometricTensor } from './geometric-tensor.ts'
import type { Batch } from './samples.ts'

export type { Batch }

export interface Jacobian extends Derivatives {
  /** The tensor holds nothing on the device, and reads the batch anew at each call. */
  geometricTensor(batch: Batch, diagShift: number): GeometricTensor
}

/** Going forwards and backwards through a model takes about this many evaluations' work. */
const PASSES = 3

export async function openJacobian(
  network: Network,
  model: CompiledModel,
  collectives: Collectives,
): Promise<Jacobian> {
  const { layout } = model
  const routine = jacobianRoutine(model, network.device.target)
  const loaded = await network.load(routine)
  const source: FactorSource = {
    plan: routine.plan,
    trainedLength: layout.trainedLength,
    perItem: routine.perItem,
    work: PASSES * model.work,
    compute({ parameters, configurations }, first, count, factors, { stride, partStride }) {
      network.use(parameters)
      loaded.launch(count, { configurations, factors }, { first, stride, partStride })
    },
  }
  const derivatives = await openDerivatives(network.device, source, collectives)
  const flat = (vector: Parameters): Float64Array => flatten(layout, vector).subarray(0, layout.trainedLength)
  return {
    ...derivatives,
    geometricTensor: (batch, diagShift) => ({
      apply: async (vector) => unflatten(layout, await derivatives.applyTensor(batch, flat(vector), diagShift)),
      solve: async (vector) => unflatten(layout, await derivatives.precondition(batch, flat(vector), { diagShift })),
      async dense() {
        const rows = layout.trainedLength / (routine.plan.mode === 'holomorphic' ? 2 : 1)
        checkLimit('denseMatrixRows', rows, 'the number of rows of the geometric tensor', 'Use apply and solve')
        const { size, re, im } = await derivatives.denseTensor(batch, diagShift)
        return { shape: [size, size], re, ...(im && { im }) }
      },
    }),
    free() {
      derivatives.free()
      loaded.free()
    },
  }
}
