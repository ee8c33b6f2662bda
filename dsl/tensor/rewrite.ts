/** Rewrites tensor expressions, by replacing their sources or their operations. */
import { make } from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { openScans } from './scan.ts'
import { Expression, type Operation, type Source, type Tensor } from './tensor.ts'
import { folder, withOperands } from './traverse.ts'

export interface Rewrite {
  /** Gives the tensor that stands for the configuration. */
  readonly source?: (source: Source) => Tensor
  readonly operation?: (operation: Operation) => Operation
}

export const rewriter = ({ source = (s) => s, operation = (o) => o }: Rewrite): ((tensor: Tensor) => Tensor) =>
  folder<Tensor>({
    leaf: (leaf) => (typeof leaf === 'string' ? source(leaf) : leaf),
    operation: (old, of, shape) => make(Expression, operation(withOperands(old, of, shape))),
  })

/** A scan that was written outside the running step would take that step's variables for its own. */
const outsideScans = (operation: Operation): Operation =>
  operation.kind === 'scan' && (operation.level ?? 0) < openScans()
    ? fail(
        'model',
        'an activation that holds a scan is used inside the step of another',
        'Give the activation as a function',
      )
    : operation

/** The value of an expression with `argument` in place of `x`. */
export const apply = (expression: Tensor, argument: Tensor): Tensor =>
  rewriter({ source: (source) => (source === 'x' ? argument : source), operation: outsideScans })(expression)
