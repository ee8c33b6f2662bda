/** What layers share. A layer keeps its arrays under its name, so two layers of one name share their weights. */
import * as c from '../base/codec.ts'
import * as t from '../tensor/index.ts'
import { Initializer } from '../tensor/initializer.ts'
import { node } from '../tensor/node.ts'
import { Dtype, Path } from '../tensor/signatures.ts'
import { Expression, type KeysOf, type Tensor } from '../tensor/tensor.ts'

/** A number, or an expression such as `length(x)`. */
export const Length: c.Codec<Tensor> = Expression

export const nameKey = { name: Path }

/** By default there is a bias, kernels start as `lecunNormal` and biases as zeros, and the dtype is the model's. */
export const weightKeys = { useBias: c.boolean, kernelInit: Initializer, biasInit: Initializer, paramDtype: Dtype }

export type Weights = KeysOf<typeof nameKey> & Partial<KeysOf<typeof weightKeys>>

/** Defines a layer. Its options are checked, and its output is listed in the summary of a model. */
export const block =
  <O extends { readonly name: string }>(Options: c.Codec<O>, build: (x: Tensor, options: O) => Tensor) =>
  (x: Tensor, given: O): Tensor => {
    const options = c.make(Options, given)
    return node('layer', [build(x, options)], { name: options.name })
  }

export const kernelOf = (
  { name, kernelInit = 'lecunNormal', paramDtype }: Weights,
  shape: readonly Tensor[],
  options?: t.ParameterOptions,
): Tensor => t.parameter(`${name}/kernel`, shape, { ...options, init: kernelInit, dtype: paramDtype })

export const withBias = (
  y: Tensor,
  { name, useBias = true, biasInit = 'zeros', paramDtype }: Weights,
  shape: readonly Tensor[] = [t.length(y, -1)],
): Tensor => (useBias ? t.add(y, t.parameter(`${name}/bias`, shape, { init: biasInit, dtype: paramDtype })) : y)
