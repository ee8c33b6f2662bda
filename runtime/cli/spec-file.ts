/** The spec that a command is given: a JSON or YAML file, or the default export of a module. */
import { pathToFileURL } from 'node:url'
import { openCollectives } from '#cluster'
import { platform } from '#platform'
import { fail, KetgraphError } from '../../dsl/base/error.ts'
import { limits } from '../../dsl/base/limits.ts'
import { specKeys, type Spec } from '../../dsl/spec/spec.ts'
import { withConstants } from '../api/calculation.ts'
import { say } from '../cluster/ranks.ts'
import { readDataFile } from '../files/data-file.ts'
import { withIntegrals } from '../files/integrals.ts'
import { misplacedKeys } from '../files/misplaced.ts'
import { withStoredPaths } from '../files/stored-paths.ts'
import { inFile, LocatedError, type Parsed } from '../files/text.ts'
import { noteInput } from '../platform/inputs.ts'
import { assignmentsOf, constantsOf } from './set-flag.ts'
import type { Outcome } from './show.ts'

async function importSpec(path: string): Promise<Parsed> {
  await platform.files.read(path, limits.specBytes)
  const url = pathToFileURL(path).href
  try {
    const { default: value } = await import(url)
    if (value === undefined) fail('spec', 'the module has no default export', 'End it with: export default { … }')
    return { value: await value, locate: () => undefined }
  } catch (thrown) {
    const { message = String(thrown), stack = '' } = (thrown ?? {}) as Partial<Error>
    const [, line, column] = /^[^:\n]*:(\d+):(\d+)/.exec(stack.split(url)[1] ?? '') ?? []
    const error =
      thrown instanceof KetgraphError
        ? thrown
        : new KetgraphError('spec', `the module fails: ${message.replace(/\.$/, '')}`, 'Run it with node to see more')
    throw new LocatedError(error, line ? { line: Number(line), column: Number(column) } : undefined, path)
  }
}

/** Runs a computation. An error whose path starts with one of `keys` is given the file's name and line. */
export async function locatingErrors<A>(
  file: string,
  keys: readonly string[],
  locate: Parsed['locate'],
  work: () => Promise<A>,
): Promise<A> {
  try {
    return await work()
  } catch (error) {
    const inside = error instanceof KetgraphError && keys.includes(String(error.path[0]))
    throw inside && !(error instanceof LocatedError) ? new LocatedError(error, locate(error.path), file) : error
  }
}

export interface SetFlag {
  /** Each is NAME=VALUE. */
  readonly set?: readonly string[]
}

export async function withSpecFile<C>(
  { path, set }: SetFlag & { readonly path: string },
  compile: (spec: Spec) => C,
  use: (compiled: C) => Promise<Outcome>,
): Promise<Outcome> {
  const constants = set && constantsOf(assignmentsOf(set))
  const { value, locate } = await (/\.([cm]?js|m?ts)$/i.test(path) ? importSpec(path) : readDataFile(path))
  const compiled = await inFile(
    path,
    () =>
      compile(withConstants(withIntegrals(withStoredPaths(value as Spec, path, noteInput), path), { constants })[0]),
    locate,
  )
  const misplaced = misplacedKeys({ value, locate }, path)
  for (const warning of misplaced) say(await openCollectives(), `warning: ${warning}`)
  const outcome = await locatingErrors(path, specKeys, locate, () => use(compiled))
  const { warnings } = outcome.json as { readonly warnings?: readonly string[] }
  return warnings ? { ...outcome, json: { ...outcome.json, warnings: [...misplaced, ...warnings] } } : outcome
}
