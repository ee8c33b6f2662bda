/** Derived quantities: formulas of the observables' means, of the energy, and of the derived quantities before them. */
import * as c from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { fail, showPath, within, type Path } from '../base/error.ts'
import type { Nested } from '../base/named.ts'
import { seeded } from '../base/random.ts'
import { formulaOf, type Formulas } from '../formula/formulas.ts'
import { normalName } from '../formula/tokens.ts'
import { isNode, type Evaluated, type Value } from '../formula/value.ts'
import { isObservable, type Observables } from './observables.ts'

export type Derived = Readonly<Record<string, string>>

export const Derived: c.Codec<Derived> = c.dictionary(
  c.leaf<string>('a formula of the observables, such as 1 - m4/(3*m2**2)', c.text.is, { type: 'string' }),
)

/** The name under which a formula finds the mean energy, unless an observable has that name. */
export const ENERGY = 'energy'

export interface Quantity {
  readonly name: string
  readonly text: string
  /** The top-level names of the observables and quantities that this one depends on, directly or not. */
  readonly uses: ReadonlySet<string>
  /** The value at fixed pseudo-random means. It has the quantity's shape, and tells its formula from any other. */
  readonly probe: Nested<Scalar>
  /** `known` holds the means and the earlier quantities, and gains this one. */
  evaluate(known: Map<string, Value>): Nested<Scalar>
}

/** The variables of a formula, from the mean of each observable. The observables are numbered in their order. */
export function meansOf(observables: Observables, meanOf: (index: number, path: Path) => Scalar): Map<string, Value> {
  let next = 0
  const groupOf = (group: object, path: Path): Map<string, Value> =>
    new Map(Object.entries(group).map(([name, part]) => [normalName(name), valueOf(part, [...path, name])]))
  const valueOf = (node: unknown, path: Path): Value => {
    if (Array.isArray(node)) return node.map((item, n) => valueOf(item, [...path, n]))
    return isObservable(node) ? meanOf(next++, path) : groupOf(node as object, path)
  }
  return groupOf(observables, [])
}

function numbersOf(value: Evaluated): Nested<Scalar> {
  if (Array.isArray(value)) return value.map(numbersOf)
  if (isNode(value))
    fail('spec', 'this formula gives an operator', 'Give the operator a name under observables, and use that name here')
  return value as Scalar
}

const probeOf = (_: number, path: Path): number => 0.1 + 0.2 * seeded(0, showPath(path)).uniform()

/** Parses each formula and evaluates it once, so that a fault shows before anything is sampled. */
export function compileDerived(derived: Derived, observables: Observables, formulas: Formulas): Quantity[] {
  if (Object.keys(derived).length === 0) return []
  const inputs = { [ENERGY]: 0, ...observables }
  const sources = new Map(Object.keys(inputs).map((name) => [normalName(name), new Set([name])]))
  const probes = meansOf(inputs, probeOf)
  return Object.entries(derived).map(([name, text]) =>
    within(['derived', name], () => {
      if (Object.hasOwn(inputs, name))
        fail('spec', `${name === ENERGY ? 'the energy' : 'an observable'} has this name already`, 'Give another')
      const formula = formulaOf(text)
      const evaluate: Quantity['evaluate'] = (known) => {
        const value = formulas.evaluate(formula, known)
        known.set(normalName(name), value)
        return numbersOf(value)
      }
      const uses = new Set([...formula.names.keys()].flatMap((used) => [...(sources.get(used) ?? [])]))
      sources.set(normalName(name), new Set([...uses, name]))
      return { name, text, uses, probe: evaluate(probes), evaluate }
    }),
  )
}
