/** Applies the rules of `rewrites.ts` from the leaves up, until none applies. */
import { asComplex, withArgs } from './build.ts'
import { memoised, type Node } from './node.ts'
import { rewrites } from './rewrites.ts'

const rules = Object.values(rewrites)

export const simplify: (node: Node) => Node = memoised<Node>((node, args) => {
  const rebuilt = withArgs(node, args)
  if (rebuilt !== node) return simplify(rebuilt)
  for (const rule of rules) {
    const better = rule(node)
    // A complex node stays complex: the logarithm of a negative number depends on it.
    if (better) return simplify(node.complex ? asComplex(better) : better)
  }
  return node
})
