/** Makes and checks one operation on tensors. An error starts its path with the name of the operation. */
import { make } from '../base/codec.ts'
import { optionsOf } from '../base/constructor.ts'
import { KetgraphError, fail } from '../base/error.ts'
import { Expression, type Kind, type Tensor } from './tensor.ts'

export function node(kind: Kind, of: readonly Tensor[] | undefined, keys?: object): Tensor {
  try {
    return make(Expression, { ...optionsOf(kind, keys), kind, of })
  } catch (error) {
    if (error instanceof KetgraphError) fail(error.kind, error.problem, error.remedy, [kind, ...error.path])
    throw error
  }
}
