/** Functions of operators, other than their polynomials. */
import type { Scalar } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import type { Expression, OperatorNode } from '../operator/operator.ts'
import type { FunctionName } from './numbers.ts'

/** abs(A), exp(A) and the like. */
export const functionOf = (name: FunctionName, _of: OperatorNode): Expression =>
  fail('operator', `${name} takes a number, and this is an operator`, 'Give it a number')

/** A power of an operator that is not 0, 1, 2, …. Dividing by an operator multiplies by its power −1. */
export const generalPower = (_base: OperatorNode, _exponent: Scalar): Expression =>
  fail('operator', 'the power of an operator must be a whole number, 0 or more', 'Divide by numbers only')

/** A power whose exponent is an operator, such as (-1)**n(0). */
export const exponential = (_base: Expression, _exponent: OperatorNode): Expression =>
  fail('operator', 'an exponent must be a number, and this is an operator', 'Give a number')
