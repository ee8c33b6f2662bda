/** The wave function over the whole basis. */
import type { NumericArray, Planes } from '../../dsl/base/complex.ts'
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { listBasis, listedDimension } from '../../dsl/hilbert/basis.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { shareOf } from '../cluster/collectives.ts'
import { onAnyRank } from '../cluster/ranks.ts'
import { checkRoomToList } from '../network/memory.ts'
import {
  canCancel,
  CHECKED_ROWS,
  errorsAt,
  inDouble,
  refuseIfAlwaysZero,
  rootMeanSquare,
  TOLERANCE,
  vanishes,
  warnOfRounding,
  type Roundings,
} from './cancellation.ts'
import { once, type Engine } from './engine.ts'

const BLOCK = 4096
/** The most arithmetic that the host spends on amplitudes which float32 cannot resolve. */
const MOST_HOST_WORK = 2e10

function discreteSpace({ model: { space } }: Engine): DiscreteSpace {
  if (space.kind === 'discrete') return space
  return fail('space', 'a continuous space has no basis to list', 'Use logValue at the positions that you want')
}

async function listOnDevice(engine: Engine): Promise<Planes> {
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
    fail('model', 'the wave function is zero everywhere', 'Take other parameters, or another symmetry sector')
  return highest + Math.log(sum) / power
}

/** |ψ|^power / Σ |ψ|^power. */
export function probabilities(logPsi: Planes, power: number): Float64Array {
  const offset = logNorm(logPsi, power)
  return logPsi.re.map((logModulus) => Math.exp(power * (logModulus - offset)))
}

/** The rounding of listed amplitudes, from the states at evenly spaced points of their cumulative weight. */
async function roundingOf(engine: Engine, logPsi: Planes): Promise<number> {
  if (logPsi.re.every(vanishes)) return 1
  const space = discreteSpace(engine)
  const weights = probabilities(logPsi, 2)
  const { first, count } = shareOf(engine.collectives, CHECKED_ROWS)
  const states: number[] = []
  for (let n = 0, below = weights[0]; states.length < count;)
    if (below * CHECKED_ROWS < first + states.length + 0.5 && n + 1 < weights.length) below += weights[++n]
    else states.push(n)
  const distinct = [...new Set(states)]
  const errors = await errorsAt(engine, listStates(space, distinct))
  return rootMeanSquare(
    engine,
    Float64Array.from(states, (n) => errors[distinct.indexOf(n)]),
  )
}

export function listStates(space: DiscreteSpace, states: readonly number[]): Int32Array {
  const rows = new Int32Array(states.length * space.size)
  states.forEach((n, i) => rows.set(listBasis(space, n, 1), i * space.size))
  return rows
}

export interface ListedAmplitudes extends Planes {
  /** The rounding, for a model in which a sum can cancel. Every rank must ask. */
  rounding(): Promise<Roundings>
}

/** log ψ of every basis state, on every rank. If float32 has lost too much to cancellation, it is computed in float64. */
export async function logAmplitudes(engine: Engine): Promise<ListedAmplitudes> {
  const { precision } = engine.device.target
  const logPsi = await listOnDevice(engine)
  const rounding = once(async () => {
    const onDevice = { error: await roundingOf(engine, logPsi), precision }
    return { onDevice, ofAmplitudes: onDevice }
  })
  if (!canCancel(engine)) return { ...logPsi, rounding }
  if (logPsi.re.every(vanishes)) await refuseIfAlwaysZero(engine, { foundZero: true })
  const [single] = onAnyRank(engine.collectives, precision === 'f32')
  if (!single || logPsi.re.length * engine.model.work > MOST_HOST_WORK * engine.collectives.size)
    return { ...logPsi, rounding }
  const { onDevice } = await rounding()
  if (onDevice.error <= TOLERANCE.f32) return { ...logPsi, rounding }
  const better = await logAmplitudes(await inDouble(engine))
  return {
    ...better,
    rounding: async () => {
      await inDouble(engine)
      return { ...(await better.rounding()), onDevice }
    },
  }
}

/** log ψ of every basis state, with a warning if rounding spoils it. */
export async function checkedLogAmplitudes(engine: Engine): Promise<Planes> {
  const logPsi = await logAmplitudes(engine)
  if (!canCancel(engine) || logPsi.re.every(vanishes)) return logPsi
  const { ofAmplitudes } = await logPsi.rounding()
  if (ofAmplitudes.error > TOLERANCE[ofAmplitudes.precision]) await warnOfRounding(engine, ofAmplitudes, 'the ket')
  return logPsi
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
  const ket = amplitudes(await checkedLogAmplitudes(engine), true)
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
