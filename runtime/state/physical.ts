/**
 * Whether a model's ρ is a density matrix, up to a factor, judged at the samples of |ρ(x, y)|². It is Hermitian if
 * |Tr ρ²| = ‖ρ‖², and it can be positive only if |ρ(x, y)|² ≤ ρ(x, x) ρ(y, y).
 */
import { entry, type Planes } from '../../dsl/base/complex.ts'
import { joinPlanes } from '../network/planes.ts'
import type { Ensemble } from './ensemble.ts'

/** A departure counts from this share of the norm of ρ. */
const NOTICED = 0.01

const WAY_OUT = 'Take ndm, which is Hermitian and positive for all real parameters, or a larger model and more steps.'

const percent = (share: number): string => `${Number((100 * share).toPrecision(2))}%`

/** log ρ at this rank's samples, with the given halves of each as the row and the column. */
async function elements(ensemble: Ensemble, rows: readonly ArrayLike<number>[], halves: number[]): Promise<Planes> {
  const { engine } = ensemble.buffer
  const [values] = await engine.compiling(() => [engine.values()])
  const { size } = engine.model.space
  const half = size / 2
  const pieces: Planes[] = []
  for (const chunk of rows) {
    const entryAt = (at: number): number => at - (at % size) + halves[Number(at % size >= half)] * half + (at % half)
    const rearranged = new Int32Array(chunk.length).map((_, at) => chunk[entryAt(at)])
    pieces.push(await engine.evaluateAt(values, rearranged))
  }
  return joinPlanes(pieces)
}

/** The ensemble's task must be under way. A wave function has no such warnings. */
export async function unphysical(ensemble: Ensemble): Promise<string[]> {
  const { problem } = ensemble.buffer.engine
  const { model } = problem.spec
  if (!problem.open || (model?.kind === 'ndm' && model.paramDtype !== 'complex' && !model.activation)) return []
  await ensemble.drawn()
  const rows = await ensemble.rows()
  const logs: Planes[] = []
  for (const n of [0, 1, 2, 3]) logs.push(await elements(ensemble, rows, [n >> 1, n & 1]))
  const [xx, xy, yx, yy] = logs
  const each = (value: (n: number) => number): Float64Array => xy.re.map((_, n) => value(n) || 0)
  const phaseOf = (a: Planes, b: Planes, n: number): number => entry(a, n).im + entry(b, n).im
  // 2 ρ(x, y) ρ(y, x)/(|ρ(x, y)|² + |ρ(y, x)|²) is bounded, and its mean is Tr ρ²/‖ρ‖².
  const [re, im] = [Math.cos, Math.sin].map((part) =>
    each((n) => part(phaseOf(xy, yx, n)) / Math.cosh(xy.re[n] - yx.re[n])),
  )
  const { mean, meanImag } = ensemble.estimate({ re, im })
  const skew = Math.sqrt(Math.max(0, 1 - Math.hypot(mean, meanImag)) / 2)
  if (skew > NOTICED)
    return [
      `ρ is not Hermitian: its anti-Hermitian part is ${percent(skew)} of its norm. The estimates are Tr(Oρ)/Tr ρ all ` +
        `the same, and may be complex. ${WAY_OUT}`,
    ]
  const excesses = each((n) => {
    const sign = Math.max(0, Math.cos(phaseOf(xx, yy, n) - Math.atan2(meanImag, mean)))
    return Math.max(0, 1 - Math.sqrt(sign) * Math.exp((xx.re[n] + yy.re[n]) / 2 - xy.re[n])) ** 2
  })
  const excess = Math.sqrt(ensemble.estimate({ re: excesses }).mean)
  if (!(excess > NOTICED)) return []
  return [
    `ρ is not positive: its elements exceed √(ρ(x, x) ρ(y, y)) by ${percent(excess)} of its norm, so an estimate may ` +
      `lie outside the spectrum of its operator. ${WAY_OUT}`,
  ]
}
