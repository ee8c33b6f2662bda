/**
 * Recognises operators that are written alike, up to the order of factors that plainly commute. Half of a symmetric matrix of
 * correlations is then neither compiled nor measured.
 */
import { isScalar, type Operator } from '../../dsl/operator/operator.ts'

/** A sum or a product with more parts than this, or at a greater depth, equals only itself. */
const [MOST_PARTS, MOST_DEPTH] = [16, 6]

/** Numbers commute with everything, occupations with each other, and spin operators if their sites differ. */
function commute(factors: readonly Operator[]): boolean {
  const nodes = factors.flatMap((factor) => (typeof factor === 'string' || !isScalar(factor) ? [factor] : []))
  const sites = new Set<unknown>()
  for (const node of nodes)
    if (typeof node === 'object' && 'site' in node && node.kind.startsWith('sigma') && typeof node.site === 'number')
      sites.add(node.site)
  return sites.size === nodes.length || nodes.every((node) => typeof node === 'object' && node.kind === 'number')
}

const isShortProduct = (operator: Operator): operator is Extract<Operator, { kind: 'product' }> =>
  typeof operator === 'object' && 'factors' in operator && operator.factors.length <= MOST_PARTS

/** Gives a function that numbers operators. Two with the same number are equal. */
export function numbering(): (operator: Operator) => number {
  const numbers = new Map<unknown, number>()
  const numberOf = (key: unknown): number => numbers.get(key) ?? numbers.set(key, numbers.size).size - 1
  const visit = (node: Operator, depth: number): number => {
    if (typeof node === 'number') return numberOf(node)
    if (typeof node === 'string') return numberOf(`formula ${node}`)
    if (isScalar(node)) return numberOf(`${node.re} ${node.im}`)
    if ('site' in node) return numberOf(`${node.kind} ${node.site} ${'sz' in node && node.sz}`)
    const parts = isShortProduct(node)
      ? node.factors.flatMap((factor) => (isShortProduct(factor) ? factor.factors : [factor]))
      : node.kind === 'sum' && node.terms
    if (!parts || parts.length > MOST_PARTS || depth === MOST_DEPTH) return numberOf(node)
    let known = numbers.get(node)
    if (known === undefined) {
      const inner = parts.map((part) => visit(part, depth + 1))
      known = numberOf(`${node.kind} ${node.kind === 'sum' || commute(parts) ? inner.sort() : inner}`)
      numbers.set(node, known)
    }
    return known
  }
  return (operator) => visit(operator, 0)
}
