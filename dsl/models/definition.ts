/** A family of models is a codec of options, and a function from those and the space to tensor expressions. */
import * as c from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { limits } from '../base/limits.ts'
import type { Lattice } from '../graph/lattice.ts'
import type { DiscreteSpace, Space } from '../hilbert/space.ts'
import { Dtype } from '../tensor/signatures.ts'
import type { Tensor } from '../tensor/tensor.ts'
import type { MeanFieldStart } from './mean-field.ts'

/** The space that a model is defined on, and its lattice if it has one. */
export interface Setting {
  readonly space: Space
  readonly lattice?: Lattice
}

export interface Definition {
  readonly logPsi: Tensor
  /** Row s of the normalised `logAmplitudes` belongs to the site `order[s]`. */
  readonly conditionals?: {
    readonly order: readonly number[]
    readonly machinePow: number
    readonly logAmplitudes: Tensor
  }
  /** Arrays that belong to the model although log ψ does not use them. */
  readonly unused?: readonly Tensor[]
  readonly meanField?: MeanFieldStart
}

export interface Family<O> {
  readonly options: c.Codec<O>
  /** The dtype of parameters, unless another is given. */
  readonly dtype: Dtype
  define(options: O, on: Setting): Definition
}

export const family = <O>(
  options: c.Codec<O>,
  define: (options: O, on: Setting) => Definition,
  dtype: Dtype = 'real',
): Family<O> => ({ options, define, dtype })

export const dtypeKey = { paramDtype: Dtype }

export const Layers = c.checked(c.count, (layers) =>
  layers > limits.layers ? [`there are ${layers} layers, and the limit is ${limits.layers}`, 'Use fewer'] : undefined,
)

export const discrete = (kind: string, space: Space): DiscreteSpace =>
  space.kind === 'discrete'
    ? space
    : fail('model', `${kind} needs a discrete space`, 'For particles, take deepSetMlp, deepSetRelDistance or gaussian')

/** The width of each layer: one number for all, or a list. */
export function widthsOf(features: number | readonly number[], layers: number): readonly number[] {
  if (typeof features === 'number') return Array<number>(layers).fill(features)
  if (features.length !== layers)
    fail(
      'model',
      `there are ${features.length} widths for ${layers} layers`,
      'Give one number, or one for each layer',
      ['features'],
    )
  return features
}
