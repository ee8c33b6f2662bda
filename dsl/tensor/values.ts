/** Constant arrays, written as nested lists of numbers. */
import * as E from 'fp-ts/lib/Either.js'
import * as c from '../base/codec.ts'
import type { NumericArray, Scalar } from '../base/complex.ts'
import { limits } from '../base/limits.ts'

export type Values = ReadonlyArray<Scalar | Values>

export const isValues = (value: unknown): value is Values => Array.isArray(value)

const shapeOf = (value: Scalar | Values): number[] => (isValues(value) ? [value.length, ...shapeOf(value[0])] : [])

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value)

const rows = (): c.Codec<Values> =>
  c.checked(c.list(c.union('a number, or a list of numbers', c.scalar, Values), 1), (items) =>
    items.every((item) => `${shapeOf(item)}` === `${shapeOf(items[0])}`)
      ? undefined
      : ['the entries of this array differ in shape', 'Give rows of one length'],
  )

export const Values: c.Codec<Values> = c.recursive('values', 'an array of numbers', () => {
  const general = rows()
  const known = new WeakSet<object>()
  return new c.Codec<Values>(
    general.name,
    (value, context) => {
      if (isValues(value) && known.has(value)) return E.right(value)
      if (context.length > limits.nesting) return c.tooDeep(value, context)
      const row = isList(value) ? Array.from(value) : []
      const plain = row.length > 0 && row.every(Number.isFinite)
      const result = plain ? E.right(Object.freeze(row) as Values) : general.validate(value, context)
      if (E.isRight(result)) known.add(result.right)
      return result
    },
    general.schema,
  )
})

export function toArray(value: Scalar | Values): NumericArray {
  const flat = ([value] as unknown[]).flat(Infinity) as Scalar[]
  const re = Float64Array.from(flat, (z) => (typeof z === 'number' ? z : z.re))
  if (flat.every((z) => typeof z === 'number')) return { shape: shapeOf(value), re }
  return { shape: shapeOf(value), re, im: Float64Array.from(flat, (z) => (typeof z === 'number' ? 0 : z.im)) }
}
