/**
 * The functions that a shared sum may be put through, on weights. `sqrt` and `log` give their principal values, which are
 * complex at a negative number, so their conjugates are functions of their own. For the others, conj f(z) = f(conj z).
 */
import { complex, modulus, over, polar, type Complex } from '../../../dsl/base/complex.ts'
import type { FunctionName } from '../../../dsl/operator/functions.ts'
import { record } from './tape.ts'
import { cleaned, size, type Weight } from './weight.ts'

export type SumFunction = FunctionName | 'conjugate'

/** Stands for log 0. It is finite, so that a factor that is zero still gives zero, and no mean that holds it looks sound. */
export const MINUS_INFINITY = -1e30

interface Rule {
  value(z: Complex): Complex
  /** A bound on |f′(z)|, from the sizes of z and of f(z). */
  slope(argument: number, value: number): number
}

/** Adding 0 turns −0 into 0, so that a negative number always lies above the cut. */
const angle = ({ re, im }: Complex): number => Math.atan2(im + 0, re)

function tanh({ re, im }: Complex): Complex {
  const [t, cos, sin] = [Math.tanh(re), Math.cos(im), Math.sin(im)]
  return over(complex(t * cos, sin), complex(cos, t * sin))
}

const rules: Record<SumFunction, Rule> = {
  abs: { value: (z) => complex(modulus(z)), slope: () => 1 },
  conjugate: { value: ({ re, im }) => complex(re, 0 - im), slope: () => 1 },
  sqrt: { value: (z) => polar(Math.sqrt(modulus(z)), angle(z) / 2), slope: (_, value) => value && 1 / value },
  exp: { value: ({ re, im }) => polar(Math.exp(re), im), slope: (_, value) => value },
  log: {
    value: (z) => (size(z) === 0 ? complex(MINUS_INFINITY) : complex(Math.log(modulus(z)), angle(z))),
    slope: (argument) => argument && 1 / argument,
  },
  sin: {
    value: ({ re, im }) => complex(Math.sin(re) * Math.cosh(im), Math.cos(re) * Math.sinh(im)),
    slope: (_, value) => 1 + value,
  },
  cos: {
    value: ({ re, im }) => complex(Math.cos(re) * Math.cosh(im), 0 - Math.sin(re) * Math.sinh(im)),
    slope: (_, value) => 1 + value,
  },
  tanh: { value: tanh, slope: (_, value) => 1 + value ** 2 },
}

function onWeights({ value, slope }: Rule): (w: Weight) => Weight {
  const operation = (w: Weight): Weight => {
    const z = value(w)
    const noise = size(z) + w.noise * slope(size(w), size(z))
    return { ...cleaned({ ...z, noise, entry: 0 }), entry: record(operation, w, w) }
  }
  return operation
}

const operations = new Map(Object.entries(rules).map(([name, rule]) => [name, onWeights(rule)]))

/** The value of a function, without its residue: cos(π/2) is exactly 0. */
export const applied = (name: SumFunction, w: Weight): Weight => (operations.get(name) as (w: Weight) => Weight)(w)

/** Whether a function can be complex at a real number. */
export const hasCut = (name?: SumFunction): boolean => name === 'sqrt' || name === 'log'
