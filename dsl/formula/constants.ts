/** The `constants` of a spec: names for numbers, for formulas of other constants, and for lists of these. */
import * as c from '../base/codec.ts'
import type { Scalar } from '../base/complex.ts'
import { fail } from '../base/error.ts'
import { scalarOrFormula } from '../operator/coupling.ts'
import { isName, normalName } from './tokens.ts'

export type Constant = Scalar | string | readonly Constant[]
export type Constants = Readonly<Record<string, Constant>>

const Constant: c.Codec<Constant> = c.recursive('constant', 'a number, a formula or a list', () => {
  const list = c.list(Constant)
  return new c.Codec<Constant>(
    'a number, a formula or a list',
    (value, context) =>
      context.length > MOST_AXES
        ? c.refuse(value, context.slice(0, 3), 'these lists are nested too deeply', 'Write them flatter')
        : (Array.isArray(value) || ArrayBuffer.isView(value) ? list : scalarOrFormula).validate(value, context),
    (definitions) => ({ anyOf: [scalarOrFormula.schema(definitions), list.schema(definitions)] }),
  )
})
const MOST_AXES = 16

export const Constants: c.Codec<Constants> = c.checked(c.dictionary(Constant), (constants) => {
  const names = Object.keys(constants)
  const odd = names.find((name) => !isName(name))
  if (odd !== undefined)
    return [`a formula cannot use ${JSON.stringify(odd)} as a name`, 'Use letters, digits and _, with a letter first']
  const same = new Set(names.map(normalName)).size < names.length
  return same ? ['two of these names are one name in a formula, as J2 and J₂ are', 'Keep one'] : undefined
})

/** Replaces some constants. A name that is not among them is refused, since it is most likely misspelt. */
export function replaced(constants: Constants = {}, values: Constants): Constants {
  const names = new Map(Object.keys(constants).map((name) => [normalName(name), name]))
  const entries = Object.entries(values).map(([name, value]) => [
    names.get(normalName(name)) ??
      fail(
        'usage',
        `the spec has no constant ${name}`,
        names.size > 0 ? c.suggestion(name, [...names.values()]) : `Name it in the spec, as in constants: {${name}: 1}`,
      ),
    value,
  ])
  return Object.freeze({ ...constants, ...Object.fromEntries(entries) })
}
