/** The wave function over the whole basis. */
import { LOG_ZERO } from '../../compiler/graph/node.ts'
import type { NumericArray, Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { shareOf } from '../cluster/collectives.ts'
import { checkRoomToList } from '../network/memory.ts'
import type { Engine } from './engine.ts'

const BLOCK = 4096

/** Whether log |ψ| stands for a zero amplitude, or for a root of one. */
export const vanishes = (logModulus: number): boolean => logModulus < LOG_ZERO / 10

function discreteSpace({ model: { space } }: Engine): DiscreteSpace {
  if (space.kind === 'discrete') return space
  return fail('space', 'a continuous space has no basis to list', 'Use logValue at the positions that you want')
}

/** log ψ of every basis state, on every rank. */
export async function logAmplitudes(engine: Engine): Promise<Planes> {
  const space = discreteSpace(engine)
  const { collectives, device } = engine
  const dimension = listedDimension(space)
  checkRoomToList(device, dimension, 'use a smaller space')
  const [values] = await engine.compiling(() => [engine.values()])
  const share = shareOf(collectives, dimension)
  const own = await engine.evaluateRows(values, share.count, (first, count) =>
    listBasis(space, share.first + first, count),
  )
  const re = collectives.gather(own.re)
  const im = collectives.gather(own.im ?? new Float64Array(share.count))
  return im.some((phase) => phase !== 0) ? { re, im } : { re }
}

/** log (Σ |ψ|^power)^(1/power). The result is NaN if ψ is not finite. */
function logNorm({ re }: Planes, power: number): number {
  let [highest, sum] = [-Infinity, 0]
  for (let i = 0; i < re.length; i++) highest = Math.max(highest, re[i])
  for (let i = 0; i < re.length; i++) sum += Math.exp(power * (re[i] - highest))
  if (vanishes(highest))
    fail(
      'model',
      'the wave function is zero everywhere',
      'Check that the symmetry sector is not empty, or take other parameters',
    )
  return highest + Math.log(sum) / power
}

/** |ψ|^power / Σ |ψ|^power. */
export function probabilities(logPsi: Planes, power: number): Float64Array {
  const offset = logNorm(logPsi, power)
  return logPsi.re.map((logModulus) => Math.exp(power * (logModulus - offset)))
}

export function amplitudes(logPsi: Planes, normalize: boolean): NumericArray {
  const offset = normalize ? logNorm(logPsi, 2) : 0
  const moduli = logPsi.re.map((logModulus) => Math.exp(logModulus - offset))
  const { im: phases } = logPsi
  const shape = [moduli.length]
  if (!phases) return { shape, re: moduli }
  return { shape, re: moduli.map((r, i) => r * Math.cos(phases[i])), im: moduli.map((r, i) => r * Math.sin(phases[i])) }
}

/** The normalised ket in the product of the sites' spaces, with an axis of local indices for each site. */
export async function productKet(engine: Engine): Promise<NumericArray> {
  const space = discreteSpace(engine)
  const shape = space.sites.map(({ values }) => values.length)
  const length = shape.reduce((product, d) => product * BigInt(d), 1n)
  checkLimit('listedStates', length, 'the number of states without the constraints', 'Use toArray, or a smaller space')
  checkRoomToList(engine.device, Number(length), 'use toArray')
  const ket = amplitudes(await logAmplitudes(engine), true)
  const [re, im] = [0, 1].map(() => new Float64Array(Number(length)))
  for (let first = 0; first < ket.re.length; first += BLOCK) {
    const rows = listBasis(space, first, Math.min(BLOCK, ket.re.length - first))
    for (let n = first, at = 0; at < rows.length; n++) {
      let place = 0
      for (const d of shape) place = place * d + rows[at++]
      re[place] = ket.re[n]
      im[place] = ket.im?.[n] ?? 0
    }
  }
  return { shape, re, im }
}
