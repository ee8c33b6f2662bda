/** From the text of a spec to its data. No file is touched, so an editor in a browser can use this too. */
import { fail } from '../../dsl/base/error.ts'
import { checkLimit } from '../../dsl/base/limits.ts'
import type { Parsed } from './text.ts'

/** These undo what editors, and pasting from a page or a paper, leave in a text. Every line keeps its number. */
const cleanups: ReadonlyArray<readonly [RegExp, string]> = [
  // eslint-disable-next-line no-control-regex -- old Windows tools end a file with Ctrl-Z
  [/^\ufeff+|\x1a$/g, ''],
  [/\r\r?\n|\r/g, '\n'],
  [/\u00a0/g, ' '],
  [/^```\w*$/gm, ''],
  [/(?<=[\s:,[])\u2212(?=[\d.])/g, '-'],
]

/** A syntax error is a `LocatedError`. */
export async function parseSpec(given: string, format: 'yaml' | 'json'): Promise<Parsed> {
  const parse = format === 'json' ? (await import('./json.ts')).parseJson : (await import('./yaml.ts')).parseYaml
  checkLimit('specBytes', given.length, 'the size of the text', 'Build the spec in a script')
  const text = cleanups.reduce((text, [pattern, replacement]) => text.replace(pattern, replacement), given)
  if (text.trim() === '') fail('file', 'the file is empty', 'Check that it was saved')
  return parse(text)
}
