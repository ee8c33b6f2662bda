/** Reads a JSON or YAML file, such as a spec. */
import { platform } from '#platform'
import { decode } from '../../dsl/codec.ts'
import { KetgraphError, orThrow } from '../../dsl/error.ts'
import { limits } from '../../dsl/limits.ts'
import { Spec } from '../../dsl/spec.ts'
import { parseSpec } from './spec-text.ts'
import { decodeText, inFile, LocatedError } from './text.ts'

/** Gives the data of a file to `use`. An error whose path leads into the data gets the file's name and the line. */
export async function withDataFile<A>(path: string, use: (value: unknown) => A | Promise<A>): Promise<A> {
  const bytes = await platform.files.read(path, limits.specBytes)
  const format = /\.jsonc?$/i.test(path) ? 'json' : 'yaml'
  const parsed = await inFile(path, async () => orThrow(await parseSpec(decodeText(bytes), format)))
  try {
    return await use(parsed.value)
  } catch (error) {
    if (!(error instanceof KetgraphError) || error instanceof LocatedError) throw error
    if (error.kind === 'usage' || (error.path.length === 0 && error.kind !== 'spec')) throw error
    throw new LocatedError(error, parsed.locate(error.path), path)
  }
}

/** The spec in a JSON or YAML file. */
export const readSpec = (path: string): Promise<Spec> => withDataFile(path, (value) => orThrow(decode(Spec, value)))
