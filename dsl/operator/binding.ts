/**
 * The term of a `sumSites` or a `sumEdges`, written as a function. Every sum calls its sites i and j, so a sum inside
 * another hides the outer sites: in i => sumSites(k => …), both would be the inner one.
 */
import { make } from '../base/codec.ts'
import { fail } from '../base/error.ts'
import { childrenOf, isScalar, Operator, type OperatorNode, type SiteName } from './operator.ts'

/** A marked site has this number or a larger one, which no space has. */
const MARK = 2 ** 52

type Node = OperatorNode<string>

const isNode = (operator: Operator): operator is Node => typeof operator !== 'string' && !isScalar(operator)

function nodesOf(roots: readonly Operator[]): Node[] {
  const all = new Set(roots)
  for (const node of all) if (isNode(node)) for (const child of childrenOf(node)) all.add(child)
  return [...all].filter(isNode)
}

const sumsIn = (term: Operator): Node[] => nodesOf([term]).filter((node) => 'term' in node)

const sitesOf = (node: Node): readonly SiteName[] => ('site' in node ? [node.site] : 'sites' in node ? node.sites : [])

/** A term that holds a sum is written a second time, with marked sites, to see where they end up. */
export function termOf<Names extends readonly SiteName[]>(
  given: Operator | ((...sites: Names) => Operator),
  ...names: Names
): Operator {
  if (typeof given !== 'function') return given
  const write = (sites: readonly SiteName[]): Operator => make(Operator, given(...(sites as Names)))
  const term = write(names)
  if (sumsIn(term).length === 0) return term
  const marks: SiteName[] = names.map((_, n) => MARK + n)
  if (nodesOf(sumsIn(write(marks))).some((node) => sitesOf(node).some((site) => marks.includes(site))))
    fail(
      'operator',
      'a sum over sites or edges uses a site of the sum around it',
      'Write a product of two sums, or list the terms in a loop over the numbers of the sites',
    )
  return term
}
