/**
 * A spec in brief: its values by their paths, with a digest for each long or deep part. Two outlines say, by key, how
 * two specs differ. Checkpoints of format 1 hold an outline and no spec, so its form must not change.
 */
import { isRecord } from '../../dsl/base/codec.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'

export type Outline = Readonly<Record<string, string>>
export type Parts = Readonly<Record<string, unknown>>

const DEPTH = 3
const LONGEST_LIST = 8

const isPlain = (value: unknown): boolean => typeof value !== 'object' || value === null

function entriesOf(value: unknown, path: string, depth: number): [string, string][] {
  if (value === undefined) return []
  const short = Array.isArray(value) && value.length <= LONGEST_LIST
  if (isPlain(value) || (short && value.every(isPlain))) return [[path, JSON.stringify(value)]]
  if (depth < DEPTH && short) return value.flatMap((part, i) => entriesOf(part, `${path}[${i}]`, depth + 1))
  if (depth < DEPTH && isRecord(value))
    return Object.entries(value).flatMap(([key, part]) => entriesOf(part, `${path}.${key}`, depth + 1))
  return [[path, `#${fingerprint(value)}`]]
}

export const outlineOf = (parts: Parts): Outline =>
  Object.fromEntries(Object.entries(parts).flatMap(([key, part]) => entriesOf(part, key, 0)))

/** The top-level key under which a path lies. */
export const partOf = (path: string): string => path.split(/[.[]/)[0]

export interface Difference {
  readonly path: string
  readonly text: string
}

/** Where a part has changed its kind, its other keys are left out. */
export function differences(before: Outline, now: Outline): Difference[] {
  const show = (value?: string): string =>
    value === undefined ? 'not given' : value.replace(/^#.*|^.{200,}/s, 'given')
  const changed = Object.keys({ ...before, ...now }).filter((path) => before[path] !== now[path])
  const ofNewKind = changed.filter((path) => path.endsWith('.kind')).map((path) => path.replace(/kind$/, ''))
  return changed
    .filter((path) => !ofNewKind.some((start) => path.startsWith(start) && path !== `${start}kind`))
    .map((path) => {
      const [was, is] = [show(before[path]), show(now[path])]
      return { path, text: was === is ? `${path} has changed` : `${path} was ${was} and is now ${is}` }
    })
}

/**
 * One part of the spec that an outline was made of. A digest is looked up among the pieces of `similar`, and if one is
 * not found there the part is lost.
 */
export function recoverPart(outline: Outline, part: string, similar: unknown): { value: unknown } | 'lost' {
  const piecesOf = (value: unknown, depth: number): unknown[] =>
    isPlain(value) || depth > DEPTH + 1
      ? []
      : [value, ...Object.values(value as object).flatMap((child) => piecesOf(child, depth + 1))]
  let known: Map<string, unknown> | undefined
  const root: Record<string, unknown> = {}
  for (const [path, text] of Object.entries(outline).filter(([path]) => partOf(path) === part)) {
    if (text.startsWith('#')) known ??= new Map(piecesOf(similar, 0).map((piece) => [`#${fingerprint(piece)}`, piece]))
    const value = text.startsWith('#') ? known?.get(text) : JSON.parse(text)
    if (value === undefined) return 'lost'
    const keys = path.replaceAll(']', '').split(/[.[]/)
    let node = root
    for (const [i, key] of keys.slice(0, -1).entries()) {
      if (!Object.hasOwn(node, key)) node[key] = /^\d+$/.test(keys[i + 1]) ? [] : Object.create(null)
      node = node[key] as typeof root
    }
    node[keys[keys.length - 1]] = value
  }
  return { value: root[part] }
}
