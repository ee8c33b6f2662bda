/**
 * The state χ = Uφ, known by its values and by samples. χ(x) = Σ U(x, y) φ(y) is summed over the row of U, with no division
 * by φ(x), so it is right at the zeros of φ too.
 *
 * Samples of |φ|² may never visit the configurations to which U leads. So half of them are moved along one of the n(y)
 * off-diagonal elements of their column, and get the weight n(y)/M, where M counts U's moves. Their weighted density is
 *
 *     m(x) = ½ |φ(x)|² + Σ |φ(y)|² / 2M,   over the y ≠ x with U(x, y) ≠ 0,
 *
 * and by the Cauchy-Schwarz inequality |χ|²/m is bounded.
 */
import { LOG_ZERO } from '../../compiler/graph/node.ts'
import { compileOperator, type DiscreteOperator } from '../../compiler/operator/compile.ts'
import { connections, type Connection } from '../../compiler/operator/connections.ts'
import { complex, entry, modulus, plus, polar, times, type Planes } from '../../dsl/base/complex.ts'
import { orThrow } from '../../dsl/base/error.ts'
import { seeded } from '../../dsl/base/random.ts'
import type { Operator } from '../../dsl/operator/operator.ts'
import { evaluateSoundly } from '../engine/cancellation.ts'
import type { DrivenState } from './state.ts'

/** An operator without formulas. In a discrete space it comes with its rows, and with those of its adjoint. */
export interface Applied {
  readonly operator: Operator
  readonly rows?: DiscreteOperator
  readonly columns?: DiscreteOperator
}

/** log χ and log m at some configurations. */
export interface ImageValues {
  readonly logValues: Required<Planes>
  readonly logDensity: Float64Array
}

/** This rank's samples of the density m, in device form. For a full sum they are its share of the basis, and m is 1. */
export interface ImageSamples extends ImageValues {
  readonly configurations: Float64Array
  readonly weights: Float64Array
}

/** The connected configurations are evaluated in batches of about this many site values. */
const BATCH = 2 ** 21
/** A sum that has cancelled to this share of its terms is zero. */
const CANCELLED = { f64: 1e-14, f32: 1e-6 }

/** The operator must keep the constraints of the space. */
export function applied({ problem }: DrivenState, written: Operator): Applied {
  const operator = problem.formulas.expand(written)
  const rows = orThrow(compileOperator(operator, problem, 'hamiltonian'))
  if (rows.kind !== 'discrete') return { operator }
  const columns = rows.hermitian
    ? rows
    : orThrow(compileOperator({ kind: 'adjoint', of: operator }, problem, 'observable'))
  return { operator, rows, columns: columns as DiscreteOperator }
}

function joined(pieces: readonly ArrayLike<number>[]): Float64Array {
  const all = new Float64Array(pieces.reduce((length, piece) => length + piece.length, 0))
  pieces.reduce((offset, piece) => (all.set(piece, offset), offset + piece.length), 0)
  return all
}

/** This rank's samples in device form, or its share of the basis. */
export const configurationsOf = async (state: DrivenState): Promise<Float64Array> =>
  joined(await state.withEnsemble((ensemble) => ensemble.rows()))

/** log ψ at configurations in device form, or with an operator its local values. */
export async function valuesAt(
  state: DrivenState,
  configurations: Float64Array,
  operator?: Operator,
): Promise<Required<Planes>> {
  const group = operator && state.problem.operator(operator)
  const { re, im = new Float64Array(re.length) } = await state.withEnsemble(({ buffer }) =>
    evaluateSoundly(
      buffer.engine,
      configurations,
      (engine) => (group ? engine.localValues(group) : engine.values()),
      group ? 0 : LOG_ZERO,
    ),
  )
  return { re, im }
}

const isAt = ({ indices }: Connection, here: Float64Array): boolean => indices.every((index, i) => index === here[i])

