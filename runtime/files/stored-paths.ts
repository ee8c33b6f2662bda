/** The paths of the weights that a spec names under `target` and `orthogonalTo`. */
import { platform } from '#platform'
import { isRecord, spelling } from '../../dsl/base/codec.ts'

const KEYS = ['target', 'orthogonalTo'].map(spelling)

/** Takes a spec that is not yet decoded, and makes each path start at the folder of its file. `see` is shown each. */
export function withStoredPaths<A>(spec: A, specPath: string, see?: (path: string) => void): A {
  const moved = (entry: unknown): unknown => {
    if (!isRecord(entry) || typeof entry.params !== 'string') return entry
    const params = platform.files.beside(entry.params, specPath)
    see?.(params)
    return { ...entry, params }
  }
  const found = isRecord(spec) ? Object.entries(spec).filter(([key]) => KEYS.includes(spelling(key))) : []
  return found.reduce(
    (all, [key, part]) => ({ ...all, [key]: Array.isArray(part) ? part.map(moved) : moved(part) }),
    spec,
  )
}
