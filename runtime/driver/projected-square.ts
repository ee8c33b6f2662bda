/**
 * The local values of G², for G = (H − E)/unit on a space with a `constraint`. H is then projected on the space, and the
 * square of a projection is not the projection of the square, so no kernel has it. The host lists each sample's row, and
 * the device gives ψ and the local energy at the configurations x′ of that row:
 *
 *     (G²ψ)(x) = Σ G(x, x′) (Gψ)(x′)
 */
import { LOG_ZERO } from '../../compiler/graph/node.ts'
import type { DiscreteOperator } from '../../compiler/operator/compile.ts'
import { connections, type Connection } from '../../compiler/operator/connections.ts'
import { cached } from '../../compiler/operator/algebra/ring.ts'
import { complex, plus, polar, scaled, times, type Complex, type Planes } from '../../dsl/base/complex.ts'
import { toDeviceForm, toValues } from '../../dsl/hilbert/configuration.ts'
import type { DrivenState } from '../state/state.ts'

/** The samples whose rows are held at once. */
const BATCH = 256

/** The distinct configurations of some rows, and the number of each connection's among them. */
function distinct(rows: readonly Connection[][]): { list: Int32Array[]; numberOf(indices: Int32Array): number } {
  const [list, numbers] = [[] as Int32Array[], new Map<string, number>()]
  const numberOf = (indices: Int32Array): number => cached(numbers, indices.join(), () => list.push(indices) - 1)
  for (const row of rows) for (const { indices } of row) numberOf(indices)
  return { list, numberOf }
}

export async function projectedSquare(state: DrivenState, energy: number, unit: number): Promise<Planes> {
  const { space, spec } = state.problem
  const valuesOf = (list: readonly Int32Array[]): number[][] => list.flatMap((indices) => toValues(space, indices))
  const rowOf = (indices: Int32Array): Connection[] =>
    [
      { indices, element: complex(-energy) },
      ...connections(state.problem.hamiltonian as DiscreteOperator, indices),
    ].map((connection) => ({ ...connection, element: scaled(connection.element, 1 / unit) }))
  const samples = await state.sample()
  const [re, im] = [0, 1].map(() => new Float64Array(samples.length))
  // All ranks take the same number of batches, since they evaluate together.
  for (let first = 0; first < state.nSamples; first += BATCH) {
    const known = new Map<string, Connection[]>()
    const rows = samples
      .slice(first, first + BATCH)
      .map((sample) => cached(known, sample.join(), () => rowOf(toDeviceForm(space, [sample]) as Int32Array)))
    const near = distinct([...known.values()])
    const logs = await state.logValue(valuesOf(near.list))
    const local = await state.localValues(spec.hamiltonian, valuesOf(near.list))
    // Where ψ(x′) is zero there is no local energy, and (Gψ)(x′) is summed over the row of x′.
    const ofZeros = near.list.map((indices, n) => (logs[n].re > LOG_ZERO / 2 ? [] : rowOf(indices)))
    const far = distinct(ofZeros)
    const farLogs = await state.logValue(valuesOf(far.list))
    rows.forEach((row, sample) => {
      const own = logs[near.numberOf(row[0].indices)]
      if (!(own.re > LOG_ZERO / 2)) return
      const ratio = (log: Complex): Complex => polar(Math.exp(log.re - own.re), log.im - own.im)
      const image = (n: number): Complex =>
        ofZeros[n].length === 0
          ? times(ratio(logs[n]), scaled(plus(local[n], complex(-energy)), 1 / unit))
          : ofZeros[n].map(({ indices, element }) => times(element, ratio(farLogs[far.numberOf(indices)]))).reduce(plus)
      const value = row.map(({ indices, element }) => times(element, image(near.numberOf(indices)))).reduce(plus)
      re[first + sample] = value.re
      im[first + sample] = value.im
    })
  }
  return { re, im }
}
