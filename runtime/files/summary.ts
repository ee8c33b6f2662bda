/**
 * PREFIX.summary is JSON with what a log lacks: the spec, and the result that was printed when the run ended. It names
 * the last entry of its log, so that a reader can tell when the run has gone on since.
 */
import { Document, visit } from 'yaml'
import { isRecord } from '../../dsl/base/codec.ts'
import { fail } from '../../dsl/base/error.ts'
import type { Leaf } from '../../dsl/base/named.ts'
import type { Spec } from '../../dsl/spec/spec.ts'
import { parseLog, realPart, type Series } from './log.ts'

const format = 'ketgraph summary'
const version = 1

/** Every summary begins with this text. */
export const SUMMARY_START = `{"format":"${format}",`

export interface Summary {
  /** The spec as YAML, for people to read. Very long parts are cut. */
  readonly spec?: string
  readonly graph?: unknown
  /** The keys of `--json`. A file may hold anything under them. */
  readonly result?: Readonly<Record<string, unknown>>
  /** The value of `endOf` for the log that the result belongs to. */
  readonly logEnd?: string
}

const SHOWN = { values: 2000, depth: 24, characters: 4000, inOneLine: 100 }

/** A copy with at most so many values. An expression may share its parts, and so be vast as a tree. */
function abridged(value: unknown, room: { values: number }, depth = 0): unknown {
  if (--room.values < 0 || depth > SHOWN.depth) return '…'
  if (typeof value === 'string') return value.length > SHOWN.characters ? `${value.slice(0, SHOWN.characters)}…` : value
  if (ArrayBuffer.isView(value)) return `… ${value.byteLength} bytes`
  if (isRecord(value))
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, abridged(part, room, depth + 1)]))
  if (!Array.isArray(value)) return typeof value === 'function' ? '… a function' : value
  const kept: unknown[] = []
  while (kept.length < value.length && room.values > 0) kept.push(abridged(value[kept.length], room, depth + 1))
  return kept.length < value.length ? [...kept, `… ${value.length - kept.length} more`] : kept
}

function yamlOf({ graph, hilbert, constants, ...rest }: Spec): string {
  const parts = Object.entries({ graph, hilbert, constants, ...rest }).map(([key, part]) => [
    key,
    abridged(part, { values: SHOWN.values }),
  ])
  const document = new Document(Object.fromEntries(parts))
  visit(document, {
    Collection(_, node) {
      node.flow = node !== document.contents && JSON.stringify(node).length <= SHOWN.inOneLine
      return node.flow ? visit.SKIP : undefined
    },
  })
  return document.toString({ lineWidth: 0 })
}

export const summaryOf = (spec: Spec, result?: object): Summary => ({
  spec: yamlOf(spec),
  graph: spec.graph,
  result: result as Summary['result'],
})

/** The last step of a log, with its energy. */
export function endOf(log: readonly Leaf<Series>[]): string {
  const series = (log.find(([path]) => path.length === 1 && path[0] === 'Energy') ?? log[0])?.[1]
  return JSON.stringify([series?.iters.at(-1), realPart(series?.Mean).at?.(-1)])
}

export const encodeSummary = (summary: Summary): string => `${JSON.stringify({ format, version, ...summary })}\n`

export function decodeSummary(text: string): Summary {
  const file = parseLog(text)
  if (!isRecord(file) || file.format !== format) return fail('file', 'this is not the summary of a run', 'Remove it')
  if (file.version !== version) fail('file', 'the summary is from a later release', 'Update ketgraph')
  const textIn = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined)
  const result = isRecord(file.result) ? file.result : undefined
  return { spec: textIn(file.spec), graph: file.graph, result, logEnd: textIn(file.logEnd) }
}
