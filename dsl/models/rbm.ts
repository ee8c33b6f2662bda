/** Restricted Boltzmann machines: log ψ = Σ logCosh(xW + b) + a·x, with ⌊αN⌋ hidden units. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { localSize } from '../hilbert/space.ts'
import { dense, symmetric } from '../layers/index.ts'
import { Activation } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import { normal } from '../tensor/initializer-index.ts'
import { Initializer } from '../tensor/initializer.ts'
import { groupKeys } from '../tensor/signatures.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { discrete, dtypeKey, family } from './definition.ts'
import { groupOn, sitesByChannels } from './sector.ts'

const hiddenKeys = {
  ...dtypeKey,
  alpha: c.positive,
  activation: Activation,
  useHiddenBias: c.boolean,
  kernelInit: Initializer,
  hiddenBiasInit: Initializer,
}
const keys = { ...hiddenKeys, useVisibleBias: c.boolean, visibleBiasInit: Initializer }
const Options = c.struct({}, keys)
type Options = c.TypeOf<typeof Options>
type LayerOptions = Parameters<typeof dense>[1]

/** The sum of the activations of the hidden units. Each feature of the layer gives `copies` hidden units. */
function sumOverHidden(
  layer: (options: LayerOptions) => Tensor,
  name: string,
  { alpha = 1, activation = 'logCosh', useHiddenBias, kernelInit = 'normal', hiddenBiasInit = 'normal' }: Options,
  visible: number,
  copies = 1,
): Tensor {
  const features = Math.floor((alpha * visible) / copies)
  if (features === 0)
    fail('model', `alpha = ${alpha} gives no hidden unit`, `Give ${copies}/${visible} or more`, ['alpha'])
  const theta = layer({ name, features, useBias: useHiddenBias, kernelInit, biasInit: hiddenBiasInit })
  return t.sum(t.activate(activation, theta))
}

const withVisibleBias = (logPsi: Tensor, name: string, x: Tensor, options: Options): Tensor =>
  options.useVisibleBias === false
    ? logPsi
    : t.add(logPsi, t.matmul(x, t.parameter(name, [t.length(x)], { init: options.visibleBiasInit })))

const denseOn = (x: Tensor) => (options: LayerOptions) => dense(x, options)

const machine = (x: Tensor, visible: number, prefix: string, options: Options): Tensor =>
  withVisibleBias(sumOverHidden(denseOn(x), `${prefix}Dense`, options, visible), `${prefix}visible_bias`, x, options)

export const rbm = family(Options, (options, { space }) => ({ logPsi: machine(t.x, space.size, '', options) }))

/** One machine for the modulus and one for the phase. */
export const rbmModPhase = family(c.struct({}, hiddenKeys), (options, { space }) => {
  const [modulus, phase] = ['Dense_0', 'Dense_1'].map((name) => sumOverHidden(denseOn(t.x), name, options, space.size))
  return { logPsi: t.add(modulus, t.mul({ re: 0, im: 1 }, phase)) }
})

/** One visible unit for each local state of each site. */
export const rbmMultiVal = family(Options, (options, { space }) => ({
  logPsi: machine(t.reshape(t.oneHot, [-1]), space.size * localSize(discrete('rbmMultiVal', space)), 'RBM/', options),
}))

/** Each feature has a hidden unit for each symmetry, and all sites have one visible bias. */
export const rbmSymm = family(c.struct({}, { ...keys, ...groupKeys }), (given, on) => {
  const wide = normal(0.1)
  const options = { kernelInit: wide, hiddenBiasInit: wide, visibleBiasInit: wide, ...given }
  const { symmetries = 'translations', pointGroup } = options
  const group = groupOn(on, symmetries, pointGroup)
  const x = sitesByChannels(on, group)
  const layer = (weights: LayerOptions): Tensor => symmetric(x, { ...weights, symmetries, pointGroup })
  const units = sumOverHidden(layer, 'Dense', options, on.space.size, group.length)
  return { logPsi: withVisibleBias(units, 'visible_bias', t.reshape(t.sum(t.x), [1]), options) }
})
