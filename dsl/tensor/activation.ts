/** An activation: the name of a function, a tensor expression of `x`, or in a script a function that gives one. */
import * as c from '../codec.ts'
import { apply } from './rewrite.ts'
import { functionNames } from './signatures.ts'
import type { FunctionName } from './signatures.ts'
import { Expression, Tensor } from './tensor.ts'
import type { Let, Operation } from './tensor.ts'

export type Activation = FunctionName | Tensor | ((x: Tensor) => Tensor)

/** A name from a list, or an expression. */
export function namedOrWritten<const N extends string>(
  names: readonly N[],
): c.Codec<N | Operation | Let | ((x: Tensor) => Tensor)> {
  const name = c.oneOf(...names)
  const written = c.checked(Tensor, (tensor) =>
    tensor === 'x' || c.isRecord(tensor)
      ? undefined
      : ['this does not depend on x', `Give ${name.name}, or an expression of x`],
  )
  return new c.Codec(
    'a name or a tensor expression',
    (value, context) => (typeof value === 'string' && value !== 'x' ? name : written).validate(value, context),
    (definitions) => ({ anyOf: [name.schema(definitions), Tensor.schema(definitions)] }),
  ) as c.Codec<N | Operation | Let>
}

export const Activation = namedOrWritten(functionNames) as c.Codec<Activation>

export function activate(activation: Activation, x: Tensor): Tensor {
  if (typeof activation === 'function') return c.make(Expression, activation(x))
  const decoded = c.make(Activation, activation) as FunctionName | Tensor
  return typeof decoded === 'string' && decoded !== 'x'
    ? c.make(Expression, { kind: decoded, of: [x] })
    : apply(decoded, x)
}
