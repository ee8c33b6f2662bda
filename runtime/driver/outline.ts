/** A spec in brief, as a checkpoint keeps it: enough to say, by key, how another differs. Large parts are digests. */
import { isRecord } from '../../dsl/base/codec.ts'
import { fingerprint } from '../../dsl/base/fingerprint.ts'

export type Outline = Readonly<Record<string, string>>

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

export const outlineOf = (parts: Readonly<Record<string, unknown>>): Outline =>
  Object.fromEntries(Object.entries(parts).flatMap(([key, part]) => entriesOf(part, key, 0)))

export interface Difference {
  /** The key of the spec that it lies under. */
  readonly part: string
  readonly text: string
}

/** Of a part whose kind has changed, only that is told. */
export function differences(before: Outline, now: Outline): Difference[] {
  const show = (value?: string): string => (value === undefined ? 'not given' : value.replace(/^#.*/, 'given'))
  const changed = [...new Set([...Object.keys(before), ...Object.keys(now)])].filter(
    (path) => before[path] !== now[path],
  )
  const ofNewKind = changed.filter((path) => path.endsWith('.kind')).map((path) => path.replace(/kind$/, ''))
  return changed
    .filter((path) => !ofNewKind.some((start) => path.startsWith(start) && path !== `${start}kind`))
    .map((path) => {
      const [was, is] = [show(before[path]), show(now[path])]
      return {
        part: path.split(/[.[]/)[0],
        text: was === is ? `${path} has changed` : `${path} was ${was} and is now ${is}`,
      }
    })
}
