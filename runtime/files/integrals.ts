/** Puts the text of each FCIDUMP file in place of its path, so that the compiler and checkpoints see the integrals. */
import { platform } from '#platform'
import { isRecord, spelling } from '../../dsl/base/codec.ts'
import { KetgraphError, within, type Path } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { parseFcidump } from '../../dsl/operator/fcidump.ts'
import { decodeText } from './text.ts'

function readIntegrals(file: string, beside: string | undefined): string {
  const bytes = platform.files.readBeside(file, beside, limits.specBytes)
  try {
    const text = decodeText(bytes)
    parseFcidump(text)
    return text
  } catch (error) {
    if (!(error instanceof KetgraphError)) throw error
    const separator = error.problem.startsWith('line ') ? ',' : ':'
    throw new KetgraphError(error.kind, `${file}${separator} ${error.problem}`, error.remedy)
  }
}

/** Takes a spec that is not yet decoded. Paths are relative to the file `specPath`, or else to the working folder. */
export function withIntegrals<A>(spec: A, specPath?: string): A {
  const done = new Map<object, unknown>()
  const path: Array<Path[number]> = []
  const visit = (value: unknown, key: string | number): unknown => {
    if (!(Array.isArray(value) || isRecord(value)) || path.length > limits.nesting) return value
    if ('site' in value || (path.length === 1 && key === 'model')) return value
    if (done.has(value)) return done.get(value)
    done.set(value, value)
    path.push(key)
    const result = Array.isArray(value) ? inList(value) : inRecord(value as Record<string, unknown>)
    path.pop()
    done.set(value, result)
    return result
  }
  const inList = (list: readonly unknown[]): unknown => {
    const parts = list.map(visit)
    return parts.every((part, n) => Object.is(part, list[n])) ? list : parts
  }
  const inRecord = (record: Record<string, unknown>): unknown => {
    const { kind, file, text } = record
    if (typeof kind === 'string' && spelling(kind) === 'fcidump' && typeof file === 'string' && text === undefined) {
      const { file: _, ...rest } = record
      return { ...rest, text: within([...path.slice(1), 'file'], () => readIntegrals(file, specPath)) }
    }
    const entries = Object.entries(record).map(([key, part]) => [key, visit(part, key)] as const)
    return entries.every(([key, part]) => Object.is(part, record[key])) ? record : Object.fromEntries(entries)
  }
  return visit(spec, '') as A
}
