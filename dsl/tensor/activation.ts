/** An activation: the name of a function, a tensor expression of `x`, or in a script a function that gives one. */
import type { Validation } from 'io-ts'
import * as c from '../base/codec.ts'
import { apply } from './rewrite.ts'
import { functionNames, type FunctionName } from './signatures.ts'
import { Expression, Tensor } from './tensor.ts'

type Written = Tensor | ((x: Tensor) => Tensor)
export type Activation = FunctionName | Written

/** A name from a list, or an expression. */
export function namedOrWritten<const N extends string>(names: readonly N[]): c.Codec<N | Written> {
  const name = c.oneOf(...names)
  const written = c.checked(Tensor, (tensor) =>
    tensor === 'x' || (c.isRecord(tensor) && 'kind' in tensor)
      ? undefined
      : ['this does not depend on x', `Give ${name.name}, or an expression of x`],
  )
  return new c.Codec<N | Written>(
    'a name or a tensor expression',
    (value, context): Validation<N | Written> =>
      (typeof value === 'string' && value !== 'x' ? name : written).validate(value, context),
    (definitions) => ({ anyOf: [name.schema(definitions), Tensor.schema(definitions)] }),
  )
}

export const Activation: c.Codec<Activation> = namedOrWritten(functionNames)

export function activate(activation: Activation, x: Tensor): Tensor {
  if (typeof activation === 'function') return c.make(Expression, activation(x))
  const decoded = c.make(Activation, activation) as FunctionName | Tensor
  return typeof decoded === 'string' && decoded !== 'x'
    ? c.make(Expression, { kind: decoded, of: [x] })
    : apply(decoded, x)
}
