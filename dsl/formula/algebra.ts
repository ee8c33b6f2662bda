/**
 * Sums, products and powers of numbers and operators. Numbers are combined with each other, but a factor of 0 or 1 stays
 * in the tree: its shape then does not depend on the constants, and other values of them need no new kernel.
 */
import { conjugate, toComplex, type Scalar } from '../base/complex.ts'
import type { Expression, OperatorNode } from '../operator/operator.ts'
import { exponential, generalPower } from './functions.ts'
import * as numbers from './numbers.ts'
import { isNode, isNumber } from './value.ts'

/** The numbers among some operands, combined into one, and then the operators in their order. */
function gathered(operands: readonly Expression[], combine: (a: Scalar, b: Scalar) => Scalar): readonly Expression[] {
  const gathered: Expression[] = operands.filter(isNode)
  if (gathered.length < operands.length) gathered.unshift(operands.filter(isNumber).reduce(combine))
  return Object.freeze(gathered)
}

export function sumOf(operands: readonly Expression[]): Expression {
  const terms = gathered(operands, numbers.plus)
  return terms.length > 1 ? Object.freeze({ kind: 'sum', terms }) : (terms[0] ?? 0)
}

export function productOf(operands: readonly Expression[]): Expression {
  const factors = gathered(operands, numbers.times)
  return factors.length > 1 ? Object.freeze({ kind: 'product', factors }) : (factors[0] ?? 1)
}

export const negative = (of: Expression): Expression => (isNumber(of) ? numbers.times(-1, of) : productOf([-1, of]))

export function powerOf(base: Expression, exponent: Expression): Expression {
  if (isNode(exponent)) return exponential(base, exponent)
  if (isNumber(base)) return numbers.power(base, exponent)
  return typeof exponent === 'number' && Number.isSafeInteger(exponent) && exponent >= 0
    ? Object.freeze({ kind: 'power', of: base, exponent })
    : generalPower(base, exponent)
}

export const involution = (kind: 'adjoint' | 'conjugate' | 'transpose', of: Expression): Expression =>
  isNode(of)
    ? Object.freeze<OperatorNode>({ kind, of })
    : kind === 'transpose'
      ? of
      : numbers.checked(conjugate(toComplex(of)))
