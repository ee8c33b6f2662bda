/** Autoregressive networks of masked layers. The first layer is exclusive, and the last has a channel for each state. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { weightKeys } from '../layers/block.ts'
import { pair, Size2d } from '../layers/convolution.ts'
import { conv1d, conv2d, maskedDense } from '../layers/index.ts'
import { Activation } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { fromConditionals, layerWidths, orderKeys } from './autoregressive.ts'
import { family, Layers, type Definition, type Setting } from './definition.ts'

const required = { layers: Layers, features: c.oneOrList(c.count) }
const keys = { ...weightKeys, ...orderKeys, activation: Activation }
const Options = c.struct(required, keys)

function stack(layer: typeof maskedDense, options: c.TypeOf<typeof Options>, on: Setting): Definition {
  const { activation = 'reimSelu', useBias, kernelInit, biasInit } = options
  const network = layerWidths(options, on).reduce<Tensor>(
    (h, features, k) =>
      layer(k === 0 ? h : t.activate(activation, h), {
        name: `_layers_${k}`,
        features,
        exclusive: k === 0,
        useBias,
        kernelInit,
        biasInit,
      }),
    t.expandDims(t.x, 1),
  )
  return fromConditionals(network, options, on)
}

export const arnnDense = family(Options, (options, on) => stack(maskedDense, options, on))

export const arnnConv1d = family(
  c.struct({ ...required, kernelSize: c.atLeast(2) }, { ...keys, kernelDilation: c.count }),
  ({ kernelSize, kernelDilation, ...options }, on) =>
    stack((h, layer) => conv1d(h, { ...layer, kernelSize, kernelDilation, padding: 'causal' }), options, on),
)

/** The numbers of rows and columns: those of a two-dimensional lattice, or else those of a square. */
function imageShape({ space: { size }, lattice }: Setting): readonly number[] {
  const extent = lattice?.geometry?.extent ?? []
  if (extent.length === 2 && lattice?.nSites === size) return [extent[0], size / extent[0]]
  if (!Number.isInteger(Math.sqrt(size)))
    fail('model', `the ${size} sites form no square`, 'Give a graph of two dimensions, or shape: [rows, columns]')
  return [Math.sqrt(size), Math.sqrt(size)]
}

export const arnnConv2d = family(
  c.struct({ ...required, kernelSize: Size2d }, { ...keys, kernelDilation: Size2d, shape: pair(c.count) }),
  ({ kernelSize, kernelDilation, shape: given, ...options }, on) => {
    const shape = given ?? imageShape(on)
    if (shape[0] * shape[1] !== on.space.size)
      fail('model', `this shape has ${shape[0] * shape[1]} sites`, `Give one of ${on.space.size}`, ['shape'])
    return stack(
      (h, layer) => conv2d(h, { ...layer, kernelSize, kernelDilation, shape, padding: 'causal' }),
      options,
      on,
    )
  },
)
