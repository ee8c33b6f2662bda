/** Reads a JSON or YAML file, such as a spec. */
import { platform } from '#platform'
import { make } from '../../dsl/base/codec.ts'
import { limits } from '../../dsl/base/limits.ts'
import { Spec } from '../../dsl/spec/spec.ts'
import { withIntegrals } from './integrals.ts'
import { withStoredPaths } from './stored-paths.ts'
import { misplacedKeys } from './misplaced.ts'
import { parseSpec } from './spec-text.ts'
import { decodeText, inFile, type Parsed } from './text.ts'

export async function readDataFile(path: string): Promise<Parsed> {
  const bytes = await platform.files.read(path, limits.specBytes)
  return inFile(path, () => {
    const text = decodeText(bytes)
    // A pipe has no extension to go by. YAML reads JSON too, but only up to a smaller size.
    const json = /\.jsonc?$/i.test(path) || (!/\.ya?ml$/i.test(path) && /^\s*(\{\s*"|\[)/.test(text))
    return parseSpec(text, json ? 'json' : 'yaml')
  })
}

/** The spec in a JSON or YAML file. */
export async function readSpec(path: string): Promise<Spec> {
  const { value, locate } = await readDataFile(path)
  const spec = await inFile(path, () => make(Spec, withIntegrals(withStoredPaths(value, path), path)), locate)
  for (const warning of misplacedKeys({ value, locate }, path)) platform.note(`warning: ${warning}`)
  return spec
}
