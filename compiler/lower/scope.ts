/** What all code that writes a model into one kernel shares. */
import type { Space } from '../../dsl/hilbert/space.ts'
import { dependence, isInput } from '../graph/facts.ts'
import { topological, type Node } from '../graph/node.ts'
import { simplifier, type Simplify } from '../graph/simplify.ts'
import { splitter, type Split } from '../graph/split.ts'
import type { Host } from './program.ts'
import type { Weights } from './weights.ts'

/** The passes, over one table of interned nodes. */
export interface Passes {
  readonly simplify: Simplify
  readonly split: (node: Node) => Split
}

export function passes(): Passes {
  const simplify = simplifier()
  const split = splitter(simplify)
  return { simplify, split: (node) => split(simplify(node)) }
}

export interface Scope extends Host, Passes {
  readonly shared: Weights
  readonly space: Space
}

/** The nodes under the roots that have to be computed for each configuration. */
export const perConfiguration = (roots: readonly Node[]): Node[] => topological(roots).filter(dependence(isInput))
