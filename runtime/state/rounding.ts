/** When a state's rounding deserves a warning. An estimate's own error bar covers some, and a step can bear more. */
import { canCancel, NOISE, TOLERANCE, warnOfRounding } from '../engine/cancellation.ts'
import type { Engine } from '../engine/engine.ts'
import type { Ensemble } from './ensemble.ts'

/** Noise of relative size ρ biases a sampled mean by about ρ², beside an error bar of ρ/√n. */
const sampledTolerance = (samples: number): number => Math.max(1e-3, 0.3 / Math.sqrt(samples))
/** In float64, an error this large means that twelve digits are gone, whatever the error bar. */
const MOST_IN_DOUBLE = 1e-4
const MOST_IN_GRADIENT = 0.01

export async function checkEstimates(ensemble: Ensemble): Promise<void> {
  const { engine, source } = ensemble.buffer
  if (!canCancel(engine)) return
  const rounding = (await ensemble.rounding()).ofAmplitudes
  const { precision } = rounding
  const sampled = precision === 'f64' ? MOST_IN_DOUBLE : sampledTolerance(ensemble.total)
  if (rounding.error > (source.list ? TOLERANCE[precision] : sampled))
    await warnOfRounding(engine, rounding, 'the amplitudes behind these estimates')
}

async function checkDerivatives(ensemble: Ensemble, most: number, subject: string): Promise<void> {
  const { engine } = ensemble.buffer
  if (!canCancel(engine)) return
  const rounding = (await ensemble.rounding()).onDevice
  if (rounding.error > most) await warnOfRounding(engine, rounding, subject)
}

export const checkGradient = (ensemble: Ensemble): Promise<void> =>
  checkDerivatives(ensemble, MOST_IN_GRADIENT, 'the derivatives')

const stepped = new WeakSet<Engine>()

/** Only a model's first step is checked, so that the other steps cost no more. The final estimates have their own check. */
export async function checkFirstStep(ensemble: Ensemble): Promise<void> {
  const { engine } = ensemble.buffer
  if (!stepped.has(engine)) await checkDerivatives(ensemble, NOISE, 'the first steps')
  stepped.add(engine)
}
