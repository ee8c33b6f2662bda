/** Operators as text, with every kind of term spelled out: as a formula that reads back, and for people. */
import { orThrow } from '../../dsl/base/error.ts'
import type { Formulas } from '../../dsl/formula/formulas.ts'
import { printFormula } from '../../dsl/formula/print.ts'
import type { Setting } from '../../dsl/models/definition.ts'
import type { Expression, Operator } from '../../dsl/operator/operator.ts'
import { compileOperator, type CompiledOperator } from './compile.ts'
import { expressionOf } from './expression.ts'
import { showOperator } from './show.ts'

type On = Setting & { readonly formulas: Formulas }

const compile = (operator: Operator, on: On): CompiledOperator => orThrow(compileOperator(operator, on, 'observable'))

/** On sites this is the simplified operator. On particles it is the terms as they were written, with their numbers. */
export function toFormula(operator: Operator, on: On, compiled = compile(operator, on)): string {
  const expression =
    compiled.kind === 'discrete' ? (expressionOf(compiled) as Expression) : on.formulas.expand(operator)
  return printFormula(expression, on.space)
}

const meanings = [
  ['kinetic(', 'kinetic(mass=m) = −Σ ∂ᵢ²/(2mᵢ)'],
  ['harmonic(', 'harmonic(omega=ω) = ½ ω² Σ xᵢ²'],
  ['pairPotential(', 'pairPotential(strength=g, exponent=p) = g Σ 1/rᵢⱼᵖ, over the pairs i < j'],
] as const

/** `most` bounds the moves or the terms that are shown. */
export function showInFull(operator: Operator, on: On, most = 24, compiled = compile(operator, on)): string {
  const simplified = showOperator(compiled, most)
  if (compiled.kind === 'discrete') return simplified
  const all = toFormula(operator, on, compiled).split('\n')
  const terms = [...all.slice(0, most), ...(all.length > most ? [`+ … (${all.length - most} more)`] : [])].join('\n')
  const legend = meanings
    .filter(([name]) => terms.includes(name))
    .map(([, text], n) => `${n ? '     ' : 'where'} ${text}`)
  return [simplified, `= ${terms}`, ...legend].join('\n')
}
