/** What a spec measures: operators, under names and in lists. */
import * as c from '../base/codec.ts'
import { within } from '../base/error.ts'
import { limits } from '../base/limits.ts'
import { leavesOf, mapLeaves, type Leaf, type Named, type Nested } from '../base/named.ts'
import type { Formulas } from '../formula/formulas.ts'
import { Operator } from '../operator/operator.ts'

export interface Observables {
  readonly [name: string]: Nested<Operator>
}

/** Tells an operator from a list or a group of observables, even if one of their names is `kind`, `re` or `im`. */
export const isOperator = (value: unknown): boolean =>
  c.isRecord(value)
    ? typeof value.kind === 'string' || (typeof value.re === 'number' && typeof value.im === 'number')
    : !Array.isArray(value)

const Entry: c.Codec<Nested<Operator>> = c.recursive('observable', 'an observable', () => {
  const list = c.list(Entry)
  return new c.Codec<Nested<Operator>>(
    'an operator, or a list of such, or names with such',
    (value, context) => {
      if (Array.isArray(value))
        return context.length > limits.nesting ? c.tooDeep(value, context) : list.validate(value, context)
      return (isOperator(value) ? Operator : Observables).validate(value, context)
    },
    (definitions) => {
      const [operator, items, group] = [Operator, list, Observables].map((codec) => codec.schema(definitions))
      // A text under `kind` makes an operator, and is no formula in a group.
      const hasKind = { properties: { kind: { type: 'string' } }, required: ['kind'] }
      return { anyOf: [operator, items, { allOf: [group], not: hasKind }] }
    },
  )
})

export const Observables: c.Codec<Observables> = c.recursive('observables', 'names with operators', () =>
  c.dictionary(Entry),
)

export const listObservables = (observables: Observables = {}): Leaf<Operator>[] =>
  leavesOf(observables as Named<Operator>, isOperator)

/** Evaluates the formulas among decoded observables. A formula may give a list. */
export const expandObservables = (observables: Observables, formulas: Formulas): Observables =>
  formulas.together(() =>
    mapLeaves(observables, isOperator, (operator: Operator, path) =>
      within(['observables', ...path], () =>
        typeof operator === 'string' ? formulas.evaluate(operator) : formulas.expand(operator),
      ),
    ),
  )
