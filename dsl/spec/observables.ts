/** What a spec measures: operators, under names and in lists. */
import * as c from '../base/codec.ts'
import { limits } from '../base/limits.ts'
import { leavesOf, type Leaf, type Named, type Nested } from '../base/named.ts'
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
    (definitions) => ({ anyOf: [Operator, list, Observables].map((codec) => codec.schema(definitions)) }),
  )
})

export const Observables: c.Codec<Observables> = c.recursive('observables', 'names with operators', () =>
  c.dictionary(Entry),
)

export const listObservables = (observables: Observables = {}): Leaf<Operator>[] =>
  leavesOf(observables as Named<Operator>, isOperator)
