/** What a spec measures: operators, their variances, and entropies, under names and in lists. */
import * as c from '../base/codec.ts'
import { fail, within } from '../base/error.ts'
import { limits } from '../base/limits.ts'
import { leavesOf, mapLeaves, type Leaf, type Named, type Nested } from '../base/named.ts'
import type { Formulas } from '../formula/formulas.ts'
import type { Evaluated } from '../formula/value.ts'
import { formula } from '../operator/coupling.ts'
import { Operator } from '../operator/operator.ts'

/** ⟨O†O⟩ − |⟨O⟩|². */
export interface Variance {
  readonly kind: 'variance'
  readonly of: Operator
}

/** −log₂ Tr ρ², for the reduced density matrix of some sites. */
export interface Renyi2 {
  readonly kind: 'renyi2'
  readonly sites: readonly number[] | string
}

export type Observable = Operator | Variance | Renyi2

export interface Observables {
  readonly [name: string]: Nested<Observable>
}

/** Tells an observable from a list or a group of them, even if one of their names is `kind`, `re` or `im`. */
export const isObservable = (value: unknown): boolean =>
  c.isRecord(value)
    ? typeof value.kind === 'string' || (typeof value.re === 'number' && typeof value.im === 'number')
    : !Array.isArray(value)

/** Whether an observable is no operator. A kind that only begins like one of these counts, and so gets their error. */
export const isCompound = (value: unknown): value is Variance | Renyi2 =>
  c.isRecord(value) && typeof value.kind === 'string' && /^(r[eé]n|var|entr)/i.test(value.kind)

const Sites = c.list(c.natural)

const Compound: c.Codec<Variance | Renyi2> = c.variant(
  'an observable',
  {
    variance: c.struct({ of: Operator }, {}),
    renyi2: c.struct({ sites: c.union('a list of sites, or a formula', Sites, formula) }, {}, { partition: 'sites' }),
  },
  { VarianceObservable: 'variance', Renyi2EntanglementEntropy: 'renyi2' },
)

const Entry: c.Codec<Nested<Observable>> = c.recursive('observable', 'an observable', () => {
  const list = c.list(Entry)
  return new c.Codec<Nested<Observable>>(
    'an observable, or a list of such, or names with such',
    (value, context) => {
      if (Array.isArray(value))
        return context.length > limits.nesting ? c.tooDeep(value, context) : list.validate(value, context)
      return (isCompound(value) ? Compound : isObservable(value) ? Operator : Observables).validate(value, context)
    },
    (definitions) => ({
      anyOf: [
        ...[Operator, Compound, list].map((codec) => codec.schema(definitions)),
        // A text under `kind` names a kind of observable, and is never a formula in a group.
        { allOf: [Observables.schema(definitions), { properties: { kind: { not: { type: 'string' } } } }] },
      ],
    }),
  )
})

export const Observables: c.Codec<Observables> = c.recursive('observables', 'names with operators', () =>
  c.dictionary(Entry),
)

export const listObservables = (observables: Observables = {}): Leaf<Observable>[] =>
  leavesOf(observables as Named<Observable>, isObservable)

const variances = (of: Evaluated): Nested<Variance> =>
  Array.isArray(of) ? of.map(variances) : Object.freeze({ kind: 'variance', of: of as Operator })

const entropies = (sites: unknown): Nested<Renyi2> =>
  Array.isArray(sites) && sites.some(Array.isArray)
    ? sites.map(entropies)
    : Object.freeze({ kind: 'renyi2', sites: c.make(Sites, sites) })

function expanded(observable: Observable, formulas: Formulas): Nested<Observable> {
  const valueOf = (given: Operator): Evaluated =>
    typeof given === 'string' ? formulas.evaluate(given) : formulas.expand(given)
  if (!isCompound(observable)) return valueOf(observable)
  if (observable.kind === 'variance') {
    const of = within(['of'], () => valueOf(observable.of))
    return of === observable.of ? observable : variances(of)
  }
  const { sites } = observable
  return typeof sites === 'string' ? within(['sites'], () => entropies(valueOf(sites))) : observable
}

/** Evaluates the formulas among decoded observables. A formula may give a list of operators, or of lists of sites. */
export const expandObservables = (observables: Observables, formulas: Formulas): Observables =>
  formulas.together(() =>
    mapLeaves(observables, isObservable, (observable: Observable, path) =>
      within(['observables', ...path], () => expanded(observable, formulas)),
    ),
  )

/** The steps from one measurement in a run to the next. With `end`, only the final result has the observable. */
type Interval = number | 'end'

/** One interval for all, or intervals by the top-level names of observables and derived quantities. */
export type MeasureEvery = Interval | Readonly<Record<string, Interval>>

const Interval = c.union('a number of steps, or end', c.count, c.oneOf('end'))
export const MeasureEvery: c.Codec<MeasureEvery> = c.union(
  'a number of steps, or end, or names with such',
  Interval,
  c.dictionary(Interval),
)

export const intervalOf = (every: MeasureEvery | undefined, name: string): Interval =>
  typeof every !== 'object' ? (every ?? 1) : Object.hasOwn(every, name) ? every[name] : 1

export function checkIntervals(every: MeasureEvery | undefined, names: readonly string[]): void {
  const unknown = typeof every === 'object' ? Object.keys(every).find((name) => !names.includes(name)) : undefined
  if (unknown !== undefined)
    fail('spec', 'no observable has this name at the top level', c.suggestion(unknown, names), [
      'measureEvery',
      unknown,
    ])
}
