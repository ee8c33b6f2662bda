// Runs a model's routines, and gives the interpreter's values to compare with.
import { evaluateAt } from '../../compiler/frontend/reference.ts'
import type { Routine } from '../../compiler/routines/routine.ts'
import type { ModelGraph } from '../../compiler/frontend/types.ts'
import { randomConfiguration } from '../../dsl/hilbert/configuration.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { Device } from '../../runtime/devices/common/device.ts'
import { runKernel } from './devices.ts'

/** The `js` device runs a kernel made for any of these, so their schedules are tried without a C compiler's delay. */
export const targets = [
  { precision: 'f64', width: 1, tile: 4, accumulators: 8 },
  { precision: 'f64', width: 4, tile: 8, accumulators: 12 },
  { precision: 'f64', width: 16, tile: 2, accumulators: 1 },
] as const

export function someConfigurations(model: ModelGraph, count: number, seed = 0) {
  const random = seeded(seed, 'configurations')
  return Array.from({ length: count }, () => Array.from(randomConfiguration(model.space, random)))
}

export function logPsiOf(model: ModelGraph, vector: Float64Array, configuration: ArrayLike<number>) {
  const [{ re, im }] = evaluateAt(model, vector, configuration)
  return [re[0], im?.[0] ?? 0]
}

export async function runRoutine(
  device: Device,
  routine: Routine,
  vector: Float64Array,
  count: number,
  buffers,
  uniforms = {},
) {
  const room = Math.max(1, routine.weightsLength)
  const { weights } = await runKernel(device, routine.prepare, {
    buffers: { parameters: [...vector, 0], weights: room },
  })
  return runKernel(device, routine.kernel, {
    items: Math.ceil(count / routine.perItem),
    buffers: { ...buffers, weights },
    uniforms: { count, first: 0, ...uniforms },
  })
}
