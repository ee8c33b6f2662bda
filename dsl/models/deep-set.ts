/** Deep sets as wave functions of bosons. Both models add a last layer of width 1 to the network ρ. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { transposed } from '../graph/geometry.ts'
import { deepSet, deepSetKeys } from '../layers/deep-set.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { family, Layers } from './definition.ts'

const Options = c.struct({}, deepSetKeys)

const scalarSet = (rows: Tensor, name: string, options: c.TypeOf<typeof Options>): Tensor =>
  t.squeeze(deepSet(rows, { ...options, name, featuresRho: [options.featuresRho ?? [], 1].flat() }), -1)

/** A row is the coordinates of a particle, or the value of a site. */
export const deepSetMlp = family(Options, (options, { space }) => ({
  logPsi: scalarSet(t.reshape(t.x, [-1, space.kind === 'continuous' ? space.dimensions : 1]), 'DeepSetMLP_0', options),
}))

const distanceKeys = { cuspExponent: c.number, paramsInit: Initializer, layersPhi: Layers, layersRho: Layers }

/** The width of each layer. If `layers` is given, one number serves for all, but `last` sets the last width. */
function widths(key: string, features?: number | readonly number[], layers?: number, last?: number): number[] {
  if (layers === undefined) return [features ?? []].flat()
  if (typeof features === 'number') return [...Array<number>(layers - 1).fill(features), last ?? features]
  if (features?.length !== layers)
    fail('model', `there are ${features?.length ?? 0} widths for ${layers} layers`, 'Give one, or one for each', [key])
  return [...features]
}

/** A row is (d/L)² of a pair, with d = (L/2) sin(π(xᵢ − xⱼ)/L) on each axis. The cusp is −½ Σ cusp/‖d‖^cuspExponent. */
export const deepSetRelDistance = family(
  c.struct({}, { ...deepSetKeys, ...distanceKeys }, { activation: 'hiddenActivation' }),
  ({ cuspExponent, paramsInit = 'ones', layersPhi, layersRho, ...options }, { space }) => {
    if (space.kind !== 'continuous' || space.box === undefined || space.nParticles < 2)
      fail(
        'model',
        'deepSetRelDistance needs two or more particles in a box',
        'Give the space a box, or take deepSetMlp',
      )
    const { box, nParticles: n } = space
    checkLimit('particlePairs', (n * (n - 1)) / 2, 'the number of pairs', 'Use fewer particles')
    const pairs = Array.from({ length: n }, (_, j) => Array.from({ length: j }, (_, i) => [i, j])).flat()
    const positions = t.reshape(t.x, [n, -1])
    const [first, second] = transposed(pairs).map((particles) => t.gather(positions, particles))
    const rows = t.mul(0.25, t.square(t.sin(t.mul(Math.PI / box, t.sub(first, second)))))
    const network = scalarSet(rows, 'deepset/DeepSetMLP_0', {
      ...options,
      featuresPhi: widths('featuresPhi', options.featuresPhi, layersPhi),
      featuresRho: widths('featuresRho', options.featuresRho, layersRho, 1),
    })
    const cusp = t.parameter('cusp', [1], { init: paramsInit })
    if (cuspExponent === undefined) return { logPsi: network, unused: [cusp] }
    const closeness = t.sum(t.pow(t.mul(box * box, t.sum(rows, 1)), -cuspExponent / 2))
    return { logPsi: t.add(network, t.mul(t.mul(-0.5, t.squeeze(cusp, 0)), closeness)) }
  },
)
