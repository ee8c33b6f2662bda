/** A deep set: ρ(pool over the rows of φ(row)), where φ and ρ are networks. The order of the rows has no effect. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { Activation, activate, namedOrWritten } from '../tensor/activation.ts'
import * as t from '../tensor/index.ts'
import type { Tensor } from '../tensor/tensor.ts'
import { block, nameKey, weightKeys } from './block.ts'
import { mlp } from './dense.ts'

const pools = { sum: t.sum, mean: t.mean, max: t.max, min: t.min, logSumExp: t.logSumExp }
const isNamed = (pooling: unknown): pooling is keyof typeof pools => typeof pooling === 'string' && pooling in pools

/** The widths of some layers. */
export const Widths = c.union('a whole number, or a list of such', c.count, c.list(c.count))

export const deepSetKeys = {
  ...weightKeys,
  featuresPhi: Widths,
  featuresRho: Widths,
  /** A name, or an expression that removes the first axis of `x` [rows, features]. */
  pooling: namedOrWritten(Object.keys(pools) as Array<keyof typeof pools>),
  hiddenActivation: Activation,
  outputActivation: Activation,
}

/** From [rows, in] to [features]. A network with no widths is left out. `gelu` follows each layer but the last of ρ. */
export const deepSet = block(c.struct(nameKey, deepSetKeys), (x, options) => {
  const { name, featuresPhi, featuresRho, pooling = 'sum', hiddenActivation = 'gelu', ...rest } = options
  const { outputActivation, useBias, ...shared } = rest
  if (outputActivation !== undefined && [featuresRho ?? []].flat().length === 0)
    fail(
      'model',
      'outputActivation follows the last layer of ρ, and there is none',
      'Give featuresRho, or leave it out',
      ['outputActivation'],
    )
  const network = (h: Tensor, key: string, features?: number | readonly number[], last?: Activation): Tensor => {
    const widths = [features ?? []].flat()
    if (widths.length === 0) return h
    return mlp(h, {
      ...shared,
      name: `${name}/${key}`,
      hiddenDims: widths.slice(0, -1),
      outputDim: widths.at(-1),
      hiddenActivations: hiddenActivation,
      outputActivation: last,
      useHiddenBias: useBias,
      useOutputBias: useBias,
    })
  }
  const rows = network(x, 'ds_phi', featuresPhi, hiddenActivation)
  const pooled = isNamed(pooling) ? pools[pooling](rows, -2) : activate(pooling, rows)
  return network(pooled, 'ds_rho', featuresRho, outputActivation)
})