async function overRows(phi: DrivenState, rows: DiscreteOperator, configurations: Float64Array): Promise<ImageValues> {
  const { size } = rows.space
  const count = configurations.length / size
  const [re, im, logDensity] = [0, 1, 2].map(() => new Float64Array(count))
  const [own, linked] = rows.moves.length > 0 ? [0.5, 0.5 / rows.moves.length] : [1, 0]
  const most = Math.ceil(BATCH / (size * (rows.moves.length + 1)))
  for (let first = 0; first < count; first += most) {
    // Each row starts with its diagonal, even where that is zero.
    const batch = Array.from({ length: Math.min(most, count - first) }, (_, n) => {
      const here = configurations.subarray((first + n) * size, (first + n + 1) * size)
      const row = connections(rows, here)
      return row.length > 0 && isAt(row[0], here) ? row : [{ indices: here, element: complex(0) }, ...row]
    })
    const logs = await valuesAt(phi, joined(batch.flatMap((row) => row.map(({ indices }) => indices))))
    let at = 0
    batch.forEach((row, n) => {
      const highest = logs.re.subarray(at, at + row.length).reduce((a, b) => Math.max(a, b))
      let [sum, sizes, density] = [complex(0), 0, 0]
      row.forEach(({ element }, k) => {
        const amplitude = Math.exp(logs.re[at] - highest)
        sum = plus(sum, times(element, polar(amplitude, logs.im[at++])))
        sizes += amplitude * modulus(element)
        density += (k === 0 ? own : linked) * amplitude ** 2
      })
      re[first + n] = modulus(sum) <= CANCELLED[phi.precision] * sizes ? LOG_ZERO : highest + Math.log(modulus(sum))
      im[first + n] = Math.atan2(sum.im, sum.re)
      logDensity[first + n] = 2 * highest + Math.log(density)
    })
  }
  return { logValues: { re, im }, logDensity }
}

/** Among particles in continuous space the zeros of φ have no weight, and local values serve. */
export async function imageAt(
  phi: DrivenState,
  by: Applied | undefined,
  configurations: Float64Array,
): Promise<ImageValues> {
  if (by?.rows) return overRows(phi, by.rows, configurations)
  const logs = await valuesAt(phi, configurations)
  const logDensity = logs.re.map((x) => 2 * x)
  if (!by) return { logValues: logs, logDensity }
  const local = await valuesAt(phi, configurations, by.operator)
  const re = logs.re.map((x, n) => Math.max(LOG_ZERO, x + Math.log(modulus(entry(local, n)))))
  return { logValues: { re, im: logs.im.map((x, n) => x + Math.atan2(local.im[n], local.re[n])) }, logDensity }
}

/** The random numbers follow from the draw and from the number of the sample over all ranks. */
export async function sampleImage(phi: DrivenState, by: Applied | undefined): Promise<ImageSamples> {
  const configurations = await configurationsOf(phi)
  const { size } = phi.problem.space
  const weights = new Float64Array(configurations.length / size).fill(1)
  if (phi.kind === 'fullSum') {
    const { logValues } = await imageAt(phi, by, configurations)
    return { configurations, weights, logValues, logDensity: new Float64Array(weights.length) }
  }
  if (by?.rows && by.columns && by.rows.moves.length > 0) {
    const [{ seed, draws }, { first, length }] = await phi.withEnsemble(
      async (ensemble) => [ensemble.start, ensemble.sampling()] as const,
    )
    for (let n = 0; n < weights.length; n++) {
      const random = seeded(seed, 'image', draws, first * length + n)
      if (random.uniform() < 0.5) continue
      const here = configurations.subarray(n * size, (n + 1) * size)
      const ends = connections(by.columns, here).filter((end, k) => k > 0 || !isAt(end, here))
      weights[n] = ends.length / by.rows.moves.length
      if (ends.length > 0) here.set(ends[random.below(ends.length)].indices)
    }
  }
  return { configurations, weights, ...(await imageAt(phi, by, configurations)) }
}
