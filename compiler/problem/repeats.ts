/**
 * Recognises short operators that are written alike, up to the order of factors that plainly commute. Half of a symmetric
 * matrix of correlations is then neither compiled nor measured.
 */
import { isScalar, type Operator } from '../../dsl/operator/operator.ts'
import { cached } from '../operator/algebra/ring.ts'

/** An operator with more nodes than this equals only itself. */
const MOST_NODES = 64

/** Numbers commute with everything, occupations with each other, and spin operators if their sites differ. */
function commute(factors: readonly Operator[]): boolean {
  const sites: unknown[] = []
  let occupations = 0
  for (const factor of factors) {
    if (isScalar(factor)) continue
    if (typeof factor === 'string' || !('site' in factor)) return false
    if (factor.kind === 'number') occupations++
    else if (factor.kind.startsWith('sigma') && !sites.includes(factor.site)) sites.push(factor.site)
    else return false
  }
  return occupations === 0 || sites.length === 0
}

/** A text that equal operators share, or the operator itself unless it is a short polynomial in operators on one site. */
function keyOf(root: Operator): unknown {
  let room = MOST_NODES
  const flatten = (node: Operator, into: Operator[]): Operator[] => {
    if (typeof node !== 'object' || !('factors' in node)) into.push(node)
    else if ((room -= node.factors.length) >= 0) for (const factor of node.factors) flatten(factor, into)
    return into
  }
  const text = (node: Operator): string => {
    if (isScalar(node)) return typeof node === 'number' ? `${node}` : `${node.re}_${node.im}`
    if (typeof node === 'object' && 'site' in node) return `${node.kind}${node.site}_${'sz' in node ? node.sz : ''}`
    if (typeof node === 'object' && node.kind === 'sum' && (room -= node.terms.length) >= 0)
      return `(${node.terms.map(text).sort().join('+')})`
    if (typeof node === 'object' && node.kind === 'product') {
      const factors = flatten(node, [])
      if (room >= 0) return `[${(commute(factors) ? factors.map(text).sort() : factors.map(text)).join()}]`
    }
    room = -1
    return ''
  }
  const key = text(root)
  return room >= 0 ? key : root
}

const keys = new WeakMap<object, unknown>()

/** Gives a function that numbers operators. Two with the same number are equal. */
export function numbering(): (operator: Operator) => number {
  const numbers = new Map<unknown, number>()
  return (operator) => {
    const key = typeof operator === 'object' ? cached(keys, operator, () => keyOf(operator)) : operator
    return cached(numbers, key, () => numbers.size)
  }
}
