/** The jump operators of an open system: a list of operators and formulas, in which any formula may give a list. */
import * as c from '../base/codec.ts'
import { within, type Path } from '../base/error.ts'
import type { Leaf } from '../base/named.ts'
import type { Formulas } from '../formula/formulas.ts'
import type { Evaluated } from '../formula/value.ts'
import { Operator, type Expression } from '../operator/operator.ts'

export type Jumps = Operator | readonly Operator[]

const List = c.list(Operator)

export const Jumps = new c.Codec<Jumps>(
  'a list of operators, or a formula that gives one',
  (value, context) => (Array.isArray(value) ? List : Operator).validate(value, context),
  (definitions) => ({ anyOf: [List, Operator].map((codec) => codec.schema(definitions)) }),
)

const flattened = (value: Evaluated, path: Path): Leaf<Expression>[] =>
  Array.isArray(value) ? value.flatMap((entry, n) => flattened(entry, [...path, n])) : [[path, value as Expression]]

/** Each of some decoded jumps with its formulas evaluated, under its path in the spec. */
export function expandJumps(jumps: Jumps, formulas: Formulas): Leaf<Expression>[] {
  const entriesOf = (given: Operator, path: Path): Leaf<Expression>[] =>
    flattened(
      within(path, () => (typeof given === 'string' ? formulas.evaluate(given) : formulas.expand(given))),
      path,
    )
  return formulas.together(() =>
    Array.isArray(jumps)
      ? jumps.flatMap((given, n) => entriesOf(given, ['jumps', n]))
      : entriesOf(jumps as Operator, ['jumps']),
  )
}
