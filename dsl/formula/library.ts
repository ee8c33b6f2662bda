/** The names of a formula that do not depend on the graph or the space: Python's functions of numbers and of lists. */
import { complex, toComplex } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import type { Expression } from '../operator/operator.ts'
import { involution, productOf, sumOf } from './algebra.ts'
import { connected } from './conditions.ts'
import { functionOf } from './functions.ts'
import { functions, type FunctionName } from './numbers.ts'
import { asList, asReal, asTerm, asWhole, describe, isList, isNode, isNumber, type Value } from './value.ts'

/** Counts work towards the limit, before it is done. */
export type Spend = (steps: number) => void

/** A list or an operator's node stays in memory, and so counts as this many steps. */
export const STEPS_OF_A_NODE = 16

/** A name may stand alone, as `pi` does, or be called, as `sin` is, or both, as `edges`. */
export interface Builtin {
  readonly value?: () => Value
  /** A parameter that ends in ? may be left out, and one that ends in … may be repeated. */
  readonly parameters?: readonly string[]
  readonly call?: (args: readonly Value[], spend: Spend) => Value
}

export type Library = Readonly<Record<string, Builtin>>

export function isTrue(value: Value): boolean {
  if (isNumber(value) || isList(value)) return isList(value) ? value.length > 0 : value !== 0
  return fail('spec', `a condition must be true or false, and this is ${describe(value)}`, 'Compare sites or constants')
}

function entries(list: Value, name: string, spend: Spend): readonly Value[] {
  const items = asList(list, `the argument of ${name}`)
  spend(items.length)
  return items
}

const folding = (name: string, fold: (terms: readonly Expression[]) => Value): Builtin => ({
  parameters: ['list'],
  call: ([list], spend) => fold(entries(list, name, spend).map((item) => asTerm(item, `each entry in ${name}`))),
})

const unary = (name: string, apply: (x: Expression) => Value): Builtin => ({
  parameters: ['x'],
  call: ([x]) => apply(asTerm(x, `the argument of ${name}`)),
})

const rounding = (name: string, round: (x: number) => number): Builtin =>
  unary(name, (x) => round(asReal(x, `the argument of ${name}`)) + 0)

const extreme = (name: 'min' | 'max'): Builtin => ({
  parameters: ['x…'],
  call(args, spend) {
    const items = args.length > 1 ? args : entries(args[0], name, spend)
    if (items.length === 0) fail('spec', `an empty list has no ${name}`, 'Check the condition')
    return items.map((item) => asReal(item, `each entry in ${name}`)).reduce((a, b) => Math[name](a, b))
  },
})

export function range(start: number, stop: number, step: number, spend: Spend): number[] {
  if (step === 0) fail('spec', 'the step is zero', 'Give another')
  const length = Math.max(0, Math.ceil((stop - start) / step))
  spend(length)
  const values = Array<number>(length)
  for (let n = 0; n < length; n++) values[n] = start + n * step
  return values
}

/** The real or the imaginary part. That of an operator is Hermitian, so that its mean is that part of the mean. */
const part = (name: 'real' | 'imag'): Builtin =>
  unary(name, (x) => {
    if (isNumber(x)) return toComplex(x)[name === 'real' ? 're' : 'im']
    const half = name === 'real' ? x : productOf([complex(0, -1), x])
    return productOf([0.5, sumOf([half, involution('adjoint', half)])])
  })

export const library: Library = {
  pi: { value: () => Math.PI },
  π: { value: () => Math.PI },
  True: { value: () => 1 },
  False: { value: () => 0 },
  sum: folding('sum', sumOf),
  prod: folding('prod', productOf),
  all: folding('all', (terms) => (terms.some(isNode) ? connected('and', terms) : Number(terms.every(isTrue)))),
  any: folding('any', (terms) => (terms.some(isNode) ? connected('or', terms) : Number(terms.some(isTrue)))),
  adjoint: unary('adjoint', (x) => involution('adjoint', x)),
  conj: unary('conj', (x) => involution('conjugate', x)),
  transpose: unary('transpose', (x) => involution('transpose', x)),
  real: part('real'),
  imag: part('imag'),
  ...Object.fromEntries(
    (Object.keys(functions) as FunctionName[]).map((name) => [
      name,
      unary(name, (x) => (isNumber(x) ? functions[name](x) : functionOf(name, x))),
    ]),
  ),
  floor: rounding('floor', Math.floor),
  ceil: rounding('ceil', Math.ceil),
  int: rounding('int', Math.trunc),
  round: rounding('round', (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))),
  min: extreme('min'),
  max: extreme('max'),
  len: { parameters: ['list'], call: ([list]) => asList(list, 'the argument of len').length },
  range: {
    parameters: ['start', 'stop?', 'step?'],
    call(args, spend) {
      const [start, stop, step = 1] = args.map((bound) => asWhole(bound, 'each argument of range'))
      return stop === undefined ? range(0, start, step, spend) : range(start, stop, step, spend)
    },
  },
  enumerate: {
    parameters: ['list'],
    call: ([list], spend) =>
      entries(list, 'enumerate', (steps) => spend(STEPS_OF_A_NODE * steps)).map((item, n) => [n, item]),
  },
  zip: {
    parameters: ['list…'],
    call(args, spend) {
      const lists = args.map((list) => entries(list, 'zip', (steps) => spend(STEPS_OF_A_NODE * steps)))
      const length = lists.reduce((least, list) => Math.min(least, list.length), Infinity)
      return Array.from({ length }, (_, n) => lists.map((list) => list[n]))
    },
  },
}
