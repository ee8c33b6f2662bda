/** A scalar as Σ coefficient · (the sum of a node's elements), with sums and constant factors taken apart. */
import { complex, over, plus, scaled, times, type Complex } from '../../dsl/base/complex.ts'
import { add, mul, scalar, sum } from '../graph/build.ts'
import { size, uniformValue } from '../graph/facts.ts'
import { topological, type Node } from '../graph/node.ts'

export interface Term {
  readonly coefficient: Complex
  readonly node: Node
}

const ONE = complex(1)

/** The factor with which each argument's sum enters the node's, if that is all there is to the node. */
function factorsOf(node: Node): ReadonlyArray<Complex | undefined> | undefined {
  if (node.op === 'reshape' || (node.op === 'reduce' && node.fn === 'sum')) return [ONE]
  if (node.op === 'arrange') return [complex(size(node) / size(node.args[0]))]
  if (node.op !== 'map') return undefined
  const [a, b] = node.args.map(uniformValue)
  switch (node.fn) {
    case 'add':
      return [ONE, ONE]
    case 'sub':
      return [ONE, scaled(ONE, -1)]
    case 'neg':
      return [scaled(ONE, -1)]
    case 'complex':
      return [ONE, complex(0, 1)]
    case 'mul':
      return a || b ? [b, a] : undefined
    case 'div':
      return b && [over(ONE, b)]
    default:
      return undefined
  }
}

export function termsOf(root: Node): Term[] {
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
