/** A group-convolutional network: log ψ = log Σ χ[g] exp h[g, f], so that ψ(g·x) = χ[g] ψ(x) for a character χ. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { inverseOf } from '../group/permutation.ts'
import { weightKeys, withBias } from '../layers/block.ts'
import { equivariant, groupKernel, loweringKeys, symmetric } from '../layers/symmetric.ts'
import { Activation } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import { Mask } from '../tensor/signatures.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { family, Layers, widthsOf } from './definition.ts'
import { refuseEmptySector } from './empty-sector.ts'
import { charactersOf, groupOn, onAllSites, sectorKeys, sitesByChannels } from './sector.ts'

const Options = c.struct(
  { layers: Layers, features: c.oneOrList(c.count) },
  {
    ...weightKeys,
    ...sectorKeys,
    ...loweringKeys,
    activation: Activation,
    outputActivation: Activation,
    equalAmplitudes: c.boolean,
    inputMask: Mask,
    hiddenMask: Mask,
  },
)

type Layer = Parameters<typeof equivariant>[1]
type Group = Parameters<typeof t.groupConvolution>[2]

/** Mixes the streams h of x and h̃ of −x into (Ah + Bh̃)/√2 and (Ah̃ + Bh)/√2, by convolving h ± h̃ with A ± B. */
function mixStreams([h, flipped]: readonly Tensor[], a: Layer, b: Layer, group: Group): Tensor[] {
  const [even, odd] = [t.add, t.sub].map((combine) =>
    t.groupConvolution(
      combine(h, flipped),
      t.mul(combine(groupKernel(h, a), groupKernel(h, b)), Math.sqrt(1 / 8)),
      group,
    ),
  )
  const bias = t.mul(withBias(withBias(0, a, [a.features]), b, [b.features]), Math.SQRT1_2)
  return [t.add, t.sub].map((combine) => combine(t.add(even, bias), odd))
}

export const gcnn = family(Options, (options, on) => {
  const { symmetries = 'spaceGroup', pointGroup, mode, shape, productTable, irreps, inputMask, hiddenMask } = options
  const { activation = 'reimSelu', outputActivation = 'identity', parity, useBias, kernelInit, biasInit } = options
  if (parity && on.space.kind === 'discrete' && on.space.sites.some(({ kind }) => kind !== 'spin'))
    fail('model', 'the parity of a gcnn takes x to −x, which turns only spins over', 'Use spins, or leave it out', [
      'parity',
    ])
  const elements = groupOn(on, symmetries, pointGroup, options.layers > 1 || options.momentum !== undefined)
  const checkMask = (key: string, mask: readonly unknown[] | undefined, length: number, what: string): void => {
    if (mask && mask.length !== length)
      fail('model', `the mask has ${mask.length} entries`, `Give ${length}, one for each ${what}`, [key])
  }
  checkMask('inputMask', inputMask, elements[0].length, 'site')
  checkMask('hiddenMask', hiddenMask, elements.length, 'symmetry')
  const [first, ...hidden] = widthsOf(options.features, options.layers)
  const weights = { useBias, kernelInit, biasInit }
  const group = { symmetries, pointGroup, mode, shape, productTable, irreps, mask: hiddenMask }

  const x = sitesByChannels(on, elements)
  const embedding = { ...weights, name: 'dense_symm', features: first, symmetries, pointGroup, mask: inputMask }
  const streams = hidden.reduce(
    (streams, features, k) => {
      const active = streams.map((h) => t.activate(activation, h))
      const layer = (name: string): Layer => ({ ...weights, ...group, name: `${name}_${k}`, features })
      return parity
        ? mixStreams(active, layer('equivariant_layers'), layer('equivariant_layers_flip'), group)
        : [equivariant(active[0], layer('equivariant_layers'))]
    },
    (parity ? [x, t.neg(x)] : [x]).map((input) => symmetric(input, embedding)),
  )

  const given = charactersOf(options, on, elements, true)
  // Row g of the last layer is one function, taken at g⁻¹·x.
  if (on.space.kind === 'discrete' && (parity === -1 || given.some((character) => character !== 1)))
    refuseEmptySector(on.space, {
      elements: onAllSites(on, elements).map(inverseOf),
      weights: given,
      parity,
      signed: false,
    })
  const characters = t.expandDims(given, 1)
  const logPsi = t.logSumExp(t.activate(outputActivation, t.concat(streams)), undefined, {
    weights: parity ? t.concat([characters, t.mul(parity, characters)]) : characters,
  })
  return { logPsi: options.equalAmplitudes ? t.complex(0, t.imag(logPsi)) : logPsi }
})
