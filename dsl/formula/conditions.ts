/**
 * Conditions on operators, which only a space's `constraint` may hold. Those on numbers are decided where they are
 * evaluated, and never come here.
 */
import { fail } from '../base/error.ts'
import type { Expression } from '../operator/operator.ts'
import type { Relation } from './syntax.ts'

/** A node that stands among operators while a constraint is compiled, and never reaches their algebra. */
export interface Logic {
  readonly kind: 'logic'
  readonly word: Relation | 'and' | 'or' | 'not' | '%'
  readonly terms: readonly Expression[]
}

export const isLogic = (value: Expression | Logic): value is Logic =>
  typeof value === 'object' && 'kind' in value && value.kind === 'logic'

const logic = (word: Logic['word'], terms: readonly Expression[]): Expression =>
  Object.freeze({ kind: 'logic', word, terms }) as unknown as Expression

const ONLY_THERE = 'Only the constraint of hilbert may do this with operators'

export const compared = (relation: Relation, left: Expression, right: Expression, allowed?: boolean): Expression =>
  allowed
    ? logic(relation, [left, right])
    : fail(
        'operator',
        `${relation} compares numbers, and this is an operator`,
        `Compare sites or constants. ${ONLY_THERE}`,
      )

/** `and`, `or`, `all` and `any` have any number of operands, and `not` has one. */
export const connected = (word: 'and' | 'or' | 'not', operands: readonly Expression[]): Expression =>
  operands.every((operand) => typeof operand === 'number' || isLogic(operand))
    ? logic(word, operands)
    : fail('operator', `${word} takes conditions, and this is an operator`, 'Compare it with a number')

export function remainderOf(dividend: Expression, divisor: Expression, allowed?: boolean): Expression {
  if (!allowed)
    fail('operator', '% takes real numbers, and this is an operator', `Use it on sites or constants. ${ONLY_THERE}`)
  if (typeof divisor !== 'number' || divisor <= 0)
    fail('operator', 'what follows % must be a positive number', 'Give one, as in … % 2 == 0')
  return logic('%', [dividend, divisor])
}
