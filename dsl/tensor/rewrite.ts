/** New expressions from old ones. */
import { make } from '../base/codec.ts'
import { Expression, type Operation, type Source, type Tensor } from './tensor.ts'
import { folder, withOperands } from './traverse.ts'

export interface Rewrite {
  /** What stands for the configuration. */
  readonly source?: (source: Source) => Tensor
  readonly operation?: (operation: Operation) => Operation
}

export const rewriter = ({ source = (s) => s, operation = (o) => o }: Rewrite): ((tensor: Tensor) => Tensor) =>
  folder<Tensor>({
    leaf: (leaf) => (typeof leaf === 'string' ? source(leaf) : leaf),
    operation: (old, of, shape) => make(Expression, operation(withOperands(old, of, shape))),
  })

/** The value of an expression with `argument` in place of `x`. */
export const apply = (expression: Tensor, argument: Tensor): Tensor =>
  rewriter({ source: (source) => (source === 'x' ? argument : source) })(expression)
