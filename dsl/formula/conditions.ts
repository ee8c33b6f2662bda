/** Conditions on operators. Those on numbers are decided where they are evaluated, and never come here. */
import { fail } from '../base/error.ts'
import type { Expression } from '../operator/operator.ts'
import type { Relation } from './syntax.ts'

export const compared = (relation: Relation, _left: Expression, _right: Expression): Expression =>
  fail('operator', `${relation} compares numbers, and this is an operator`, 'Compare sites or constants')

/** `and`, `or`, `all` and `any` have any number of operands, and `not` has one. */
export const connected = (word: 'and' | 'or' | 'not', _operands: readonly Expression[]): Expression =>
  fail('operator', `${word} takes conditions on numbers, and this is an operator`, 'Compare sites or constants')

export const remainderOf = (_dividend: Expression, _divisor: Expression): Expression =>
  fail('operator', '% takes real numbers, and this is an operator', 'Use it on sites or constants')
