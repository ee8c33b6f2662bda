/** The degree of each node as a polynomial in the configuration: 0, 1, 2, … or infinite. */
import { each } from '../../dsl/tensor/signatures.ts'
import { linearFunctions } from '../graph/facts.ts'
import { byPrimitive, matrixFunctions, memoised, views, type Node } from '../graph/node.ts'

const linear = (_: Node, args: readonly number[]): number => args.reduce((a, b) => Math.max(a, b))
const nonlinear = (node: Node, args: readonly number[]): number => (linear(node, args) === 0 ? 0 : Infinity)

export const degree = memoised<number>(
  byPrimitive<[args: readonly number[]], number>({
    input: () => 1,
    ...each(['parameter', 'constant'], () => 0),
    map: (node, args) => {
      const { fn } = node
      if (fn === 'mul') return args[0] + args[1]
      const keeps =
        linearFunctions.includes(fn) || (fn === 'div' && args[1] === 0) || (fn === 'select' && args[0] === 0)
      return (keeps ? linear : nonlinear)(node, args)
    },
    ...views(linear),
    concat: linear,
    contract: (_, [a, b]) => a + b,
    reduce: (node, args) => (node.fn === 'sum' ? linear : nonlinear)(node, args),
    ...each(['lookup', 'occupied', 'eliminate', 'scan'], nonlinear),
    ...matrixFunctions(nonlinear),
  }),
)
