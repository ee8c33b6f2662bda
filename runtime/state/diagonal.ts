/**
 * Observables of a density matrix: Tr(Oρ)/Tr ρ is the mean of the local values (Oρ)(x, x)/ρ(x, x) under ρ(x, x).
 * Where a model's diagonal has a phase s(x), the mean is the ratio R = ⟨s O⟩/⟨s⟩ under |ρ(x, x)|. The values
 * R + s (O − R)/⟨s⟩ then stand in for the local values, since they have that mean and, to first order, its error.
 */
import { cached } from '../../compiler/operator/algebra/ring.ts'
import type { OperatorGroup } from '../../compiler/problem/template.ts'
import { complex, entry, over, type Complex, type Planes } from '../../dsl/base/complex.ts'
import { onAnyRank } from '../cluster/ranks.ts'
import { amplitudes, logAmplitudes } from '../engine/ket.ts'
import { tracesOf } from '../exact/traces.ts'
import { SampleBuffer } from '../sampling/buffer.ts'
import { diagonalSource } from '../sampling/diagonal.ts'
import { SampledEstimates, type Estimate } from '../statistics/estimate.ts'
import { Ensemble } from './ensemble.ts'

/** Phases below this are rounding. */
const NO_PHASE = { f64: 1e-12, f32: 1e-5 }

type See = (pairs: Float64Array) => void

class ListedDiagonal extends Ensemble {
  private rho: Planes | undefined

  override async estimates(group: OperatorGroup): Promise<Estimate[]> {
    const { engine } = this.buffer
    const [product] = await engine.compiling(() => [engine.product(group), engine.values()])
    return engine.stopwatch.measure('local values', async () => {
      this.rho ??= amplitudes(await logAmplitudes(engine), true)
      return tracesOf(this.rho, engine.hostVectors, product, group.units, engine.collectives)
    })
  }
}

class SampledDiagonal extends Ensemble {
  /** s/⟨s⟩ at this rank's samples, or null if the diagonal is positive at the samples of all ranks. */
  private signs: Required<Planes> | null | undefined

  override async estimates(group: OperatorGroup, see?: See): Promise<Estimate[]> {
    const { engine } = this.buffer
    const [values] = await engine.compiling(() => [engine.values(), this.load(group)])
    if (this.signs === undefined) this.signs = this.signsOf(await this.evaluate(this, values))
    const { signs } = this
    if (!signs) return super.estimates(group, see)

    const { outputs } = group.program
    /** Replaces each local value O by R + s (O − R)/⟨s⟩, and hands on each chunk. */
    const weighted = (centres: Float64Array, use: See): Promise<unknown> => {
      let sample = 0
      return super.estimates(group, (given) => {
        const pairs = new Float64Array(given.length)
        for (let row = 0; row < pairs.length; row += 2 * outputs, sample++)
          for (let n = 0, { re, im } = entry(signs, sample); n < 2 * outputs; n += 2) {
            const [x, y] = [given[row + n] - centres[n], given[row + n + 1] - centres[n + 1]]
            pairs[row + n] = centres[n] + re * x - im * y
            pairs[row + n + 1] = centres[n + 1] + re * y + im * x
          }
        use(pairs)
      })
    }
    const [means, sampled] = [new Float64Array(2 * outputs), new SampledEstimates(outputs, this.sampling())]
    await weighted(new Float64Array(2 * outputs), (pairs) =>
      pairs.forEach((value, at) => (means[at % means.length] += value / this.total)),
    )
    engine.collectives.sum(means)
    await weighted(means, (pairs) => (sampled.add(pairs), see?.(pairs)))
    return sampled.finish(engine.collectives)
  }

  private signsOf({ re, im: phases = re.map(() => 0) }: Planes): Required<Planes> | null {
    const { collectives, device } = this.buffer.engine
    const signs = { re: phases.map(Math.cos), im: phases.map(Math.sin) }
    const isTurned = (y: number, n: number): boolean =>
      signs.re[n] < 0 || Math.abs(y) > NO_PHASE[device.target.precision]
    if (!onAnyRank(collectives, signs.im.some(isTurned))[0]) return null
    const { mean, meanImag } = this.estimate(signs)
    const share = (n: number): Complex => over(entry(signs, n), complex(mean, meanImag))
    return { re: phases.map((_, n) => share(n).re), im: phases.map((_, n) => share(n).im) }
  }
}

const buffers = new WeakMap<SampleBuffer, SampleBuffer>()
const diagonals = new WeakMap<Ensemble, Ensemble>()

/** The ensemble from which observables are estimated: that of a wave function itself, or a density matrix's diagonal. */
export function forObservables(ensemble: Ensemble): Ensemble {
  const { buffer, vector, start } = ensemble
  const { engine, source } = buffer
  if (!engine.problem.open) return ensemble
  return cached(diagonals, ensemble, () =>
    source.list
      ? new ListedDiagonal(buffer, vector, start)
      : new SampledDiagonal(
          cached(buffers, buffer, () => new SampleBuffer(engine, diagonalSource(engine))),
          vector,
          start,
        ),
  )
}
