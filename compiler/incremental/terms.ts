/** Writes a scalar as Σ coefficient · (the sum of a node's elements), with sums and constant factors taken apart. */
import { complex, over, plus, scaled, times, type Complex } from '../../dsl/base/complex.ts'
import { each } from '../../dsl/tensor/signatures.ts'
import { add, mul, scalar, sum } from '../graph/build.ts'
import { size, uniformValue } from '../graph/facts.ts'
import { byPrimitive, leaves, matrixFunctions, topological, type Elementwise, type Node } from '../graph/node.ts'

export interface Term {
  readonly coefficient: Complex
  readonly node: Node
}

const ONE = complex(1)

/**
 * The factor with which the sum of each argument enters the sum of a node, if the node is linear with constant factors.
 */
type Factors = ReadonlyArray<Complex | undefined> | undefined

const MINUS_ONE = scaled(ONE, -1)

/** The argument of a rule is the value of each operand that is a uniform constant. */
const linearRules: { readonly [F in Elementwise]?: (a?: Complex, b?: Complex) => Factors } = {
  add: () => [ONE, ONE],
  sub: () => [ONE, MINUS_ONE],
  neg: () => [MINUS_ONE],
  complex: () => [ONE, complex(0, 1)],
  mul: (a, b) => (a || b ? [b, a] : undefined),
  div: (_, b) => b && [over(ONE, b)],
}

const linearFactors = byPrimitive<[], Factors>({
  map: ({ fn, args }) => linearRules[fn]?.(...args.map(uniformValue)),
  reshape: () => [ONE],
  arrange: (node) => [complex(size(node) / size(node.args[0]))],
  concat: ({ args }) => args.map(() => ONE),
  reduce: ({ fn }) => (fn === 'sum' ? [ONE] : undefined),
  ...leaves(() => undefined),
  ...each(['gather', 'contract', 'lookup', 'occupied', 'eliminate', 'scan'], () => undefined),
  ...matrixFunctions(() => undefined),
})

/** A node for which `staysWhole` holds is not taken apart. */
export function termsOf(root: Node, staysWhole: (node: Node) => boolean = () => false): Term[] {
  const factorsOf = (node: Node): Factors => (staysWhole(node) ? undefined : linearFactors(node))
  const coefficients = new Map<Node, Complex>([[root, ONE]])
  return topological([root], (node) => !factorsOf(node))
    .reverse()
    .flatMap((node) => {
      const [coefficient, factors] = [coefficients.get(node), factorsOf(node)]
      if (!coefficient) return []
      factors?.forEach((factor, i) => {
        const arg = node.args[i]
        if (factor) coefficients.set(arg, plus(coefficients.get(arg) ?? complex(0), times(coefficient, factor)))
      })
      return factors ? [] : [{ coefficient, node }]
    })
}

export const totalOf = (terms: readonly Term[]): Node =>
  terms.reduce(
    (total, { coefficient: c, node }) => add(total, mul(scalar(c.im === 0 ? c.re : c), sum(node))),
    scalar(0),
  )
