/**
 * The io-ts codecs from which every value of the language is made. Constructors and spec files pass through the same
 * codecs, so both give the same frozen plain data and the same errors. Each codec also carries its JSON Schema.
 */
import { closest, distance } from 'fastest-levenshtein'
import * as E from 'fp-ts/lib/Either.js'
import * as t from 'io-ts'
import type { Scalar } from './complex.ts'
import { KetgraphError, orThrow, type Result } from './error.ts'
import { limits } from './limits.ts'

export type Schema = Readonly<Record<string, unknown>>
/** Schemas of the named codecs met so far, which `$ref`s point to. */
export type Definitions = Map<string, Schema>

export class Codec<A> extends t.Type<A, A, unknown> {
  constructor(
    /** What is expected, as a phrase: "a whole number". */
    name: string,
    validate: t.Validate<unknown, A>,
    readonly schema: (definitions: Definitions) => Schema,
  ) {
    super(name, (value): value is A => E.isRight(validate(value, [])), validate, t.identity)
  }
}

export type TypeOf<C extends t.Any> = t.TypeOf<C>
type AnyCodec = t.Any & Pick<Codec<unknown>, 'schema'>
type Fields = Readonly<Record<string, AnyCodec>>
/** Maps other names of keys or kinds, such as NetKet's, to ours. */
type Aliases = Readonly<Record<string, string>>
type Flat<A> = { readonly [K in keyof A]: A[K] }
type Struct<R extends Fields, O extends Fields> = Flat<
  { [K in keyof R]: TypeOf<R[K]> } & { [K in keyof O]?: TypeOf<O[K]> }
>
export type Variant<V extends Fields> = { [K in keyof V & string]: Flat<{ kind: K } & TypeOf<V[K]>> }[keyof V & string]

/** The keys of one kind of a tagged union, as its constructor takes them. */
export type Options<A extends { readonly kind: string }, K extends A['kind']> = Omit<Extract<A, { kind: K }>, 'kind'>

export const isRecord = (value: unknown): value is Readonly<Record<string, unknown>> =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value)

function describe(value: unknown): string {
  if (typeof value === 'string')
    return `the text ${JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)}`
  if (typeof value === 'function') return 'a function'
  if (value === undefined || value === null) return 'nothing'
  return typeof value !== 'object' ? String(value) : isRecord(value) ? 'a set of keys' : 'a list'
}

export const refuse = <A>(value: unknown, context: t.Context, problem: string, remedy: string): t.Validation<A> =>
  t.failure(value, context, `${problem}\n${remedy}`)

function mismatch<A>(value: unknown, context: t.Context, expected: string): t.Validation<A> {
  const decimalComma = typeof value === 'string' && /^\s*[-+]?\d+,\d+(e[-+]?\d+)?\s*$/i.test(value)
  const remedy = decimalComma
    ? `Write a decimal point in place of the comma: ${value.replace(',', '.')}`
    : `Give ${expected}`
  return refuse(value, context, `expected ${expected}, but found ${describe(value)}`, remedy)
}

const contextAt = (context: t.Context, key: string | number, value: unknown): t.Context =>
  t.appendContext(context, String(key), typeof key === 'number' ? t.UnknownArray : t.unknown, value)

/** Names match whatever their case and underscores, so that NetKet's `total_sz` and `RBM` read as ours. */
export const spelling = (name: string): string => name.replaceAll('_', '').toLowerCase()

/** The known name that a given one is a spelling or an alias of. */
const lookUp = (name: string, known: readonly string[], aliases: Aliases = {}): string | undefined =>
  known.includes(name)
    ? name
    : (known.find((candidate) => spelling(candidate) === spelling(name)) ??
      (Object.hasOwn(aliases, name) ? aliases[name] : undefined))

export function suggestion(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'Remove it'
  const start = name.slice(0, 60)
  const nearest = closest(start, known)
  const choices = distance(start, nearest) > Math.max(2, start.length / 2) ? ` The choices are ${known.join(', ')}` : ''
  return `Did you mean ${nearest}?${choices}`
}

export const leaf = <A>(name: string, accepts: (value: unknown) => boolean, schema: Schema): Codec<A> =>
  new Codec<A>(
    name,
    (value, context) => (accepts(value) ? t.success(value as A) : mismatch(value, context, name)),
    () => schema,
  )

