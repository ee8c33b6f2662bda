/** From the text of a spec to its data. It touches no file, so an editor in a browser can use it too. */
import { attempt, fail } from '../../dsl/error.ts'
import type { Result } from '../../dsl/error.ts'
import { checkLimit } from '../../dsl/limits.ts'
import type { Parsed } from './text.ts'

/** A syntax error is a `LocatedError`. */
export async function parseSpec(given: string, format: 'yaml' | 'json'): Promise<Result<Parsed>> {
  const parse = format === 'json' ? (await import('./json.ts')).parseJson : (await import('./yaml.ts')).parseYaml
  return attempt(() => {
    checkLimit('specBytes', given.length, 'the size of the text', 'Build the spec in a script')
    // eslint-disable-next-line no-control-regex -- old Windows tools end a file with Ctrl-Z
    const text = given.replace(/^\ufeff+|\x1a$/g, '').replace(/\r+\n|\r/g, '\n')
    if (text.trim() === '') fail('file', 'the file is empty', 'Check that it was saved')
    return parse(text)
  })
}
