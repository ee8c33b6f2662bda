/** Dense layers, and stacks of them. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { Activation } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { block, kernelOf, Length, nameKey, weightKeys, withBias } from './block.ts'

/** xW + b on the last axis, with `kernel` [in, features]. */
export const dense = block(c.struct({ ...nameKey, features: Length }, weightKeys), (x, options) =>
  withBias(t.matmul(x, kernelOf(options, [t.length(x, -1), options.features])), options),
)

/** From [sites, in] to [sites, features]. Site i sees the sites j ≤ i, or with `exclusive` j < i. */
export const maskedDense = block(
  c.struct({ ...nameKey, features: Length }, { ...weightKeys, exclusive: c.boolean }),
  (x, options) => {
    const { features, exclusive } = options
    const [n, inputs] = [t.length(x, 0), t.length(x, 1)]
    const siteOf = (channels: Tensor): Tensor => t.floor(t.div(t.range(t.mul(n, channels)), channels))
    const mask = t.less(t.expandDims(siteOf(inputs), 1), t.add(siteOf(features), exclusive ? 0 : 1))
    const kernel = kernelOf(options, [t.mul(n, inputs), t.mul(n, features)], { mask })
    return withBias(t.einsum('jc,jcif->if', x, t.reshape(kernel, [n, inputs, n, features])), options, [n, features])
  },
)

const { useBias, ...sharedKeys } = weightKeys

export const mlpKeys = {
  ...sharedKeys,
  hiddenActivations: c.union('an activation, or a list of such', c.list(Activation), Activation),
  outputActivation: Activation,
  useHiddenBias: useBias,
  useOutputBias: useBias,
}

/** The layers `Dense_0`, `Dense_1`, …, with `gelu` after each hidden one. */
export const mlp = block(
  c.struct(nameKey, { ...mlpKeys, hiddenDims: c.list(Length), outputDim: Length }),
  (x, options) => {
    const { name, hiddenDims = [], outputDim = 1, hiddenActivations = 'gelu', outputActivation, ...rest } = options
    const { useHiddenBias, useOutputBias, ...shared } = rest
    const activations = (
      Array.isArray(hiddenActivations) ? hiddenActivations : hiddenDims.map(() => hiddenActivations)
    ) as Activation[]
    if (activations.length !== hiddenDims.length)
      fail(
        'model',
        `there are ${activations.length} activations for ${hiddenDims.length} hidden layers`,
        'Give one, or one for each',
        ['hiddenActivations'],
      )
    const layer = (h: Tensor, i: number, features: Tensor, useBias?: boolean): Tensor =>
      dense(h, { ...shared, name: `${name}/Dense_${i}`, features, useBias })
    const hidden = hiddenDims.reduce<Tensor>(
      (h, width, i) => t.activate(activations[i], layer(h, i, width, useHiddenBias)),
      x,
    )
    return t.activate(outputActivation ?? 'identity', layer(hidden, hiddenDims.length, outputDim, useOutputBias))
  },
)
