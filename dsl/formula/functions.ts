/** Functions of operators, other than their polynomials. The compiler checks that each argument is diagonal. */
import type { Scalar } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import type { FunctionName as Kind } from '../operator/functions.ts'
import type { Expression, OperatorNode } from '../operator/operator.ts'
import { functions, type FunctionName } from './numbers.ts'
import { isNode } from './value.ts'

const through = (kind: Kind, of: Expression): OperatorNode => Object.freeze({ kind, of })
const product = (...factors: Expression[]): OperatorNode =>
  Object.freeze({ kind: 'product', factors: Object.freeze(factors) })

const I = Object.freeze({ re: 0, im: 1 })
const MINUS_I = Object.freeze({ re: 0, im: -1 })

/** abs(A), exp(A) and the like. */
export function functionOf(name: FunctionName, of: OperatorNode): Expression {
  if (name === 'cosh') return through('cos', product(I, of))
  if (name === 'sinh') return product(MINUS_I, through('sin', product(I, of)))
  if (name === 'tan') return product(MINUS_I, through('tanh', product(I, of)))
  return through(name, of)
}

/** A power of an operator that is not 0, 1, 2, …. Dividing by an operator multiplies by its power −1. */
export const generalPower = (base: OperatorNode, exponent: Scalar): Expression =>
  typeof exponent === 'number' && exponent > 0 && Number.isSafeInteger(2 * exponent)
    ? Object.freeze({ kind: 'power', of: through('sqrt', base), exponent: 2 * exponent })
    : through('exp', product(exponent, through('log', base)))

/** A power whose exponent is an operator, such as (-1)**n(0). */
export function exponential(base: Expression, exponent: OperatorNode): Expression {
  if (base === 0) fail('operator', 'zero has no power whose exponent is an operator', 'Give another base')
  return through('exp', product(isNode(base) ? through('log', base) : functions.log(base), exponent))
}
