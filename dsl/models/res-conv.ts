/**
 * A residual convolutional network, periodic on the graph's extent. It embeds each site, adds
 * conv(gelu(conv(gelu(h/√(k + 1))))) to h in block k, and ends in log Σ exp over all sites and channels.
 */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { checkLimit } from '../base/limits.ts'
import { cellsOf } from '../graph/geometry.ts'
import { localSize } from '../hilbert/space.ts'
import { kernelOf, withBias } from '../layers/block.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { discrete, dtypeKey, family, Layers } from './definition.ts'
import { torusOf, wrappedCell } from './torus.ts'

export const resConv = family(
  c.struct(
    { blocks: Layers, channels: c.count },
    { ...dtypeKey, kernelSize: c.count, complexOutput: c.boolean, kernelInit: Initializer },
  ),
  ({ blocks, channels, kernelSize = 3, complexOutput = false, kernelInit }, on) => {
    const states = localSize(discrete('resConv', on.space))
    const { extent, perCell, entryAt } = torusOf('resConv', on)
    if (complexOutput && channels % 2 === 1)
      fail('model', `a complex output pairs the channels, and there are ${channels}`, 'Give an even number', [
        'channels',
      ])
    checkLimit('kernelTaps', kernelSize ** extent.length, 'the number of taps of a kernel', 'Use a smaller kernelSize')

    const [cells, taps, centre] = [cellsOf(extent), extent.map(() => kernelSize), Math.floor((kernelSize - 1) / 2)]
    const neighbours = t.constant(
      cells.map((cell) =>
        cellsOf(taps).map((tap) =>
          wrappedCell(
            extent,
            cell.map((x, axis) => x + tap[axis] - centre),
          ),
        ),
      ),
    )
    const convolve = (h: Tensor, number: number): Tensor => {
      const weights = { name: `Conv_${number}`, kernelInit, useBias: number < 2 * blocks - 1 }
      const kernel = t.reshape(kernelOf(weights, [...taps, channels, channels]), [-1, channels, channels])
      return withBias(t.einsum('itc,tcf->if', t.gather(t.gelu(h), neighbours), kernel), weights)
    }

    // A cell of several sites, or of both spins, has rows of the embedding for each of its entries.
    const entries = cells.map((cell) => Array.from({ length: perCell }, (_, which) => entryAt(cell, which)))
    const embedding = t.parameter('embedding', [perCell * states, channels], { init: { kind: 'normal', stddev: 1 } })
    let h = t.matmul(t.reshape(t.gather(t.oneHot, entries), [cells.length, -1]), embedding)
    for (let k = 0; k < blocks; k++) h = t.add(h, convolve(convolve(t.mul(h, 1 / Math.sqrt(k + 1)), 2 * k), 2 * k + 1))
    h = t.mul(h, 1 / Math.sqrt(blocks + 1))
    const half = (which: number): Tensor => t.slice(h, (which * channels) / 2, ((which + 1) * channels) / 2, 1)
    return { logPsi: t.logSumExp(complexOutput ? t.add(half(0), t.mul({ re: 0, im: 1 }, half(1))) : h) }
  },
)