export const boolean = leaf<boolean>('true or false', t.boolean.is, { type: 'boolean' })
export const text = leaf<string>('text', t.string.is, { type: 'string' })
export const number = leaf<number>('a number', Number.isFinite, { type: 'number' })
export const integer = leaf<number>('a whole number', Number.isSafeInteger, { type: 'integer' })
export const positive = leaf<number>('a positive number', (v) => number.is(v) && v > 0, {
  type: 'number',
  exclusiveMinimum: 0,
})
export const nonNegative = leaf<number>('a number, 0 or more', (v) => number.is(v) && v >= 0, {
  type: 'number',
  minimum: 0,
})
export const atLeast = (minimum: number): Codec<number> =>
  leaf(`a whole number, ${minimum} or more`, (v) => integer.is(v) && v >= minimum, { type: 'integer', minimum })
export const natural = atLeast(0)
export const count = atLeast(1)

/** One of a few names or numbers. */
export const oneOf = <const A extends string | number>(...values: readonly A[]): Codec<A> => {
  const names = values.filter((value) => typeof value === 'string')
  const expected = `one of ${values.join(', ')}`
  return new Codec<A>(
    expected,
    (value, context) => {
      const found = typeof value === 'string' ? lookUp(value, names) : values.find((known) => known === value)
      return found === undefined ? mismatch(value, context, expected) : t.success(found as A)
    },
    () => ({ enum: values }),
  )
}

/** A list of items. A typed array counts as a list. */
export const list = <A>(item: Codec<A>, minItems = 0): Codec<readonly A[]> =>
  new Codec<readonly A[]>(
    'a list',
    (value, context) => {
      if (!Array.isArray(value) && !ArrayBuffer.isView(value)) return mismatch(value, context, 'a list')
      const given = value as ArrayLike<unknown>
      if (given.length < minItems)
        return refuse(value, context, `the list has ${given.length} entries`, `Give at least ${minItems}`)
      const items: A[] = []
      for (let i = 0; i < given.length; i++) {
        const result = item.validate(given[i], contextAt(context, i, given[i]))
        if (E.isLeft(result)) return result
        items.push(result.right)
      }
      return t.success(Object.freeze(items))
    },
    (definitions) => ({ type: 'array', items: item.schema(definitions), minItems }),
  )

export const tooDeep = <A>(value: unknown, context: t.Context): t.Validation<A> =>
  refuse(value, context.slice(0, 4), `the nesting is deeper than the limit of ${limits.nesting}`, 'Write it flatter')

/** Any names, each with a value of one type. */
export const dictionary = <A>(item: Codec<A>): Codec<Readonly<Record<string, A>>> =>
  new Codec<Readonly<Record<string, A>>>(
    'a set of names with values',
    (value, context) => {
      if (!isRecord(value)) return mismatch(value, context, 'a set of names with values')
      if (context.length > limits.nesting) return tooDeep(value, context)
      const entries: [string, A][] = []
      for (const [key, given] of Object.entries(value)) {
        const result = item.validate(given, contextAt(context, key, given))
        if (E.isLeft(result)) return result
        entries.push([key, result.right])
      }
      return t.success(Object.freeze(Object.fromEntries(entries)))
    },
    (definitions) => ({ type: 'object', additionalProperties: item.schema(definitions) }),
  )

/** A set of required and optional keys, and no others. An optional key whose value is null counts as absent. */
export function struct<R extends Fields, O extends Fields>(
  required: R,
  optional: O,
  aliases: Aliases = {},
): Codec<Struct<R, O>> {
  const fields: Fields = { ...required, ...optional }
  const names = Object.keys(fields)
  const validate: t.Validate<unknown, Struct<R, O>> = (value, context) => {
    if (!isRecord(value)) return mismatch(value, context, 'a set of keys')
    if (context.length > limits.nesting) return tooDeep(value, context)
    const decoded = new Map<string, unknown>()
    for (const [key, given] of Object.entries(value)) {
      const here = contextAt(context, key, given)
      const name = lookUp(key, names, aliases)
      if (name === undefined) return refuse(given, here, 'this key is unknown', suggestion(key, names))
      if (decoded.has(name)) return refuse(given, here, `${name} is given twice, in two spellings`, 'Keep one')
      if (given === undefined || (given === null && name in optional)) continue
      const result = fields[name].validate(given, here)
      if (E.isLeft(result)) return result
      decoded.set(name, result.right)
    }
    const missing = Object.keys(required).find((name) => !decoded.has(name))
    if (missing)
      return refuse(
        value,
        contextAt(context, missing, undefined),
        'this key is missing',
        `Give ${fields[missing].name}`,
      )
    const entries = names.filter((name) => decoded.has(name)).map((name) => [name, decoded.get(name)])
    return t.success(Object.freeze(Object.fromEntries(entries)) as Struct<R, O>)
  }
  return new Codec('a set of keys', validate, (definitions) => ({
    type: 'object',
    properties: Object.fromEntries(names.map((name) => [name, fields[name].schema(definitions)])),
    required: Object.keys(required),
    additionalProperties: false,
  }))
}

