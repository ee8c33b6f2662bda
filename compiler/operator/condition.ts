/**
 * Compiles a space's `constraint` into tests on sums. A comparison on few sites becomes a table, and the tables that
 * must all hold become one sum of violations, which must be zero. Any other comparison is a sum of its own.
 */
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import { isLogic, type Logic } from '../../dsl/formula/conditions.ts'
import type { Relation } from '../../dsl/formula/syntax.ts'
import type { Lattice } from '../../dsl/graph/lattice.ts'
import { rangeOf, type Condition, type Sum, type Test } from '../../dsl/hilbert/condition.ts'
import type { DiscreteSpace } from '../../dsl/hilbert/space.ts'
import { isScalar, type Expression } from '../../dsl/operator/operator.ts'
import { Diagonals, realOf, type Summand } from './diagonals.ts'
import { relates, wholeSum } from './whole-sum.ts'

/** A `Test` whose sums stand in place of their numbers. */
type Draft = Sum | { readonly all: readonly Draft[] } | { readonly any: readonly Draft[] } | { readonly not: Draft }

const opposite = { '==': '!=', '!=': '==', '<': '>=', '>=': '<', '>': '<=', '<=': '>' } as const
const mirrored = { '==': '==', '!=': '!=', '<': '>', '>=': '<=', '>': '<', '<=': '>=' } as const

/** Whether a test asks that terms which are never negative all be zero. */
const forbids = (draft: Draft): draft is Sum =>
  'terms' in draft &&
  !draft.modulus &&
  draft.least === 0 &&
  draft.most === 0 &&
  draft.terms.every((term) => rangeOf(term)[0] >= 0)

function allOf(given: readonly Draft[]): Draft {
  const parts = given.flatMap((part) => ('all' in part ? part.all : [part]))
  const terms = parts.filter(forbids).flatMap((sum) => sum.terms)
  const all = [...(terms.length > 0 ? [{ terms, least: 0, most: 0 }] : []), ...parts.filter((part) => !forbids(part))]
  return all.length === 1 ? all[0] : { all }
}

const constant = (holds: boolean): Draft => (holds ? { all: [] } : { any: [] })

export function compileCondition(root: Expression, space: DiscreteSpace, lattice?: Lattice): Condition {
  const diagonals = new Diagonals(space, lattice)

  /** Σ summands + offset, or its remainder, stands in the relation to a bound. */
  function compare(side: Expression, relation: Relation, bound: number, modulus?: number): Draft {
    const { summands, offset } = diagonals.summandsOf(side)
    const lone: Summand | undefined = summands.length === 1 && !modulus ? summands[0] : undefined
    if (lone && !diagonals.table(lone.node)) {
      const [inner, limit] = [lone.weight > 0 ? relation : mirrored[relation], (bound - offset) / lone.weight]
      const node = lone.node as Expression | Logic
      if (isLogic(node) && node.word === '%') return compare(node.terms[0], inner, limit, realOf(node.terms[1]))
      const exponent = diagonals.signExponent(lone.node)
      if (exponent) {
        const parities = [0, 1].filter((odd) => relates(1 - 2 * odd, inner, limit))
        return parities.length === 1 ? compare(exponent, '==', parities[0], 2) : constant(parities.length > 0)
      }
      const of = diagonals.underAbs(lone.node)
      if (of) {
        const within = (strict: boolean): Draft =>
          allOf([compare(of, strict ? '<' : '<=', limit), compare(of, strict ? '>' : '>=', -limit)])
        if (inner === '<' || inner === '<=') return within(inner === '<')
        if (inner === '>' || inner === '>=') return { not: within(inner === '>=') }
        const equal = limit < 0 ? constant(false) : { any: [compare(of, '==', limit), compare(of, '==', -limit)] }
        return inner === '==' ? equal : { not: equal }
      }
    }
    if (relation === '!=') return { not: compare(side, '==', bound, modulus) }
    const sum = wholeSum(
      summands.flatMap((summand) => diagonals.termsOf(summand)),
      offset,
      relation,
      bound,
      modulus,
    )
    return typeof sum === 'boolean' ? constant(sum) : sum
  }

  function draftOf(node: Expression | Logic, wanted: boolean): Draft {
    if (!isLogic(node) && isScalar(node)) return constant((realOf(node) !== 0) === wanted)
    if (!isLogic(node) || node.word === '%')
      return fail('space', 'this is an operator, where a condition is needed', 'Compare it with a number, as in … == 0')
    const { word, terms } = node
    if (word === 'not') return draftOf(terms[0], !wanted)
    const table = word === 'and' && wanted ? undefined : diagonals.table(node as unknown as Expression)
    if (table) {
      const values = table.values.map((holds) => +(!holds === wanted))
      if (values.every((value) => value === values[0])) return constant(values[0] === 0)
      return { terms: [[{ sites: table.sites, values }]], least: 0, most: 0 }
    }
    if (word === 'and' || word === 'or') {
      if ((word === 'and') === wanted) return allOf(terms.map((term) => draftOf(term, wanted)))
      const failures = allOf(terms.map((term) => draftOf(term, !wanted)))
      return { not: failures }
    }
    const difference: Expression = { kind: 'sum', terms: [terms[0], { kind: 'product', factors: [-1, terms[1]] }] }
    return compare(difference, wanted ? word : opposite[word], 0)
  }

  const sums: Sum[] = []
  const numbered = (draft: Draft): Test => {
    if ('terms' in draft) return sums.push(draft) - 1
    if ('not' in draft) return { not: numbered(draft.not) }
    return 'all' in draft ? { all: draft.all.map(numbered) } : { any: draft.any.map(numbered) }
  }
  const test = numbered(draftOf(root, true))
  const reach = sums.reduce(
    (most, { terms }) =>
      Math.max(
        most,
        terms.reduce((all, term) => all + Math.max(...rangeOf(term).map(Math.abs)), 0),
      ),
    0,
  )
  checkLimit('conditionRange', reach, 'the range of a sum, in its smallest steps,', 'Compare smaller sums, or fewer')
  return { sums, required: typeof test === 'object' && 'all' in test ? test.all : [test] }
}
