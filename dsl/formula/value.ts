/** What a formula, or a part of one, evaluates to. As in Python, true and false are 1 and 0. */
import type { Scalar } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import type { Expression, OperatorNode } from '../operator/operator.ts'

/** Values under names, which a formula reads as `group.name`. A map has no inherited keys. */
export type Group = ReadonlyMap<string, Value>

export type Value = Scalar | OperatorNode | readonly Value[] | Group

/** A whole formula gives a number, an operator, or nested lists of these. */
export type Evaluated = Expression | readonly Evaluated[]

export const isList = (value: Value): value is readonly Value[] => Array.isArray(value)
export const isGroup = (value: Value): value is Group => value instanceof Map
export const isNumber = (value: Value): value is Scalar => typeof value === 'number' || 're' in value
export const isNode = (value: Value): value is OperatorNode => typeof value === 'object' && 'kind' in value

export function describe(value: Value): string {
  if (typeof value === 'number') return String(value)
  if (isNumber(value)) return `${value.re}${value.im < 0 ? '' : '+'}${value.im}j`
  return isList(value) ? 'a list' : isGroup(value) ? 'a group of names' : 'an operator'
}

export const asList = (value: Value, what: string): readonly Value[] =>
  isList(value)
    ? value
    : fail('spec', `${what} must be a list, and is ${describe(value)}`, 'Give one such as sites, edges or range(4)')

export const asTerm = (value: Value, what: string): Expression =>
  isNumber(value) || isNode(value)
    ? value
    : fail(
        'spec',
        `${what} must be a number or an operator, and is ${describe(value)}`,
        'Add up a list with sum(…), or work on each entry with [… for x in …]',
      )

export const asReal = (value: Value, what: string): number =>
  typeof value === 'number'
    ? value
    : fail('spec', `${what} must be a real number, and is ${describe(value)}`, 'Give a real number')

export const asWhole = (value: Value, what: string): number =>
  Number.isSafeInteger(value)
    ? (value as number) + 0
    : fail(
        'spec',
        `${what} must be a whole number, and is ${describe(value)}`,
        typeof value === 'number' && Math.abs(value) < 2 ** 53 ? 'Divide with //, which rounds down' : 'Give one',
      )
