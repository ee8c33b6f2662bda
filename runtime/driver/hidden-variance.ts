/**
 * Finds variance that the samples have missed. If most of them are one configuration x, the configurations x′ that H
 * reaches from it may be too rare to be drawn, and any state then looks like an eigenstate. Their share of the variance
 * is p(x) Σ |ψ(x′)/ψ(x)|² |E_loc(x′) − E|², which needs no samples.
 */
import { connections } from '../../compiler/operator/connections.ts'
import { modulus } from '../../dsl/base/complex.ts'
import { toValues } from '../../dsl/hilbert/configuration.ts'
import { distinctRows, timesDrawn } from '../engine/distinct.ts'
import type { Ensemble } from '../state/ensemble.ts'
import type { DrivenState } from '../state/state.ts'
import { deviationOf, type Estimate } from '../statistics/estimate.ts'

/** Only so many of the largest elements of the row are followed. */
const MOST_FOLLOWED = 256
/**
 * The deviation that is found counts if it exceeds these multiples of the sampled one, and of the row's norm. That norm
 * is the deviation of the state x alone, of which any finite sample misses a little.
 */
const LEAST = { ofSampled: 3, ofRow: 0.25 }
/** Below this logarithm of a ratio, x′ counts as excluded, and its term is |⟨x′|H|x⟩|². */
const EXCLUDED = -20

/** The configuration of more than half of the first rank's samples, with its share of them. */
async function dominantIn(ensemble: Ensemble): Promise<{ share: number; indices: Float64Array } | undefined> {
  const { collectives, model } = ensemble.buffer.engine
  const { size } = model.space
  if (ensemble.buffer.chunks > 1) return undefined
  const [samples] = (await ensemble.rows()) as Float64Array[]
  const found = new Float64Array(1 + size)
  if (collectives.rank === 0) {
    const { rows, count, rowOf } = distinctRows(samples, size)
    const times = timesDrawn(rowOf, count)
    const row = times.findIndex((n) => 2 * n > rowOf.length)
    if (row >= 0) found.set([times[row] / rowOf.length, ...rows.subarray(row * size, (row + 1) * size)])
  }
  collectives.sum(found)
  return found[0] > 0 ? { share: found[0], indices: found.subarray(1) } : undefined
}

/** Gives a warning if the variance of the energy is far larger than its samples show. */
export async function hiddenVariance(state: DrivenState, energy: Estimate): Promise<string | undefined> {
  const { hamiltonian, open, spec } = state.problem
  if (state.kind === 'fullSum' || hamiltonian.kind !== 'discrete' || open) return undefined
  const dominant = await state.withEnsemble(dominantIn)
  if (!dominant) return undefined
  const row = connections(hamiltonian, dominant.indices)
    .filter(({ indices }) => indices.some((index, site) => index !== dominant.indices[site]))
    .sort((a, b) => modulus(b.element) - modulus(a.element))
    .slice(0, MOST_FOLLOWED)
  if (row.length === 0) return undefined

  const reached = row.flatMap(({ indices }) => toValues(hamiltonian.space, indices))
  const [here, ...there] = await state.logValue([...toValues(hamiltonian.space, dominant.indices), ...reached])
  const locals = await state.localValues(spec.hamiltonian, reached)
  const terms = row.map(({ element }, n) => {
    const logRatio = there[n].re - here.re
    const term = Math.exp(logRatio) * Math.hypot(locals[n].re - energy.mean, locals[n].im - energy.meanImag)
    return logRatio > EXCLUDED && Number.isFinite(term) ? term : modulus(element)
  })
  const deviation = Math.sqrt(dominant.share) * Math.hypot(...terms)
  const norm = Math.hypot(...row.map(({ element }) => modulus(element)))
  if (deviation <= Math.max(LEAST.ofSampled * deviationOf(energy), LEAST.ofRow * norm)) return undefined
  return (
    `${Math.floor(100 * dominant.share)}% of the samples are one configuration, and they miss others that the ` +
    `Hamiltonian reaches from it. The variance of the energy is at least ${(deviation ** 2).toPrecision(2)}, so the ` +
    'error bars and the V-score are too small. Take many more samples from the first step on, a smaller learningRate, ' +
    'or the state fullSum.'
  )
}
