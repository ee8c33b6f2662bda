/** The keys or the values that the JSON Schema allows at a place in a spec that is still being typed. */
import { getLocation } from 'jsonc-parser'
import { isRecord, spelling, type Schema } from '../../dsl/base/codec.ts'
import type { Path } from '../../dsl/base/error.ts'
import { isJson, LONGEST_PARSED, looseValue } from './draft.ts'

export interface Suggestions {
  /** The offsets of the word that a suggestion replaces. */
  readonly from: number
  readonly to: number
  readonly options: ReadonlyArray<{ readonly label: string; readonly apply: string; readonly detail?: string }>
}

/** For a key, the path is that of the set of keys which it lies in. */
interface Place {
  readonly spec: unknown
  readonly path: Path
  readonly isKey: boolean
}

/** This stands in for the word at the cursor, so that the parser finds its place. */
const MARK = 'placeOfTheCursor'

function findMark(value: unknown, path: Path, seen: Set<unknown>): Omit<Place, 'spec'> | undefined {
  if (value === MARK) return { path, isKey: false }
  if (typeof value !== 'object' || value === null || seen.has(value)) return undefined
  if (Object.hasOwn(value, MARK)) return { path, isKey: true }
  seen.add(value)
  for (const [key, part] of Object.entries(value)) {
    const found = findMark(part, [...path, Array.isArray(value) ? Number(key) : key], seen)
    if (found) return found
  }
  return undefined
}

function placeInYaml(before: string, after: string): Place | undefined {
  const mayBeKey = !/: +$/.test(before) && !/^ *:/.test(after) && !/\[[^\]{]*$/.test(before)
  const spec = looseValue(`${before}${MARK}${mayBeKey ? ': ' : ''}${after}`)
  const found = findMark(spec, [], new Set())
  return found && { spec, ...found }
}

function placeInJson(before: string, after: string): Place {
  const { path, isAtPropertyKey: isKey } = getLocation(before + after, before.length)
  return { spec: looseValue(before + after), path: isKey ? path.slice(0, -1) : path, isKey }
}

const schemaIn = (value: unknown): Schema => (isRecord(value) ? value : {})
const partOf = (value: unknown, key: string | number): unknown =>
  Object.entries(value ?? {}).find(([name]) => spelling(name) === spelling(String(key)))?.[1]
const kindIn = ({ properties }: Schema): unknown => schemaIn(schemaIn(properties).kind).const

function alternatives(root: Schema, schema: Schema, seen = new Set<Schema>()): Schema[] {
  if (seen.has(schema)) return []
  seen.add(schema)
  const { $ref, anyOf, oneOf } = schema
  const parts = typeof $ref === 'string' ? [schemaIn(root.definitions)[$ref.replace(/.*\//, '')]] : (anyOf ?? oneOf)
  return Array.isArray(parts) ? parts.flatMap((part) => alternatives(root, schemaIn(part), seen)) : [schema]
}

/** Keeps the alternatives of the value's own kind, if there are any. */
function ofKind(schemas: readonly Schema[], value: unknown): readonly Schema[] {
  const kind = partOf(value, 'kind')
  const own = schemas.filter(
    (schema) => typeof kind === 'string' && spelling(String(kindIn(schema))) === spelling(kind),
  )
  return own.length > 0 ? own : schemas
}

function schemasAt(root: Schema, { spec, path }: Place): { schemas: readonly Schema[]; value: unknown } {
  let [schemas, value] = [[root], spec]
  for (const key of path) {
    const inner = ({ items, properties, additionalProperties }: Schema): unknown =>
      typeof key === 'number' ? items : (partOf(properties, key) ?? additionalProperties)
    const seen = new Set<Schema>()
    schemas = (key === 'kind' ? schemas : ofKind(schemas, value)).flatMap((schema) =>
      alternatives(root, schemaIn(inner(schema)), seen),
    )
    value = partOf(value, key)
  }
  return { schemas: ofKind(schemas, value), value }
}

export function suggest(root: Schema, text: string, cursor: number): Suggestions | undefined {
  if (text.length > LONGEST_PARSED) return undefined
  const json = isJson(text)
  let [from, to] = [cursor, cursor]
  while (from > 0 && /\w/.test(text[from - 1])) from--
  while (to < text.length && /\w/.test(text[to])) to++
  const [before, after] = [text.slice(0, from), text.slice(to)]
  const place = json ? placeInJson(before, after) : placeInYaml(before, after)
  if (!place) return undefined
  const { schemas, value } = schemasAt(root, place)
  const isQuoted = /["']$/.test(before)
  const word = (name: unknown): string => (json && !isQuoted ? JSON.stringify(name) : String(name))
  const key = (name: string): string => word(name) + (isQuoted || /^ *:/.test(after) ? '' : ': ')

  const keysOf = (schema: Schema): Suggestions['options'] =>
    (kindIn(schema) !== undefined && partOf(value, 'kind') === undefined
      ? ['kind']
      : Object.keys(schemaIn(schema.properties))
    )
      .filter((name) => partOf(value, name) === undefined && name !== '$schema')
      .map((name) => ({
        label: name,
        apply: key(name),
        detail: [schema.required].flat().includes(name) ? 'required' : undefined,
      }))
  const valuesOf = (schema: Schema): Suggestions['options'] => {
    const kind = isQuoted ? undefined : kindIn(schema)
    if (kind !== undefined) return [{ label: String(kind), apply: `{ ${key('kind')}${word(kind)} }`, detail: 'kind' }]
    const values = schema.type === 'boolean' ? [true, false] : [schema.enum ?? schema.const ?? []].flat()
    return values.map((each) => ({ label: String(each), apply: word(each) }))
  }
  const options = schemas.flatMap(place.isKey ? keysOf : valuesOf)
  return { from, to, options: [...new Map(options.map((option) => [option.label, option])).values()] }
}