/**
 * A union of structs, tagged by `kind`. A value that this codec has made is not checked again, so a constructor takes
 * the same time however large its arguments are. A part that raw data shares, as with a YAML alias, stays shared.
 */
export function variant<V extends Fields>(what: string, cases: V, aliases: Aliases = {}): Codec<Variant<V>> {
  const kinds = Object.keys(cases)
  const noun = what.replace(/^an? /, '')
  const known = new WeakSet<object>()
  // Raw data may change between calls, so decoded copies are kept for one call, under the root of its context.
  const copies = new WeakMap<t.ContextEntry, Map<object, object>>()
  const validate: t.Validate<unknown, Variant<V>> = (value, context) => {
    if (!isRecord(value)) return mismatch(value, context, `${what}, such as {kind: ${kinds[0]}, …}`)
    const [root] = context
    const done = known.has(value) ? value : copies.get(root)?.get(value)
    if (done) return t.success(done as Variant<V>)
    const { kind: given, ...rest } = value
    const here = contextAt(context, 'kind', given)
    if (typeof given !== 'string') return refuse(given, here, `${what} needs a kind`, `Give one of ${kinds.join(', ')}`)
    const kind = lookUp(given, kinds, aliases)
    if (kind === undefined)
      return refuse(given, here, `${describe(given)} names no kind of ${noun}`, suggestion(given, kinds))
    const keys = cases[kind].validate(rest, context)
    if (E.isLeft(keys)) return keys
    const decoded = Object.freeze({ kind, ...keys.right })
    known.add(decoded)
    if (context.length > 1) copies.set(root, (copies.get(root) ?? new Map<object, object>()).set(value, decoded))
    return t.success(decoded)
  }
  return new Codec(what, validate, (definitions) => ({
    oneOf: kinds.map((kind) => {
      const { properties, required, ...rest } = cases[kind].schema(definitions)
      return {
        ...rest,
        properties: { kind: { const: kind }, ...(properties as Schema) },
        required: ['kind', ...(required as string[])],
      }
    }),
  }))
}

/** Takes the first alternative that fits. If none does, it gives the error that lies deepest in the value. */
export const union = <const C extends readonly AnyCodec[]>(
  name: string,
  ...alternatives: C
): Codec<TypeOf<C[number]>> =>
  new Codec<TypeOf<C[number]>>(
    name,
    (value, context) => {
      let deepest: t.ValidationError | undefined
      for (const alternative of alternatives) {
        const result = alternative.validate(value, context)
        if (E.isRight(result)) return result
        const [error] = result.left
        const nested = error.context.length !== context.length
        if (nested && error.context.length > (deepest?.context.length ?? 0)) deepest = error
      }
      return deepest ? t.failures([deepest]) : mismatch(value, context, name)
    },
    (definitions) => ({ anyOf: alternatives.map((alternative) => alternative.schema(definitions)) }),
  )

export const oneOrList = <A>(item: Codec<A>): Codec<A | readonly A[]> =>
  union(`${item.name}, or a list of such`, item, list(item, 1))

/** A codec that may refer to itself. `key` names it in the JSON Schema. */
export function recursive<A>(key: string, name: string, define: () => Codec<A>): Codec<A> {
  let defined: Codec<A> | undefined
  const codec = (): Codec<A> => (defined ??= define())
  return new Codec<A>(
    name,
    (value, context) => codec().validate(value, context),
    (definitions) => {
      if (!definitions.has(key)) definitions.set(key, {}).set(key, codec().schema(definitions))
      return { $ref: `#/definitions/${key}` }
    },
  )
}

/** Adds a check, which gives the problem and the remedy when a value fails it. */
export const checked = <A>(codec: Codec<A>, check: (value: A) => readonly [string, string] | undefined): Codec<A> =>
  new Codec<A>(
    codec.name,
    (value, context) => {
      const result = codec.validate(value, context)
      const fault = E.isRight(result) && check(result.right)
      return fault ? refuse(value, context, ...fault) : result
    },
    codec.schema,
  )

export const scalar: Codec<Scalar> = union('a number, or {re, im}', number, struct({ re: number, im: number }, {}))

export const decode = <A>(codec: Codec<A>, value: unknown): Result<A> =>
  E.mapLeft(([{ context, message = '' }]: t.Errors) => {
    const [problem, remedy] = message.split('\n')
    const path = context.slice(1).map(({ key, type }) => (type === t.UnknownArray ? Number(key) : key))
    return new KetgraphError('spec', problem, remedy, path)
  })(codec.decode(value))

/** Decodes a value, and throws on bad input. Every constructor ends in this. */
export const make = <A>(codec: Codec<A>, value: unknown): A => orThrow(decode(codec, value))
